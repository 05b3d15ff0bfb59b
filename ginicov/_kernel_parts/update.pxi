# The accelerated fixed-point update.
#
# The iterate is a whitening matrix T. A pass gives the matrix M at trace d in those coordinates,
# and the residual is R = log M without its trace. A step E moves to T exp(-E/2), so E = R is the
# plain iteration and E = gain * R is Newton's step at elliptical data. This move carries vectors
# along a geodesic unchanged, so Anderson mixing can reuse earlier steps and residuals as they are.

cdef enum:
    MEMORY = 6

# A mixed step is cut to this length: far from the solution the secants say little.
cdef double LONGEST_STEP = 3
# Below this norm a power series is quicker than eigenvalues, and as accurate.
cdef double SERIES_BELOW = 0.03


cdef bint _series(const double *a, double *out, double *work, int d, bint logarithm) noexcept nogil:
    """out = log(I + a) or exp(a), by Horner's rule. Returns False if a is too large."""
    cdef double norm = sqrt(_dot(a, a, d * d)), remainder = norm * norm, factorial = 1
    cdef int k, m, degree = 1
    if not norm < SERIES_BELOW:
        return False
    while remainder > 1e-17:
        remainder *= norm
        degree += 1
        factorial *= degree
    memset(out, 0, d * d * sizeof(double))
    for k in range(degree, -1, -1):
        if k < degree:
            _product(a, out, work, d, d, d, False, False, 0)
            memcpy(out, work, d * d * sizeof(double))
            factorial /= k + 1
        for m in range(d):
            if not logarithm:
                out[m * d + m] += 1 / factorial
            elif k:
                out[m * d + m] += (1.0 if k % 2 else -1.0) / k
    return True


@cython.final
cdef class Update:
    """Steps towards M = I, and a zero shift if the location is estimated too.

    `whitener` is T and `factor` is its inverse transpose, so the scatter is factor @ factor.T.
    `trace` is that of the last pass's matrix. A step from a residual below `enough` is not mixed,
    because mixing can raise the residual and no later pass would see it.
    """

    cdef readonly object whitener, factor, centre
    cdef readonly double trace
    cdef double[:, ::1] _whitener, _factor, steps, changes, square
    cdef double[::1] _centre, residual, previous, move, values, work
    cdef int[::1] integers
    cdef int d, size, held, newest
    cdef bint started
    cdef double gain, enough

    def __init__(self, whitener, factor, centre, double gain, double enough=0):
        self._whitener = self.whitener = np.array(whitener, order="C")
        self._factor = self.factor = np.array(factor, order="C")
        self._centre = self.centre = np.array(centre)
        self.d = d = self._centre.shape[0]
        if not self.whitener.shape == self.factor.shape == (d, d):
            raise ValueError("whitener, factor and centre do not match")
        self.size = d * d + d  # a matrix, then a shift of the location
        self.gain, self.enough = gain, enough
        self.steps = np.empty((MEMORY, self.size))
        self.changes = np.empty((MEMORY, self.size))
        self.square = np.empty((3, d * d))
        self.residual = np.zeros(self.size)
        self.previous = np.zeros(self.size)
        self.move = np.zeros(self.size)
        self.values = np.empty(d)
        self.work = np.empty(2 * d * d + 40 * d + 1)
        self.integers = np.empty(5 * d + 3, dtype=np.intc)

    def forget(self):
        """Drop the history, when the equation has changed."""
        self.held = self.newest = 0
        self.started = False

    def step(self, const double[:, ::1] matrix not None, const double[::1] shift=None):
        """Move, given a pass's matrix and location step. Returns max |M - I|, shift included."""
        cdef int k, m, d = self.d
        cdef double trace = 0, error = 0
        cdef double *excess = &self.square[0, 0]
        if not matrix.shape[0] == matrix.shape[1] == (d if shift is None else shift.shape[0]) == d:
            raise ValueError("matrix and shift do not match the iterate")
        for k in range(d):
            trace += matrix[k, k] / d
            self.residual[d * d + k] = 0 if shift is None else shift[k]
            error = max(error, fabs(self.residual[d * d + k]))
        if not 0 < trace < INFINITY:
            raise FloatingPointError("the pass gave no finite matrix")
        self.trace = trace * d
        for k in range(d):
            for m in range(d):
                excess[k * d + m] = matrix[k, m] / trace - (k == m)
                error = max(error, fabs(excess[k * d + m]))
        if error < self.enough:
            self.forget()
        with nogil:
            self._take_logarithm()
            self._choose_move()
            self._apply_move()
        return error

    cdef int _decompose(self) except -1 nogil:
        """Replace square[0] by its eigenvectors, in rows, and fill `values`."""
        cdef int info, n_work = self.work.shape[0], n_integers = self.integers.shape[0]
        dsyevd(
            "V", "L", &self.d, &self.square[0, 0], &self.d, &self.values[0], &self.work[0],
            &n_work, &self.integers[0], &n_integers, &info,
        )
        if info:
            with gil:
                raise FloatingPointError("the pass gave no finite matrix")
        return 0

    cdef void _compose(self, double *out) noexcept nogil:
        """out = V' diag(values) V, with V from `_decompose`."""
        cdef int k, m, d = self.d
        for k in range(d):
            for m in range(d):
                self.square[1, k * d + m] = self.values[k] * self.square[0, k * d + m]
        _product(&self.square[0, 0], &self.square[1, 0], out, d, d, d, True, False, 0)

    cdef int _take_logarithm(self) except -1 nogil:
        """Find the residual from square[0] = M - I."""
        cdef int k, d = self.d
        cdef double mean = 0
        cdef double *out = &self.residual[0]
        if not _series(&self.square[0, 0], out, &self.square[1, 0], d, True):
            self._decompose()
            for k in range(d):
                self.values[k] = log(max(1 + self.values[k], 1e-14))  # below, rounding decides
            self._compose(out)
        for k in range(d):
            mean += out[k * d + k] / d
        for k in range(d):
            out[k * d + k] -= mean
        return 0

    cdef int _choose_move(self) except -1 nogil:
        cdef int t, size = self.size
        cdef double *now = &self.residual[0]
        cdef double *before = &self.previous[0]
        cdef double *move = &self.move[0]
        cdef double length, longest
        if self.started:
            # The residual is minus the objective's gradient, so this is the trapezoid rule for
            # its fall. If it rose, go back and take the plain step, which always descends.
            if _dot(move, before, size) + _dot(move, now, size) < 0:
                return self._retreat()
            self.newest = (self.newest + 1) % MEMORY if self.held else 0
            self.held = min(self.held + 1, MEMORY)
            for t in range(size):
                self.steps[self.newest, t] = move[t]
                self.changes[self.newest, t] = now[t] - before[t]
        self.started = True
        memcpy(before, now, size * sizeof(double))
        for t in range(size):
            move[t] = self._gain(t) * now[t]
        if self.held:
            self._mix()
        length = sqrt(_dot(move, move, size))
        longest = max(LONGEST_STEP, sqrt(_dot(now, now, size)))
        if length > longest:
            for t in range(size):
                move[t] *= longest / length
        return 0

    cdef inline double _gain(self, int t) noexcept nogil:
        return self.gain if t < self.d * self.d else 1

    cdef int _retreat(self) except -1 nogil:
        cdef int t, d = self.d
        # The shift was made before the matrix moved, so it is undone after.
        memcpy(&self.residual[0], &self.move[d * d], d * sizeof(double))
        for t in range(self.size):
            self.move[t] = -self.move[t] if t < d * d else 0
        self._apply_move()
        for t in range(self.size):
            self.move[t] = self.previous[t] - (0 if t < d * d else self.residual[t - d * d])
        self.held, self.started = 0, False
        return 0

    cdef void _mix(self) noexcept nogil:
        """Anderson's correction: cancel what the recent changes can of the residual."""
        cdef double[MEMORY * MEMORY] gram
        cdef double[MEMORY] share
        cdef int a, b, t, info, one = 1, held = self.held, size = self.size
        cdef double *trial = &self.work[0]
        for a in range(held):
            share[a] = _dot(&self.changes[a, 0], &self.residual[0], size)
            for b in range(a + 1):
                gram[a * held + b] = _dot(&self.changes[a, 0], &self.changes[b, 0], size)
            gram[a * held + a] *= 1 + 1e-10
        dposv("U", &held, &one, gram, &held, share, &held, &info)
        if not info:
            memcpy(trial, &self.move[0], size * sizeof(double))
            for a in range(held):
                for t in range(size):
                    trial[t] -= share[a] * (self.steps[a, t] + self._gain(t) * self.changes[a, t])
            if _dot(trial, &self.residual[0], size) > 0:
                memcpy(&self.move[0], trial, size * sizeof(double))
                return
        self.held = 0

    cdef int _apply_move(self) except -1 nogil:
        cdef int k, m, info, d = self.d, n_work = self.work.shape[0]
        cdef double *copy = &self.square[1, 0]
        cdef double *root = &self.square[2, 0]
        for k in range(d):
            self._centre[k] += _dot(&self._factor[k, 0], &self.move[d * d], d)
        for k in range(d * d):
            self.square[0, k] = -self.move[k] / 2
        if not _series(&self.square[0, 0], root, copy, d, False):
            self._decompose()
            for k in range(d):
                self.values[k] = exp(self.values[k])
            self._compose(root)
        _product(&self._whitener[0, 0], root, copy, d, d, d, False, False, 0)
        memcpy(&self._whitener[0, 0], copy, d * d * sizeof(double))

        # The passes correct only T, so a factor updated on its own would drift from it. LAPACK
        # sees T', whose columns carry the data's units and so do not affect the pivoting.
        dgetrf(&d, &d, copy, &d, &self.integers[0], &info)
        if not info:
            dgetri(&d, copy, &d, &self.integers[0], &self.work[0], &n_work, &info)
        if info:
            with gil:
                raise FloatingPointError("the iterate is singular")
        for k in range(d):
            for m in range(d):
                self._factor[k, m] = copy[m * d + k]
        return 0
