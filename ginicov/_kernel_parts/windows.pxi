# Gini matrices of many windows of the same rows. Window k holds rows starts[k] to stops[k], and
# neither of those decreases. A window that is in any way unusual is left as NaN, for the caller
# to fit or refuse by the ordinary route.

@cython.final
cdef class Windows(Workspace):
    """Some windows. A row's mass is its weight times its frequency; None stands for ones."""

    cdef DirectPasses passes
    cdef const double[::1] weights
    cdef const Py_ssize_t[::1] starts, stops
    cdef ptrdiff_t d, count
    cdef Sums sums
    cdef double *centre
    cdef double *scale
    cdef double *whitener
    cdef double *factor
    cdef double *work

    def __init__(
        self, x, masses, const double[::1] weights, const Py_ssize_t[::1] starts not None,
        const Py_ssize_t[::1] stops not None, int level,
    ):
        self.passes = DirectPasses(x, masses, 0, 0, level)
        cdef ptrdiff_t k, longest = 0, d = self.passes.d, n = self.passes.rows.n
        if starts.shape[0] != stops.shape[0] or (weights is not None and weights.shape[0] != n):
            raise ValueError("rows, weights and windows do not match")
        for k in range(starts.shape[0]):
            if not 0 <= starts[k] < stops[k] <= n or (
                k and (starts[k] < starts[k - 1] or stops[k] < stops[k - 1])
            ):
                raise ValueError("the windows must hold some of the rows, and move forward")
            longest = max(longest, stops[k] - starts[k])
        self.weights, self.starts, self.stops = weights, starts, stops
        self.d, self.count = d, starts.shape[0]
        self.reserve(d * (3 * d + 4) + _start_work(longest, d))
        self.sums = _sums_at(self.take(d * (d + 2)), d)
        self.centre, self.scale = self.take(d), self.take(d)
        self.whitener, self.factor, self.work = self.take(d * d), self.take(d * d), self.unused

    cdef inline Block _rows(self, ptrdiff_t start, ptrdiff_t stop) noexcept nogil:
        return _part(&self.passes.everything, start, stop, self.d)

    cdef void _enter(self, ptrdiff_t k) noexcept nogil:
        """Make the passes run over the rows of window k."""
        cdef Block rows = self._rows(self.starts[k], self.stops[k])
        cdef double weight, mass = 0, pair_mass = 0
        cdef ptrdiff_t i
        self.passes.rows, self.passes.n_pairs = rows, rows.n * (rows.n - 1.0) / 2
        if rows.mass == NULL:
            mass, pair_mass = rows.n, self.passes.n_pairs
        else:
            for i in range(rows.n):  # a row also pairs with its own repeats
                weight = 1 if self.weights is None else self.weights[self.starts[k] + i]
                pair_mass += rows.mass[i] * (mass + (rows.mass[i] - weight) / 2)
                mass += rows.mass[i]
        self.passes.mass, self.passes.pair_mass = mass, pair_mass

    cdef int _add_pairs(
        self, Frame frame, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t first, ptrdiff_t last,
        double sign, double *total,
    ) except -1 nogil:
        """Add D D' / |D| over the pairs of rows start to stop that have a row in first to last.

        Those must be the first rows or the last.
        """
        cdef ptrdiff_t k, d = self.d
        cdef Block few = self._rows(first, last), rows = self._rows(start, stop)
        cdef double *out = self.sums.matrix
        cdef Task task = Task(&frame, few, rows, 0, SCATTER, 1, out, NULL)
        if few.n == 0:
            return 0
        _clear(out, d * d)
        if first == start:
            _sum_pairs(&task, self.passes.paths[0], False, 1, rows.n)
        else:
            _sum_pairs(&task, self.passes.paths[0], False, -few.n, first - start - 1)
        for k in range(d * d):
            total[k] += sign * out[k]
        return 0

    def affine(self, double tol, long long maxiter):
        """Return each window's solution of Gini's equation, scaled so that ave |D| = 1."""
        cdef ptrdiff_t k, anchor = -1, d = self.d
        cdef long long passes = SUSPICIOUS_PASSES
        cdef Solver solver = Solver(d, 1, True, False, tol, min(maxiter, passes))
        cdef Block *rows = &self.passes.rows
        cdef bint solved = False
        result = np.full((self.count, d, d), np.nan)
        cdef double[:, :, ::1] out = result
        with nogil:
            for k in range(self.count):
                # The centre is that of the last cold start, so its window must still be near.
                solved = solved and self.starts[k] < self.stops[anchor] and self._warm(solver, k)
                if not solved:
                    anchor = k
                    self._enter(k)
                    solved = _quick_start(
                        rows.x, rows.n, d, self.work, solver._whitener, solver._factor,
                        solver._centre,
                    ) and solver.iterate(self.passes, False) and solver.bound <= tol
                if solved:
                    solver._normalise()
                    _product(solver._factor, solver._factor, &out[k, 0, 0], d, d, d, False, True, 0)
                    _add_transpose(&out[k, 0, 0], d, 0.5)
        return result

    cdef int _warm(self, Solver solver, ptrdiff_t k) except -1 nogil:
        """Solve window k from the solution of the one before, if that is near enough."""
        cdef ptrdiff_t m, d = self.d, start = self.starts[k], stop = self.stops[k]
        cdef ptrdiff_t began = self.starts[k - 1], ended = self.stops[k - 1]
        cdef Frame frame = Frame(d, solver._centre, solver._whitener, 1)
        cdef double *matrix = solver.sums.matrix
        if 4 * (start - began + stop - ended) > stop - start or stop - start <= 2 * d:
            return False
        # The last window's average was I / d, so the first pass needs only the pairs that differ.
        _clear(matrix, d * d)
        for m in range(d):
            matrix[m * d + m] = self.passes.pair_mass / d
        self._add_pairs(frame, began, ended, began, start, -1, matrix)
        self._add_pairs(frame, start, stop, ended, stop, 1, matrix)
        self._enter(k)
        _scale(matrix, d * d, 1 / self.passes.pair_mass)
        for m in range(d * d):  # a gross outlier has come or gone
            if not fabs(d * matrix[m] - (m % (d + 1) == 0)) < 0.5:
                return False
        return (
            solver.iterate(self.passes, True) and solver.bound <= solver.tol
            and _clearly_full_rank(solver._whitener, solver._factor, solver._centre, d)
        )

    cdef double _plain_scale(self, ptrdiff_t start, ptrdiff_t stop) noexcept nogil:
        """Set `centre` amid these rows, and return a scale that brings distances near 1."""
        cdef Block rows = self._rows(start, stop)
        cdef double largest = 0
        cdef ptrdiff_t k
        cdef int exponent
        if _centre_and_scale(rows.x, rows.n, self.d, self.work, self.centre, self.scale) >= 1e300:
            return NAN
        for k in range(self.d):
            largest = max(largest, self.scale[k])
        frexp(largest, &exponent)
        return ldexp(1, -min(max(exponent, -1000), 1000))

    def plain(self):
        """Return each window's average of D D' / |D|.

        Windows share the sum over the rows that they all hold. Each half of them then adds the
        pairs that all of that half hold, and so on. Nothing is ever subtracted, so neither
        a rounding error nor a row that has left can affect later windows.
        """
        result = np.zeros((self.count, self.d, self.d))
        cdef double[:, :, ::1] out = result
        if self.count:
            with nogil:
                self._begin(0, self.count, &out[0, 0, 0])
        return result

    cdef int _begin(self, ptrdiff_t lo, ptrdiff_t hi, double *out) except -1 nogil:
        """Fill windows lo to hi, in groups that share at least half of their rows."""
        cdef ptrdiff_t start = self.starts[hi - 1], stop = self.stops[lo], d = self.d
        if 2 * (stop - start) < self.stops[hi - 1] - self.starts[lo]:
            self._begin(lo, (lo + hi) // 2, out)
            return self._begin((lo + hi) // 2, hi, out)
        cdef Frame frame = Frame(d, self.centre, NULL, self._plain_scale(start, stop))
        if frame.scale != frame.scale:
            _scale(out + lo * d * d, (hi - lo) * d * d, NAN)
            return 0
        self._add_pairs(frame, start, stop, start, stop, 1, out + lo * d * d)
        return self._extend(frame, lo, hi, out)

    cdef int _extend(self, Frame frame, ptrdiff_t lo, ptrdiff_t hi, double *out) except -1 nogil:
        """Fill windows lo to hi, given in the first of them the sum over the rows that all hold."""
        cdef ptrdiff_t start = self.starts[hi - 1], stop = self.stops[lo], half = (lo + hi) // 2
        cdef double *early = out + lo * self.d * self.d
        cdef double *late = out + half * self.d * self.d
        if hi - lo == 1:
            self._enter(lo)
            _scale(early, self.d * self.d, 1 / self.passes.pair_mass)
            _scale(early, self.d * self.d, 1 / frame.scale)
            return 0
        _copy(late, early, self.d * self.d)
        self._add_pairs(frame, self.starts[half - 1], stop, self.starts[half - 1], start, 1, early)
        self._add_pairs(frame, start, self.stops[half], stop, self.stops[half], 1, late)
        self._extend(frame, lo, half, out)
        return self._extend(frame, half, hi, out)

    def medians(self, const double[:, :, ::1] covs, double tol, long long maxiter):
        """Return each window's spatial median, once its matrix in `covs` has whitened it.

        With None the distances are Euclidean.
        """
        cdef ptrdiff_t k, d = self.d
        cdef Median median = Median(d)
        cdef Frame frame = Frame(d, self.centre, NULL, 1)
        cdef const double *factor = NULL
        if covs is not None and (covs.shape[0], covs.shape[1], covs.shape[2]) != (self.count, d, d):
            raise ValueError("the matrices do not match the windows")
        result = np.full((self.count, d), np.nan)
        cdef double[:, ::1] out = result
        with nogil:
            for k in range(self.count):
                self._enter(k)
                frame.scale = self._plain_scale(self.starts[k], self.stops[k])
                if frame.scale != frame.scale:
                    continue
                if covs is not None:
                    frame.transform, frame.scale, factor = self.whitener, 1, self.factor
                    _copy(self.factor, &covs[k, 0, 0], d * d)
                    if not _roots(self.factor, self.whitener, d):
                        continue
                    # A matrix holds its thin axes to only half the digits that a factor does.
                    if not _thinness(self.whitener, self.factor, d) * DBL_EPSILON < tol:
                        continue
                if median.search(self.passes, frame, factor, tol, maxiter):
                    _copy(&out[k, 0], median.centre, d)
        return result
