# Directions in which whitened rows show a cluster.

cdef enum:
    BINS = 48

cdef double DAMPING = 3.5  # 3 is Newton's step, which greater kurtosis attracts as well
cdef double STEEPNESS = 1.5


cdef void _product(
    const char *form, int rows, int columns, int inner, const double *a, int lda, const double *b,
    int ldb, double *out,
) noexcept nogil:
    cdef double one = 1, zero = 0
    dgemm(
        <char *> form, "N", &rows, &columns, &inner, &one, <double *> a, &lda, <double *> b, &ldb,
        &zero, out, &rows,
    )


cdef void _unit(const double *v, ptrdiff_t d, double *u) noexcept nogil:
    """Set u to the direction of v, unless v has none."""
    cdef ptrdiff_t k
    cdef double length = 0
    for k in range(d):
        length += v[k] * v[k]
    if length > 1e-200:
        length = sqrt(length)
        for k in range(d):
            u[k] = v[k] / length


cdef int _check(const double[:, ::1] z, const double[::1] mass, double[:, ::1] u) except -1:
    if z.shape[0] != mass.shape[0] or z.shape[1] != u.shape[1] or z.size == 0 or u.size == 0:
        raise ValueError("the rows, masses and directions do not match")
    return 0


cdef double _skewed(double *t, const double *mass, ptrdiff_t n) noexcept nogil:
    """Replace the scores by a pull to skewness and little kurtosis. Returns its weight on u."""
    cdef ptrdiff_t i
    for i in range(n):
        t[i] *= mass[i] * t[i] * (3 - t[i])
    return DAMPING


cdef double _stepped(double *t, const double *mass, ptrdiff_t n, double at) noexcept nogil:
    """The same for a soft step at `at`. Taking off its mean slope leaves what is not normal."""
    cdef ptrdiff_t i
    cdef double v, r, slope = 0
    for i in range(n):
        v = STEEPNESS * (t[i] - at)
        r = 1 / sqrt(1 + v * v)
        t[i] = mass[i] * v * r
        slope += mass[i] * r * r * r
    return -STEEPNESS * slope


def pursue(
    const double[:, ::1] z not None, const double[::1] mass not None, double[:, ::1] u not None,
    ptrdiff_t steps,
):
    """Turn each direction u, in place, to where the scores look most like two groups.

    Each step is u <- mean z g(u'z) + c u. Half of the directions take a cubic for g, which finds
    a small group, and the others a soft step, which finds a large one and ignores the tails. The
    rows have mean 0 and covariance I under the masses, which add up to 1.
    """
    _check(z, mass, u)
    cdef int n = z.shape[0], d = z.shape[1], count = u.shape[0]
    cdef ptrdiff_t _, s, k
    cdef double spent = 0
    cdef double[:, ::1] scores = np.empty((count, n)), pull = np.empty((count, d))
    cdef double[::1] own = np.empty(count)
    with nogil:
        for s in range(count):
            _unit(&u[s, 0], d, &u[s, 0])
        for _ in range(steps):
            _product("T", n, count, d, &z[0, 0], d, &u[0, 0], d, &scores[0, 0])
            for s in range(count):
                if s % 2:
                    own[s] = _stepped(&scores[s, 0], &mass[0], n, 0.5 if s % 4 == 1 else 0.25)
                else:
                    own[s] = _skewed(&scores[s, 0], &mass[0], n)
            _product("N", d, count, n, &z[0, 0], d, &scores[0, 0], n, &pull[0, 0])
            for s in range(count):
                for k in range(d):
                    pull[s, k] += own[s] * u[s, k]
                _unit(&pull[s, 0], d, &u[s, 0])
            _poll(&spent, <double> count * n * (d + 10))


cdef double _threshold(
    double *t, const double *mass, ptrdiff_t n, double most, double power, double *found
) noexcept nogil:
    """Cut the scores in two where the likelihood of two groups is greatest, and return its log.

    The smaller group has a share of at most `most`. `t` becomes its members' masses, and `found`
    its share and the share of the variance that lies between the groups.
    """
    cdef ptrdiff_t i, b, at = -1
    cdef double masses[BINS + 1]
    cdef double sums[BINS + 1]
    cdef double low = t[0], high = t[0], share = 0, total = 0, best = -INFINITY
    cdef double between, gain, rate
    cdef bint below = False
    for i in range(n):
        low, high = min(low, t[i]), max(high, t[i])
    rate = BINS / (high - low + 1e-100)
    memset(masses, 0, sizeof(masses))
    memset(sums, 0, sizeof(sums))
    for i in range(n):
        b = <ptrdiff_t> ((t[i] - low) * rate)
        masses[b] += mass[i]
        sums[b] += mass[i] * t[i]
    found[0] = found[1] = 0
    for b in range(BINS):
        share, total = share + masses[b], total + sums[b]
        if masses[b] > 0 and 1e-12 < min(share, 1 - share) <= most:
            between = min(total * total / (share * (1 - share)), 1 - 1e-15)
            gain = share * log(share) + (1 - share) * log(1 - share) - power * log(1 - between)
            if gain > best:
                best, at, below = gain, b, share < 0.5
                found[0], found[1] = min(share, 1 - share), between
    for i in range(n):
        t[i] = mass[i] * (at >= 0 and ((t[i] - low) * rate < at + 1) == below)
    return best


def divide(
    const double[:, ::1] z not None, const double[::1] mass not None, double[:, ::1] u not None,
    double most, double power, ptrdiff_t steps,
):
    """Cut the rows in two along each direction, turn it to the smaller group's mean, and repeat.

    In whitened rows that is the linear discriminant. With a share q in the group and a share R^2
    of the variance between the two, the cut makes -power log(1 - R^2) less q's entropy greatest.
    Returns the members' masses for each direction, and each q and R^2.
    """
    _check(z, mass, u)
    cdef int n = z.shape[0], d = z.shape[1], count = u.shape[0]
    cdef ptrdiff_t _, s
    cdef double spent = 0
    members, result = np.zeros((count, n)), np.zeros((count, 2))
    cdef double[:, ::1] scores = members, found = result, pull = np.empty((count, d))
    with nogil:
        for _ in range(steps):
            _product("T", n, count, d, &z[0, 0], d, &u[0, 0], d, &scores[0, 0])
            for s in range(count):
                _threshold(&scores[s, 0], &mass[0], n, most, power, &found[s, 0])
            _product("N", d, count, n, &z[0, 0], d, &scores[0, 0], n, &pull[0, 0])
            for s in range(count):
                _unit(&pull[s, 0], d, &u[s, 0])
            _poll(&spent, <double> count * n * (d + 30))
    return members, result[:, 0], result[:, 1]
