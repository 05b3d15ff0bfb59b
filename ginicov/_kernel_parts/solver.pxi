# The loop that solves Gini's, Duembgen's, Kotz's and Tyler's equations.

# A pass in single precision is about twice as fast, and gives the matrix M with about this error.
cdef double SINGLE_ERROR = 5e-8
# Rows far from the centre can make that error as large as this.
cdef double SINGLE_NOISE = 1e-4
# With fewer pairs than this, single precision saves less than the extra pass that it may cost.
cdef double LARGE = 10_000
# The safety factor on a residual that is extrapolated from the rate of convergence.
cdef double CAUTION = 10
# Once a whitener's axes differ in length by this factor, a pass gives only rounding error.
cdef double _COLLAPSED = 1e11
COLLAPSED = _COLLAPSED

cpdef enum:
    SUSPICIOUS_PASSES = 12  # a fit that takes more may be on its way to a singular matrix


@cython.final
cdef class Solver(Update):
    """Finds coordinates in which the average of y y' / |y|^power is a multiple of I.

    If `joint`, it also moves the location until the average of y / |y| is zero.
    After `solve`, `count` is the number of passes and `bound` a bound on the residual. `trace` is
    the average of |y|^(2 - power).
    """

    cdef readonly long long count
    cdef readonly double bound
    cdef int power
    cdef bint pairwise, joint, on_row
    cdef double tol
    cdef long long maxiter
    cdef Sums sums
    cdef double *origin  # the factor from which a collapse is measured
    cdef double *anchor
    cdef double *shift
    cdef double *curvature

    def __init__(
        self, ptrdiff_t d, int power, bint pairwise, bint joint, double tol, long long maxiter
    ):
        # The gain is the inverse of the equation's derivative at elliptical data.
        self.prepare(d, (d + 2.0) / (d + 2 - power), tol / 2, d * (2 * d + 10))
        self.power, self.pairwise, self.joint = power, pairwise, joint
        self.tol, self.maxiter = tol, maxiter
        self.sums, self.origin = _sums_at(self.take(d * (d + 2)), d), self.take(d * d)
        self.anchor, self.shift, self.curvature = self.take(6 * d), self.take(d), self.take(d)

    def solve(self, Passes passes not None, whitener, factor, centre):
        """Iterate from a start. Raises FloatingPointError if a matrix is singular or not finite."""
        cdef bint sound
        if passes.d != self.d:
            raise ValueError("the rows do not match the solver")
        _read(whitener, self._whitener, self.d * self.d)
        _read(factor, self._factor, self.d * self.d)
        _read(centre, self._centre, self.d)
        with nogil:
            sound = self.iterate(passes, False)
        if not sound:
            raise FloatingPointError("the iterate is singular, or a pass gave no finite matrix")

    def stretch(self, origin):
        """Return how near the iterate is to a singular matrix, seen from a start's factor."""
        _read(origin, self.origin, self.d * self.d)
        return self._stretch()

    cdef double _stretch(self) noexcept nogil:
        cdef int k, m, info, one = 1, d = self.d, n_work = _eigen_work(d)
        cdef double *a = self.square
        cdef double largest
        if self.power == 2:
            _product(self.origin, self._whitener, a, d, d, d, True, False, 0)
        else:  # an outlier in one column only changes that column's unit, which does no harm
            for k in range(d):
                largest = 0
                for m in range(d):
                    largest = max(largest, fabs(self._whitener[k * d + m]))
                for m in range(d):
                    a[k * d + m] = self._whitener[k * d + m] / largest
        if not _length(a, d * d) < INFINITY:
            return INFINITY
        dgesvd("N", "N", &d, &d, a, &d, self.values, a, &one, a, &one, self.work, &n_work, &info)
        return INFINITY if info else self.values[0] / self.values[d - 1]

    cdef int iterate(self, Passes passes, bint primed) except -1 nogil:
        """Iterate from the present state. If `primed`, `sums` holds a rough first pass."""
        cdef int d = self.d
        cdef double tol = self.tol, error = INFINITY, rate = 1, expected, previous, slower
        cdef bint large = self.pairwise and passes.n_pairs > LARGE and d > 1
        cdef bint rough = tol > 1e4 * SINGLE_ERROR, last, single, sound, steady, drifting
        cdef Frame frame = Frame(d, self._centre, self._whitener, 1)
        _copy(self.origin, self._factor, d * d)
        self.forget()
        self.count, self.bound, self.inverted, self.on_row = 0, INFINITY, True, False
        while self.count < self.maxiter and self.bound > tol:
            # Only a pass in double precision may be the last.
            expected = error * min(rate, 0.1)
            last = expected * rate < tol or self.count == self.maxiter - 1
            single = large and (rough or not (last or expected < 4 * SINGLE_ERROR))
            if primed:
                sound = self.step(self.sums.matrix, NULL)
            else:
                sound = self._advance(passes, &frame, single)
            if not sound:
                return False
            self.count += 1
            previous, slower, error = error, rate, self.error
            rate = min(error / previous, 1) if 0 < previous < INFINITY else 1
            # The step just taken has cut the residual again. That counts only after steady, fast
            # progress; otherwise the step may as well have raised it a little. With three columns
            # or fewer, the mixing soon has as many steps as unknowns, and its gain is erratic.
            steady = d > 3 and max(rate, slower) < 0.05 and error < 1e-4
            self.bound = error * (CAUTION * max(rate, slower) if steady else 2)
            if primed or (single and not rough):
                self.bound = INFINITY
            if single and not primed and error < SINGLE_NOISE and rate > 0.5:
                large = False  # rounding may be what stalls it
                self.forget()
            primed = False
            if self.joint and tol < self.bound < 1e-3 and self.bound < _resolution(&frame):
                self.bound = tol
            drifting = self.count % 8 == 0 or (self.count > 2 and error > 0.3)
            if drifting and self._stretch() > _COLLAPSED:
                break
            if self.power < 2 and not 1e-3 < self.trace < 1e3:  # keep distances near 1
                self._normalise()
        return self.invert()

    def normalise(self):
        """Make the trace 1, for a power below 2."""
        self._normalise()

    cdef void _normalise(self) noexcept nogil:
        self.rescale(self.trace if self.power == 1 else sqrt(self.trace))
        self.trace = 1

    cdef int _advance(self, Passes passes, const Frame *frame, bint single) except -1 nogil:
        """Make one pass and one step."""
        if self.pairwise:
            passes.over_pairs(frame, self.power, single, self.sums.matrix)
            return self.step(self.sums.matrix, NULL)
        passes.over_rows(frame, self.power, _ON_LOCATION if self.joint else 0, &self.sums)
        if not (self._step_jointly(frame) if self.joint else self.step(self.sums.matrix, NULL)):
            return False
        self.trace /= passes.mass
        return True

    cdef bint _step_jointly(self, const Frame *frame) noexcept nogil:
        cdef int k, m, d = self.d
        cdef Sums *sums = &self.sums
        cdef Anchored near = _anchor(sums, frame, self.anchor)
        cdef double share
        for k in range(d):
            self.curvature[k] = near.pull * (d - 1) / d  # the Hessian at spherical data
        cdef bint leaves = _anchored_step(&near, d, self.curvature, NULL, self.shift)
        if self.power == 2 and sums.least == 0:
            # A row on the location has no direction. It gets the sign, of length at most 1, that
            # balances the others, which keeps the equation continuous as the location reaches it.
            share = near.mass / max(near.mass * near.mass, _dot(near.signs, near.signs, d))
            for k in range(d):
                for m in range(d):
                    sums.matrix[k * d + m] += share * (near.signs[k] * near.signs[m])
        if self.on_row != (sums.least == 0):
            self.on_row = not self.on_row
            self.forget()
        if leaves:
            return self.step(sums.matrix, self.shift)
        if not self.on_row:
            self.forget()
        if not self.step(sums.matrix, NULL):
            return False
        self.error = max(self.error, sums.least)
        _copy(self._centre, sums.nearest, d)
        return True
