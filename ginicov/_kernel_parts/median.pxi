# The spatial median: the point with the least sum of distances to the rows.

# A row this close to an estimated location counts as lying on it. Typical distances are near 1.
cdef double _ON_LOCATION = 1e-13
ON_LOCATION = _ON_LOCATION

cdef enum:
    NEWTON_UP_TO = 300  # columns; beyond that the Hessian costs more than the steps it saves


cdef double _resolution(const Frame *frame) noexcept nogil:
    """Return the least step, in the metric, that float64 can be sure to take from its centre."""
    cdef ptrdiff_t k, m, d = frame.d
    cdef double total, size, largest = 0
    for m in range(d):
        total = 0
        for k in range(d):
            size = fabs(frame.centre[k])
            total += (nextafter(size, INFINITY) - size) * fabs(
                frame.scale * (k == m) if frame.transform == NULL else frame.transform[k * d + m]
            )
        largest = max(largest, total)
    return min(largest, 1e-3)


# The sum of distances near a centre, as a quadratic for all rows but the nearest, plus that row's
# exact distance. Weiszfeld's and Newton's steps both stall beside a row, where the sum is not
# smooth. Keeping that row's term exact lets a step land on the row, or leave it.
cdef struct Anchored:
    double *offset  # the nearest row, from the centre
    double *sign  # its direction
    double *signs  # the other rows' sum of a u
    double *work  # 3 d
    double mass
    double pull  # the other rows' sum of a / r


cdef Anchored _anchor(const Sums *sums, const Frame *frame, double *memory) noexcept nogil:
    """Take the nearest row out of the sums. `memory` holds 6 d numbers."""
    cdef ptrdiff_t k, d = frame.d
    cdef Anchored near = Anchored(
        memory, memory + d, memory + 2 * d, memory + 3 * d, sums.tied, sums.pull
    )
    _clear(memory, 2 * d)
    _copy(near.signs, sums.signs, d)
    if sums.least > 0:
        _whiten(frame, sums.nearest, 1, near.work, near.offset)
        near.pull = max(sums.pull - sums.tied / sums.least, 1e-15 * sums.pull)
        for k in range(d):
            near.sign[k] = near.offset[k] / sums.least
            near.signs[k] -= sums.tied * near.sign[k]
    return near


cdef bint _anchored_step(
    const Anchored *near, ptrdiff_t d, const double *curvature, const double *axes, double *step
) noexcept nogil:
    """Minimise mass |offset - s| - signs' s + s' H s / 2, for H = V' diag(curvature) V.

    Without `axes` V, all curvatures must be equal. Returns False if the minimum is at the row.
    """
    cdef double *offset = near.work
    cdef double *force = offset + d
    cdef double *turned = step if axes == NULL else force + d
    cdef double t, stiffness, share, square, slope, change, stiffest = 0
    cdef ptrdiff_t k
    for k in range(d):
        offset[k] = near.offset[k] if axes == NULL else _dot(axes + k * d, near.offset, d)
        force[k] = near.signs[k] if axes == NULL else _dot(axes + k * d, near.signs, d)
        force[k] -= curvature[k] * offset[k]
        stiffest = max(stiffest, curvature[k])
    t = _length(force, d) - near.mass
    if t <= 0:
        return False
    # Beyond the row by e = force / (curvature + mass / t), where t = |e|. Newton's method for t
    # rises to the root, and the first value is exact for one curvature.
    t /= stiffest
    for _ in range(0 if axes == NULL else 50):
        square = slope = 0
        for k in range(d):
            stiffness = curvature[k] * t + near.mass
            share = force[k] / stiffness
            square += share * share
            slope += share * share * curvature[k] / stiffness
        change = square * (sqrt(square) - 1) / slope
        t += change
        if change < 1e-10 * t:
            break
    for k in range(d):
        turned[k] = offset[k] + t * force[k] / (curvature[k] * t + near.mass)
    if axes != NULL:
        _product(turned, axes, step, 1, d, d, False, False, 0)
    return True


@cython.final
cdef class Median(Workspace):
    """The search for a spatial median, by Newton's damped steps or else Weiszfeld's."""

    cdef int d
    cdef Sums sums, trial
    cdef double *centre
    cdef double *moved
    cdef double *step
    cdef double *curvature
    cdef double *anchor
    cdef double *hessian
    cdef double *work
    cdef long long count

    def __init__(self, ptrdiff_t d):
        cdef ptrdiff_t dense = d * d + _eigen_work(d) if d <= NEWTON_UP_TO else 0
        self.d = d
        self.reserve(2 * d * (d + 2) + 10 * d + dense)
        self.sums = _sums_at(self.take(d * (d + 2)), d)
        self.trial = _sums_at(self.take(d * (d + 2)), d)
        self.centre, self.moved, self.step = self.take(d), self.take(d), self.take(d)
        self.curvature, self.anchor = self.take(d), self.take(6 * d)
        if dense:
            self.hessian, self.work = self.take(d * d), self.take(_eigen_work(d))

    def find(
        self, Passes passes not None, Metric metric not None, const double[:, ::1] factor,
        double tol, long long maxiter,
    ):
        """Start from the metric's centre. Return the median, the passes, and whether it converged.

        `factor` leads back from the metric's coordinates, unless they are only scaled.
        """
        cdef const double *back = NULL
        cdef bint converged, matches = passes.d == metric.frame.d == self.d
        if metric.frame.transform != NULL:
            matches &= factor is not None and factor.shape[0] == factor.shape[1] == self.d
            back = &factor[0, 0] if matches else back
        if not matches:
            raise ValueError("rows, metric and factor do not match")
        with nogil:
            converged = self.search(passes, metric.frame, back, tol, maxiter)
        return _vector(self.centre, self.d), self.count, converged

    cdef int search(
        self, Passes passes, Frame frame, const double *factor, double tol, long long maxiter
    ) except -1 nogil:
        cdef int k, d = self.d, power = 3 if d <= NEWTON_UP_TO else -1
        cdef double length, left, last = 0
        cdef double damping = 1e-5  # 1 gives Weiszfeld's step, which always descends
        cdef Sums *sums = &self.sums
        cdef Frame ahead = frame
        cdef bint flat
        _copy(self.centre, frame.centre, d)
        frame.centre, ahead.centre = self.centre, self.moved
        passes.over_rows(&frame, power, _ON_LOCATION, sums)
        self.count = 0
        while self.count < maxiter:
            self.count += 1
            if sums.spread == 0:
                _copy(self.centre, sums.nearest, d)
                return True
            if self._choose_step(&frame, damping):
                for k in range(d):
                    self.moved[k] = self.centre[k] + (
                        self.step[k] / frame.scale if factor == NULL
                        else _dot(factor + k * d, self.step, d)
                    )
            else:
                _whiten(&frame, sums.nearest, 1, self.moved, self.step)
                _copy(self.moved, sums.nearest, d)
            left = length = _length(self.step, d)
            # Once Newton's steps shrink a hundredfold, the next would be at least tenfold shorter.
            if length < last / 100 and damping < 1e-4 < sums.least:
                left /= 10
            last = length
            # Rounding may hide the gradient, as between two middle rows on a line, or the step.
            flat = sums.least > 0 and _length(sums.signs, d) < 1e-15 * passes.mass
            if left <= tol * min(sums.spread / passes.mass, 1) or flat or (
                self.count > 3 and length <= sqrt(d) * _resolution(&ahead)
            ):
                _copy(self.centre, self.moved, d)
                return True
            passes.over_rows(&ahead, power, _ON_LOCATION, &self.trial)
            if damping == 1 or power < 0 or self._descends():
                _copy(self.centre, self.moved, d)
                self.sums, self.trial = self.trial, self.sums
                damping = max(damping / 30, 1e-12)
            else:
                damping = min(damping * 300, 1)
        return False

    cdef bint _choose_step(self, const Frame *frame, double damping) noexcept nogil:
        """Find Newton's damped step, or Weiszfeld's. False for a step onto the nearest row."""
        cdef int k, m, d = self.d
        cdef Sums *sums = &self.sums
        cdef double *hessian = self.hessian
        cdef double own
        if hessian != NULL and sums.least > 0:
            for k in range(d):
                self.step[k] = sums.signs[k]
                for m in range(d):
                    hessian[k * d + m] = (damping - 1) * sums.matrix[k * d + m]
                hessian[k * d + k] += sums.pull
            if _solve_positive(hessian, self.step, d) and _length(self.step, d) < sums.least / 2:
                return True  # well clear of every row
        cdef Anchored near = _anchor(sums, frame, self.anchor)
        if hessian != NULL:
            own = near.mass / sums.least if sums.least > 0 else 0
            for k in range(d):
                for m in range(d):
                    hessian[k * d + m] = sums.matrix[k * d + m] - own * near.sign[k] * near.sign[m]
            if not _eigen(hessian, d, self.curvature, self.work):
                hessian = NULL
        for k in range(d):
            own = 0 if hessian == NULL else min(max(self.curvature[k], 0), near.pull)
            self.curvature[k] = near.pull - (1 - damping) * own
        return _anchored_step(&near, d, self.curvature, hessian, self.step)

    cdef bint _descends(self) noexcept nogil:
        """Whether the step lowered the sum of distances. Slopes decide where rounding hides it."""
        cdef Sums *before = &self.sums
        cdef Sums *after = &self.trial
        if fabs(after.spread - before.spread) > 1e-13 * before.spread:
            return after.spread < before.spread
        return after.least == 0 or before.least == 0 or (
            _dot(before.signs, self.step, self.d) + _dot(after.signs, self.step, self.d) >= 0
        )
