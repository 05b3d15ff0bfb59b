# Rows, and the moments of a subset of them that changes a few rows at a time.

cdef extern from "_subset_parts/passes.h" nogil:
    enum: GS_PANEL
    ctypedef struct gs_path:
        void (*lengths)(
            const double *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        void (*add)(const double *, const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
    const gs_path *gs_find_path(int level)

cdef double THINNEST = 1e-13  # a squared pivot this small beside its diagonal counts as zero
cdef double FARTHEST = 1e200  # stands for an infinite distance, and can be multiplied by zero
cdef double PATIENCE = 2e8  # multiplications between two looks for Ctrl-C


cdef int _poll(double *spent, double cost) except -1 nogil:
    spent[0] += cost
    if spent[0] > PATIENCE:
        spent[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


@cython.final
cdef class Cloud:
    """Rows z of a size near 1, with masses a, and scratch space for one thread.

    A subset gives each row a share s from 0 to 1. With y = (1, z), or y = z about a `known`
    centre at the origin, its moments are M = sum a s y y'. A row's leverage y' M^-1 y
    rises with its distance, and det M is the subset's mass times the determinant of its sums of
    squares about the mean.
    """

    cdef readonly ptrdiff_t n, p
    cdef ptrdiff_t d, stride, n_panels
    cdef const gs_path *path
    cdef object held
    cdef const double *z
    cdef const double *mass
    cdef double *panels
    cdef double *share
    cdef double *following  # the shares to move to
    cdef double *leverage
    cdef double *key
    cdef double *work
    cdef double *moments
    cdef double *lower  # the inverse of M's Cholesky factor
    cdef double *batch
    cdef ptrdiff_t *listed
    cdef double log_det, spent
    cdef double passed  # the squares that have gone through `moments`, which bound its rounding

    def __init__(self, const double[:, ::1] z not None, const double[::1] mass, bint known, level):
        cdef ptrdiff_t i, k, n = z.shape[0], d = z.shape[1], p = d + (not known)
        if n == 0 or d == 0 or (mass is not None and mass.shape[0] != n):
            raise ValueError("there are no rows, or the masses do not match them")
        self.n, self.d, self.p, self.stride = n, d, p, (p + 3) // 4 * 4
        self.n_panels, self.path = (n + GS_PANEL - 1) // GS_PANEL, gs_find_path(level)
        cdef ptrdiff_t size = self.n_panels * GS_PANEL, square = self.stride * self.stride
        cdef double[::1] space = np.zeros((p + 10) * size + 2 * square + 8 * self.stride + 8)
        cdef Py_ssize_t[::1] listed = np.empty(n, np.intp)
        self.held = z, mass, space, listed
        self.z, self.listed = &z[0, 0], <ptrdiff_t *> &listed[0]
        if mass is not None:
            self.mass = &mass[0]
        self.panels = &space[0] + (-(<size_t> &space[0]) % 64) // 8  # on a cache line
        self.share = self.panels + p * size
        self.following, self.leverage = self.share + size, self.share + 2 * size
        self.key, self.work = self.share + 3 * size, self.share + 4 * size
        self.moments = self.work + 6 * size
        self.lower, self.batch = self.moments + square, self.moments + 2 * square
        self.passed = INFINITY
        cdef double *column
        with nogil:
            for i in range(n):
                column = self.panels + i // GS_PANEL * GS_PANEL * p + i % GS_PANEL
                column[0] = 1
                for k in range(d):
                    column[(p - d + k) * GS_PANEL] = z[i, k]

    def fit(self, const double[::1] share not None):
        """Return a subset's log det M, which is -inf if M is singular, and then its M."""
        cdef ptrdiff_t j, k
        self.load(share)
        result = np.empty((self.p, self.p))
        cdef double[:, ::1] moments = result
        with nogil:
            self.move()
            for j in range(self.p):
                for k in range(j + 1):
                    moments[j, k] = moments[k, j] = self.moments[j * self.stride + k]
        return self.log_det, result

    def leverages(self, const double[:, ::1] moments=None):
        """Return the leverages under the last subset's M or a given one, which has full rank."""
        cdef ptrdiff_t j
        if moments is not None:
            if not moments.shape[0] == moments.shape[1] == self.p:
                raise ValueError("moments do not match the rows")
            for j in range(self.p):
                memcpy(self.moments + j * self.stride, &moments[j, 0], self.p * sizeof(double))
            self.passed = INFINITY
        with nogil:
            self.factorise()
            self.measure()
        if self.log_det == -INFINITY:
            raise ValueError("the moments are singular")
        result = np.empty(self.n)
        cdef double[::1] leverage = result
        memcpy(&leverage[0], self.leverage, self.n * sizeof(double))
        return result

    cdef int load(self, const double[::1] share) except -1:
        if share.shape[0] != self.n:
            raise ValueError("the shares do not match the rows")
        memcpy(self.following, &share[0], self.n * sizeof(double))
        return 0

    cdef inline void fetch(self, ptrdiff_t i, double *y) noexcept nogil:
        cdef ptrdiff_t k
        y[0] = 1
        for k in range(self.d):
            y[self.p - self.d + k] = self.z[i * self.d + k]

    cdef void clear(self) noexcept nogil:
        memset(self.share, 0, self.n * sizeof(double))
        memset(self.moments, 0, self.stride * self.stride * sizeof(double))
        self.passed = 0

    cdef ptrdiff_t apply(self) noexcept nogil:
        """Bring the moments from `share` to `following`. Returns how many rows changed."""
        cdef ptrdiff_t i, j, m, start = 0, count = 0
        cdef double c[8]
        cdef double trace = 0
        for i in range(self.n):
            self.listed[count] = i
            count += self.following[i] != self.share[i]
        for j in range(self.p):
            trace += self.moments[j * self.stride + j]
        while start < count:
            for m in range(8):
                c[m] = 0
                if start + m < count:
                    i = self.listed[start + m]
                    c[m] = self.following[i] - self.share[i]
                    if self.mass != NULL:
                        c[m] *= self.mass[i]
                    self.share[i] = self.following[i]
                    self.fetch(i, self.batch + m * self.stride)
            self.path.add(self.batch, c, self.p, self.stride, self.moments)
            start += 8
        self.passed += trace
        return count

    cdef bint move(self) noexcept nogil:
        """Move to the subset in `following` and factorise. Tells whether any share changed."""
        cdef bint fresh = self.passed == INFINITY
        if fresh:
            self.clear()
        if not self.apply() and not fresh:
            return False
        # Taking a far row out of the sums leaves its rounding behind.
        if self.factorise() < 1e11 * DBL_EPSILON * self.passed and not fresh:
            self.clear()
            self.apply()
            self.factorise()
        return True

    cdef double factorise(self) noexcept nogil:
        """Set `lower` and `log_det`. Returns the least squared pivot, or 0 if M is singular."""
        cdef int info = 0, p = self.p, stride = self.stride
        cdef ptrdiff_t i, j, k
        cdef double total, least = INFINITY, product = 1, log_det = 0, floor = 0
        cdef double *row
        cdef double *lower = self.lower
        for j in range(p):
            for k in range(j + 1):
                lower[j * stride + k] = self.moments[j * stride + k]
        if self.p > self.d:  # a coordinate that is all rounding has no diagonal to compare with
            floor = 1e-10 * self.moments[0]
        self.log_det = -INFINITY
        if p > 24:
            dpotrf("U", &p, lower, &stride, &info)
            if info:
                return 0
        for j in range(p):
            row = lower + j * stride
            total = row[j] * row[j]
            if p <= 24:  # where LAPACK's overhead would show; the diagonal is kept inverted
                for k in range(j + 1):
                    total = row[k]
                    for i in range(k):
                        total -= row[i] * lower[k * stride + i]
                    row[k] = total * lower[k * stride + k] if k < j else 1 / sqrt(total)
            if not total > THINNEST * max(self.moments[j * stride + j], floor):
                return 0
            least, product = min(least, total), product * total
            if not 1e-100 < product < 1e100:
                log_det, product = log_det + log(product), 1
        if p > 24:
            dtrtri("U", "N", &p, lower, &stride, &info)
        else:
            for j in range(p):
                row = lower + j * stride
                for k in range(j):
                    total = 0
                    for i in range(k, j):
                        total -= row[i] * lower[i * stride + k]
                    row[k] = total * row[j]
        self.log_det = log_det + log(product)
        return least

    cdef int measure(self) except -1 nogil:
        """Set `leverage`."""
        self.path.lengths(
            self.panels, self.n_panels, self.lower, self.p, self.stride, self.leverage
        )
        return _poll(&self.spent, self.n * (self.p * self.p + 200.0))
