# Sums over the pairs inside each of many groups, and the groups' spatial medians.
#
# The rows are sorted by group: group g holds the rows from bounds[g] up to bounds[g + 1]. Each
# group is whitened about a point of its own, so the distance between the groups costs no digits.

cdef enum:
    FEW_ROWS = 16  # in a group this small, packing for the sweep costs more than the pairs do
    ABREAST = 8  # such groups are summed side by side, best if they are of one size
    LINE = FEW_ROWS * ABREAST

# As a difference of whitened rows, a pair with |D|^2 <= CANCELLED |z|^2 loses over three digits.
cdef double CANCELLED = 1e-6


cdef int _check_bounds(const Py_ssize_t[::1] bounds, ptrdiff_t n) except -1:
    cdef ptrdiff_t g, count = bounds.shape[0] - 1
    if count < 1 or bounds[0] != 0 or bounds[count] != n:
        raise ValueError("the bounds do not match the rows")
    for g in range(count):
        if bounds[g + 1] <= bounds[g]:
            raise ValueError("the bounds must increase")
    return 0


cdef void _inner_point(const double *x, ptrdiff_t n, ptrdiff_t d, double *point) noexcept nogil:
    """Find each column's median of the first, middle and last rows, which no one outlier moves."""
    cdef const double *middle = x + n // 2 * d
    cdef const double *last = x + (n - 1) * d
    cdef ptrdiff_t k
    for k in range(d):
        point[k] = max(min(x[k], middle[k]), min(max(x[k], middle[k]), last[k]))


@cython.final
cdef class GroupSums(Workspace):
    """What `pair_sums` gives, over the pairs inside each group and in both directions."""

    cdef const double[:, ::1] x
    cdef const double[::1] mass
    cdef Metric metric
    cdef ptrdiff_t d, width
    cdef int kind, power
    cdef double *out
    cdef double *point
    cdef double *difference
    cdef double *matrix
    cdef double *centred
    cdef double *z
    cdef double *t
    cdef double[LINE] masses, least  # of each row in z; `least` is the smallest safe |D|^2

    def __init__(
        self, int kind, Metric metric not None, int power, const double[:, ::1] x not None,
        const double[::1] mass not None,
    ):
        cdef ptrdiff_t d = metric.frame.d
        _check_rows(metric, x, mass)
        self.kind, self.metric, self.power, self.x, self.mass = kind, metric, power, x, mass
        self.d, self.width = d, d * (d + 1) // 2 if kind == MOMENTS else d
        self.reserve(d * (d + 2 + 3 * LINE))
        self.point, self.difference, self.matrix = self.take(d), self.take(d), self.take(d * d)
        self.centred, self.z = self.take(LINE * d), self.take(LINE * d)
        self.t = self.take(LINE * d)

    def find(self, const Py_ssize_t[::1] bounds not None, int level, bint single):
        """Return the sums. `single` allows single precision in the larger groups."""
        cdef const gc_path *path = _path(level, single)
        cdef ptrdiff_t first = 0, last, count = bounds.shape[0] - 1
        _check_bounds(bounds, self.x.shape[0])
        result = np.zeros((self.d if self.kind == SCATTER else self.x.shape[0], self.width))
        self.out = _address(result)
        with nogil:
            while first < count:
                last = first
                while last < min(count, first + ABREAST) and (
                    bounds[last + 1] - bounds[last] <= FEW_ROWS
                ):
                    last += 1
                if last > first:
                    self._add_abreast(&bounds[first], last - first)
                else:
                    self._add_swept(bounds[first], bounds[first + 1], path, single)
                first = max(last, first + 1)
            if self.kind == SCATTER:
                _add_transpose(self.out, self.d, 0.5)
        return result

    cdef int _add_swept(
        self, ptrdiff_t start, ptrdiff_t stop, const gc_path *path, bint single
    ) except -1 nogil:
        """Add one group by the vector loops."""
        cdef ptrdiff_t k, d = self.d, n = stop - start
        cdef Block rows = Block(&self.x[start, 0], &self.mass[start], n)
        cdef Frame frame = self.metric.frame
        cdef Task task = Task(&frame, rows, rows, 0, self.kind, self.power, self.matrix, NULL)
        _inner_point(rows.x, n, d, self.point)
        frame.centre = self.point
        if self.kind != SCATTER:
            task.out = self.out + start * self.width
            return _sum_pairs(&task, path, single, -n, n)
        _clear(self.matrix, d * d)
        _sum_pairs(&task, path, single, 1, n)
        for k in range(d * d):
            self.out[k] += self.matrix[k]
        return 0

    cdef void _add_abreast(self, const Py_ssize_t *bounds, ptrdiff_t count) noexcept nogil:
        """Add up to ABREAST small groups, which share the vectors and the matrix products.

        Row i's sum t_i of a_j w (z_i - z_j) over its partners is its rank, and the sum of
        a_i a_j w D D' over the pairs is that of a_i t_i z_i'.
        """
        cdef ptrdiff_t g, i, j, k, d = self.d, n = self._load(bounds, count)
        cdef double *t = self.t
        cdef const double *mass = self.masses
        _clear(t, d * n)
        for i in range(1, n // ABREAST):
            for j in range(i):
                self._add_pair_of_each(bounds, count, n, i, j)
        if self.kind == SCATTER:
            for k in range(d):
                for i in range(n):
                    t[k * n + i] *= mass[i]
            _product(t, self.z, self.out, d, n, d, False, True, 1)
        elif self.kind == RANKS:
            for g in range(count):
                for i in range(bounds[g + 1] - bounds[g]):
                    for k in range(d):
                        self.out[(bounds[g] + i) * d + k] += t[k * n + i * ABREAST + g]

    cdef ptrdiff_t _load(self, const Py_ssize_t *bounds, ptrdiff_t count) noexcept nogil:
        """Whiten some groups into z, which has a line of n numbers for each coordinate. Return n.

        Row i of group g is at i ABREAST + g. Rows that a group lacks are zeros with no mass.
        """
        cdef ptrdiff_t g, i, k, n = 0, d = self.d
        cdef const double *transform = self.metric.frame.transform
        cdef const double *x
        cdef double *centred = self.z if transform == NULL else self.centred
        cdef double *point = self.point
        cdef double scale = self.metric.frame.scale
        for g in range(count):
            n = max(n, (bounds[g + 1] - bounds[g]) * ABREAST)
        if bounds[count] - bounds[0] < n:
            _clear(centred, d * n)
            _clear(self.masses, n)
        for g in range(count):
            x = &self.x[bounds[g], 0]
            _inner_point(x, bounds[g + 1] - bounds[g], d, point)
            for i in range(bounds[g + 1] - bounds[g]):
                self.masses[i * ABREAST + g] = self.mass[bounds[g] + i]
                for k in range(d):
                    centred[k * n + i * ABREAST + g] = (x[i * d + k] - point[k]) * scale
        if transform != NULL:
            _product(transform, centred, self.z, d, d, n, True, False, 0)
        for i in range(n):
            self.least[i] = 1e-280
        for k in range(d):
            x = self.z + k * n
            for i in range(n):
                self.least[i] += CANCELLED * x[i] * x[i]
        return n

    cdef inline void _add_pair_of_each(
        self, const Py_ssize_t *bounds, ptrdiff_t count, ptrdiff_t n, ptrdiff_t i, ptrdiff_t j
    ) noexcept nogil:
        """Add the pair of rows i > j of each group. The loops over g run in vectors."""
        cdef ptrdiff_t g, k, d = self.d, own = i * ABREAST, other = j * ABREAST
        cdef const double *z = self.z
        cdef const double *mass = self.masses
        cdef double *t = self.t
        cdef double[ABREAST] square, weight, to_own, to_other, step
        for g in range(ABREAST):
            square[g] = 0
        for k in range(d):
            for g in range(ABREAST):
                step[g] = z[k * n + own + g] - z[k * n + other + g]
                square[g] += step[g] * step[g]
        if self.power == 2:
            for g in range(ABREAST):
                weight[g] = 1 / square[g]
        else:
            for g in range(ABREAST):
                weight[g] = 1 / sqrt(square[g])
        for g in range(ABREAST):
            if not self.least[own + g] < square[g] < 1e280:
                weight[g] = 0
                if g < count and bounds[g] + i < bounds[g + 1]:
                    self._add_exactly(bounds[g] + i, bounds[g] + j)
            elif self.kind == MOMENTS and g < count and bounds[g] + i < bounds[g + 1]:
                for k in range(d):
                    self.difference[k] = z[k * n + own + g] - z[k * n + other + g]
                self._add_difference(bounds[g] + i, bounds[g] + j, weight[g])
        for g in range(ABREAST):
            to_own[g], to_other[g] = weight[g] * mass[other + g], weight[g] * mass[own + g]
        for k in range(0 if self.kind == MOMENTS else d):
            for g in range(ABREAST):
                step[g] = z[k * n + own + g] - z[k * n + other + g]
            for g in range(ABREAST):
                t[k * n + own + g] += to_own[g] * step[g]
            for g in range(ABREAST):
                t[k * n + other + g] -= to_other[g] * step[g]

    cdef void _add_exactly(self, ptrdiff_t i, ptrdiff_t j) noexcept nogil:
        """Add one pair from the difference of its original rows, so that ties stay exact."""
        cdef Frame frame = self.metric.frame
        cdef double length
        if _same(&self.x[i, 0], &self.x[j, 0], self.d):
            return
        frame.centre = &self.x[j, 0]
        _whiten(&frame, &self.x[i, 0], 1, self.point, self.difference)
        length = _normalise(self.difference, self.d)
        self._add_difference(i, j, length if self.power == 1 and self.kind != RANKS else 1)

    cdef void _add_difference(self, ptrdiff_t i, ptrdiff_t j, double weight) noexcept nogil:
        """Add weight D D', or weight D for ranks, where D is `difference`, row i less row j."""
        cdef ptrdiff_t k, m, d = self.d
        cdef const double *u = self.difference
        cdef double *own
        cdef double *other
        cdef double to_own = weight * self.mass[j], to_other = weight * self.mass[i]
        if self.kind == SCATTER:
            for k in range(d):
                for m in range(d):
                    self.out[k * d + m] += to_own * self.mass[i] * u[k] * u[m]
            return
        own, other = self.out + i * self.width, self.out + j * self.width
        for k in range(d):
            if self.kind == RANKS:
                own[k] += to_own * u[k]
                other[k] -= to_other * u[k]
                continue
            for m in range(k + 1):
                own[m] += to_own * u[k] * u[m]
                other[m] += to_other * u[k] * u[m]
            own += k + 1
            other += k + 1


def spatial_medians(
    Metric metric not None, const double[:, ::1] factor, const double[:, ::1] x not None,
    const double[::1] mass not None, const Py_ssize_t[::1] bounds not None,
    const double[:, ::1] starts not None, double tol, long long maxiter,
):
    """Return each group's spatial median, and whether every search converged.

    `factor` leads back from the metric's coordinates, unless they are only scaled. A search begins
    at the group's row of `starts`, unless a gross outlier has put that far from the other rows.
    """
    cdef ptrdiff_t g, i, d = metric.frame.d, count = bounds.shape[0] - 1
    cdef const double *back = NULL
    _check_rows(metric, x, mass)
    _check_bounds(bounds, x.shape[0])
    if starts.shape[0] != count or starts.shape[1] != d:
        raise ValueError("the starts do not match the groups")
    if metric.frame.transform != NULL:
        if factor is None or not factor.shape[0] == factor.shape[1] == d:
            raise ValueError("metric and factor do not match")
        back = &factor[0, 0]
    cdef DirectPasses passes = DirectPasses(x, mass, 0, 0, 0)
    cdef Median median = Median(d)
    cdef Frame frame = metric.frame
    cdef double[:, ::1] work = np.empty((3, d))
    cdef bint converged = True
    result = np.empty((count, d))
    cdef double[:, ::1] out = result
    with nogil:
        for g in range(count):
            passes.rows = Block(&x[bounds[g], 0], &mass[bounds[g]], bounds[g + 1] - bounds[g])
            passes.mass = 0
            for i in range(bounds[g], bounds[g + 1]):
                passes.mass += mass[i]
            _inner_point(passes.rows.x, passes.rows.n, d, &work[0, 0])
            frame.centre = &work[0, 0]
            _whiten(&frame, &starts[g, 0], 1, &work[1, 0], &work[2, 0])
            if _length(&work[2, 0], d) < 1e3:
                frame.centre = &starts[g, 0]
            converged &= median.search(passes, frame, back, tol, maxiter)
            _copy(&out[g, 0], median.centre, d)
    return result, converged
