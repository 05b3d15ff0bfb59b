# Sums over the pairs inside each of many groups, and the groups' spatial medians.
#
# The rows are sorted by group: group g holds the rows from bounds[g] up to bounds[g + 1]. Each
# group is whitened about a point of its own, so the distance between the groups costs no digits.

cdef enum:
    FEW_ROWS = 16  # in a group this small, packing for the sweep costs more than the pairs do

# A pair with |D|^2 <= CANCELLED |z|^2 would lose over three digits as a difference of whitened rows.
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

    def __init__(
        self, int kind, Metric metric not None, int power, const double[:, ::1] x not None,
        const double[::1] mass not None,
    ):
        cdef ptrdiff_t d = metric.frame.d
        _check_rows(metric, x, mass)
        self.kind, self.metric, self.power, self.x, self.mass = kind, metric, power, x, mass
        self.d, self.width = d, d * (d + 1) // 2 if kind == MOMENTS else d
        self.reserve(d * (d + 2 + 3 * STRIP))
        self.point, self.difference, self.matrix = self.take(d), self.take(d), self.take(d * d)
        self.centred, self.z = self.take(STRIP * d), self.take(STRIP * d)
        self.t = self.take(STRIP * d)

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
                while (
                    last < count and bounds[last + 1] - bounds[last] <= FEW_ROWS
                    and bounds[last + 1] - bounds[first] <= STRIP
                ):
                    last += 1
                if last > first:
                    self._add_strip(&bounds[first], last - first)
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

    cdef void _add_strip(self, const Py_ssize_t *bounds, ptrdiff_t count) noexcept nogil:
        """Add some small groups, which share the matrix products."""
        cdef ptrdiff_t g, i, k, d = self.d, first = bounds[0], n = bounds[count] - first
        cdef const double *x = &self.x[first, 0]
        cdef const double *transform = self.metric.frame.transform
        cdef double *centred = self.z if transform == NULL else self.centred
        cdef double *point = self.point
        cdef double scale = self.metric.frame.scale
        for g in range(count):
            _inner_point(&self.x[bounds[g], 0], bounds[g + 1] - bounds[g], d, point)
            for i in range(bounds[g] - first, bounds[g + 1] - first):
                for k in range(d):
                    centred[i * d + k] = (x[i * d + k] - point[k]) * scale
        if transform != NULL:
            _product(centred, transform, self.z, n, d, d, False, False, 0)
        _clear(self.t, n * d)
        for g in range(count):
            self._add_pairs(first, bounds[g] - first, bounds[g + 1] - first)
        if self.kind == SCATTER:
            _product(self.t, self.z, self.out, d, n, d, True, False, 1)

    cdef void _add_pairs(self, ptrdiff_t first, ptrdiff_t start, ptrdiff_t stop) noexcept nogil:
        """Add the pairs of one group in the strip that begins at row `first`.

        The sum of w D D' is that of t_i z_i', where t_i sums w (z_i - z_j) over row i's partners.
        """
        cdef ptrdiff_t i, j, k, d = self.d
        cdef const double *mass = &self.mass[first]
        cdef const double *z = self.z
        cdef double *difference = self.difference
        cdef double *t = self.t
        cdef double square, least, weight, step
        for i in range(start + 1, stop):
            least = CANCELLED * _dot(z + i * d, z + i * d, d) + 1e-280
            for j in range(start, i):
                for k in range(d):
                    difference[k] = z[i * d + k] - z[j * d + k]
                square = _dot(difference, difference, d)
                if not least < square < 1e280:
                    self._add_exactly(first + i, first + j)
                    continue
                weight = 1 / (square if self.power == 2 else sqrt(square))
                if self.kind != SCATTER:
                    self._add_difference(first + i, first + j, weight)
                    continue
                weight *= mass[i] * mass[j]
                for k in range(d):
                    step = weight * difference[k]
                    t[i * d + k] += step
                    t[j * d + k] -= step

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
