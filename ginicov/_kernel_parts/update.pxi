# The accelerated fixed-point update.
#
# The iterate is a whitening matrix T. A pass gives the matrix M at trace d in those coordinates,
# and the residual is R = log M without its trace. A step E moves to T exp(-E/2), so E = R is the
# plain iteration and E = gain * R is Newton's step at elliptical data. This move carries vectors
# along a geodesic unchanged, so Anderson mixing can reuse earlier steps and residuals as they are.
#
# Walker and Ni (2011), Anderson acceleration for fixed-point iterations, SIAM Journal on
# Numerical Analysis 49, 1715-1735.

cdef enum:
    MEMORY = 6

# A mixed step is cut to this length, because far from the solution earlier steps predict little.
cdef double LONGEST_STEP = 3


cdef bint _series(
    const double *a, double *out, double *work, int d, bint logarithm, bint exact
) noexcept nogil:
    """out = log(I + a) or exp(a), by Horner's rule. Returns False if eigenvalues are quicker.

    Unless `exact`, the error may be 1e-4 |a|. That is less than the error that a step leaves.
    """
    cdef double norm = sqrt(_dot(a, a, d * d)), power = norm * norm, factorial = 1
    cdef double allowed = 1e-17 if exact else max(1e-17, 1e-4 * norm)
    cdef int k, m, degree = 1
    if not norm < (0.03 if exact else 0.5):
        return False
    while power > allowed * (degree + 1) * (1 if logarithm else factorial):
        power *= norm
        degree += 1
        factorial *= degree
    _copy(out, a, d * d)
    _scale(out, d * d, (1.0 if degree % 2 else -1.0) / degree if logarithm else 1 / factorial)
    for k in range(degree - 1, -1, -1):
        if k < degree - 1:
            _product(a, out, work, d, d, d, False, False, 0)
            _copy(out, work, d * d)
        factorial /= k + 1
        for m in range(d):
            if not logarithm:
                out[m * d + m] += 1 / factorial
            elif k:
                out[m * d + m] += (1.0 if k % 2 else -1.0) / k
    return True


cdef class Update(Workspace):
    """Steps towards M = I, and a zero shift if the location is estimated too.

    The whitener is T and the factor is its inverse transpose, so the scatter is factor @ factor.T.
    `trace` is that of the last pass's matrix. A step from a residual below `enough` is not mixed,
    because mixing can raise the residual and no later pass would see it. A method that returns
    False has met a matrix that is singular or not finite.
    """

    cdef readonly double trace
    cdef double *_whitener
    cdef double *_factor  # valid after `invert`
    cdef double *_centre
    cdef double *steps
    cdef double *changes
    cdef double *square  # three d x d matrices
    cdef double *residual
    cdef double *previous
    cdef double *move
    cdef double *values
    cdef double *work
    cdef int d, size, held, newest
    cdef bint started, inverted
    cdef double gain, enough, error

    cdef int prepare(self, ptrdiff_t d, double gain, double enough, ptrdiff_t extra) except -1:
        """Lay out the arrays, and leave `extra` numbers for a subclass."""
        cdef ptrdiff_t size = d * d + d  # a matrix, then a shift of the location
        self.d, self.size, self.gain, self.enough = d, size, gain, enough
        self.reserve((2 * MEMORY + 3) * size + 5 * d * d + 2 * d + _eigen_work(d) + extra)
        self._whitener, self._factor = self.take(d * d), self.take(d * d)
        self._centre, self.values, self.square = self.take(d), self.take(d), self.take(3 * d * d)
        self.steps, self.changes = self.take(MEMORY * size), self.take(MEMORY * size)
        self.residual, self.previous, self.move = self.take(size), self.take(size), self.take(size)
        self.work = self.take(_eigen_work(d))
        return 0

    @property
    def whitener(self):
        return _matrix(self._whitener, self.d)

    @property
    def factor(self):
        return _matrix(self._factor, self.d)

    @property
    def centre(self):
        return _vector(self._centre, self.d)

    cdef void forget(self) noexcept nogil:
        """Drop the history, when the equation has changed."""
        self.held = self.newest = 0
        self.started = False

    cdef bint step(self, const double *matrix, const double *shift) noexcept nogil:
        """Move, given a pass's matrix and location step. Sets `error` to max |M - I|, |shift|."""
        cdef int k, m, d = self.d
        cdef double trace = 0, error = 0
        for k in range(d):
            trace += matrix[k * d + k] / d
            self.residual[d * d + k] = 0 if shift == NULL else shift[k]
            error = max(error, fabs(self.residual[d * d + k]))
        if not 0 < trace < INFINITY:
            return False
        for k in range(d):
            for m in range(d):
                self.square[k * d + m] = matrix[k * d + m] / trace - (k == m)
                error = max(error, fabs(self.square[k * d + m]))
        self.trace, self.error = trace * d, error
        if error < self.enough:
            self.forget()
        return self._take_logarithm() and self._choose_move() and self._apply_move()

    cdef void rescale(self, double scale) noexcept nogil:
        """Multiply the factor by `scale`."""
        _scale(self._whitener, self.d * self.d, 1 / scale)
        _scale(self._factor, self.d * self.d, scale)

    cdef bint invert(self) noexcept nogil:
        """Bring the factor up to date."""
        cdef int k, m, info, d = self.d, n_work = 2 * d * d + 40 * d
        cdef double *copy = self.square
        if self.inverted:
            return True
        # The passes correct only T, so a factor updated on its own would drift from it. LAPACK
        # sees T', whose columns carry the data's units and so do not affect the pivoting.
        _copy(copy, self._whitener, d * d)
        dgetrf(&d, &d, copy, &d, <int *>self.values, &info)
        if not info:
            dgetri(&d, copy, &d, <int *>self.values, self.work, &n_work, &info)
        for k in range(d):
            for m in range(d):
                self._factor[k * d + m] = copy[m * d + k]
        self.inverted = not info
        return self.inverted

    cdef bint _function(self, double *out, bint logarithm) noexcept nogil:
        """out = log(I + A) or exp(A), for A in the first of `square`."""
        cdef int k, m, d = self.d
        cdef double *vectors = self.square
        cdef double *scaled = self.square + d * d
        cdef double value
        # With a gain of 1 the equation is the covariance's, which one exact step solves.
        if _series(vectors, out, scaled, d, logarithm, self.gain == 1):
            return True
        if not _eigen(vectors, d, self.values, self.work):
            return False
        for k in range(d):
            value = self.values[k]
            # An eigenvalue below 1e-14 is only rounding error.
            value = log(max(1 + value, 1e-14)) if logarithm else exp(value)
            for m in range(d):
                scaled[k * d + m] = value * vectors[k * d + m]
        _product(vectors, scaled, out, d, d, d, True, False, 0)
        return True

    cdef bint _take_logarithm(self) noexcept nogil:
        """Find the residual from M - I."""
        cdef int k, d = self.d
        cdef double mean = 0
        if not self._function(self.residual, True):
            return False
        for k in range(d):
            mean += self.residual[k * d + k] / d
        for k in range(d):
            self.residual[k * d + k] -= mean
        return True

    cdef bint _choose_move(self) noexcept nogil:
        cdef int t, size = self.size
        cdef double *now = self.residual
        cdef double *before = self.previous
        cdef double *move = self.move
        cdef double length, longest
        if self.started:
            # The residual is minus the objective's gradient, so this is the trapezoid rule for
            # its fall. If it rose, go back and take the plain step, which always descends.
            if _dot(move, before, size) + _dot(move, now, size) < 0:
                return self._retreat()
            self.newest = (self.newest + 1) % MEMORY if self.held else 0
            self.held = min(self.held + 1, MEMORY)
            for t in range(size):
                self.steps[self.newest * size + t] = move[t]
                self.changes[self.newest * size + t] = now[t] - before[t]
        self.started = True
        _copy(before, now, size)
        _copy(move, now, size)
        _scale(move, self.d * self.d, self.gain)
        if self.held:
            self._mix()
        length = sqrt(_dot(move, move, size))
        longest = max(LONGEST_STEP, sqrt(_dot(now, now, size)))
        if length > longest:
            _scale(move, size, longest / length)
        return True

    cdef bint _retreat(self) noexcept nogil:
        cdef int t, d = self.d
        # The shift was made before the matrix moved, so it is undone after.
        _copy(self.residual, self.move + d * d, d)
        for t in range(self.size):
            self.move[t] = -self.move[t] if t < d * d else 0
        if not self._apply_move():
            return False
        for t in range(self.size):
            self.move[t] = self.previous[t] - (0 if t < d * d else self.residual[t - d * d])
        self.held, self.started = 0, False
        return True

    cdef void _mix(self) noexcept nogil:
        """Anderson's correction: cancel what the recent changes can of the residual."""
        cdef double[MEMORY * MEMORY] gram
        cdef double[MEMORY] share
        cdef int a, b, t, held = self.held, size = self.size, cells = self.d * self.d
        cdef double *trial = self.work
        cdef const double *step
        cdef const double *change
        for a in range(held):
            share[a] = _dot(self.changes + a * size, self.residual, size)
            for b in range(a + 1):
                gram[a * held + b] = _dot(self.changes + a * size, self.changes + b * size, size)
            gram[a * held + a] *= 1 + 1e-10
        if _solve_positive(gram, share, held):
            _copy(trial, self.move, size)
            for a in range(held):
                step, change = self.steps + a * size, self.changes + a * size
                for t in range(cells):
                    trial[t] -= share[a] * (step[t] + self.gain * change[t])
                for t in range(cells, size):
                    trial[t] -= share[a] * (step[t] + change[t])
            if _dot(trial, self.residual, size) > 0:
                _copy(self.move, trial, size)
                return
        self.held = 0

    cdef bint _apply_move(self) noexcept nogil:
        cdef int k, d = self.d
        cdef double *shift = self.move + d * d
        cdef double *root = self.square + 2 * d * d
        if _length(shift, d) != 0:
            if not self.invert():
                return False
            for k in range(d):
                self._centre[k] += _dot(self._factor + k * d, shift, d)
        for k in range(d * d):
            self.square[k] = -self.move[k] / 2
        if not self._function(root, False):
            return False
        _product(self._whitener, root, self.square, d, d, d, False, False, 0)
        _copy(self._whitener, self.square, d * d)
        self.inverted = False
        return True
