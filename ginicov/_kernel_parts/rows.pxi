# Sums over single rows, for the estimators that have a location.

# Over the rows z = r u, |u| = 1, with masses a.
cdef struct Sums:
    double *matrix  # sum a r^(2 - power) u u', or zeros if power is negative
    double *signs  # sum a u
    double *nearest  # the row with the least r
    double pull  # sum a / r
    double spread  # sum a r
    double least
    double tied  # the mass of the nearest row and its repeats


cdef Sums _sums_at(double *memory, ptrdiff_t d) noexcept nogil:
    """Lay out sums in d (d + 2) numbers."""
    return Sums(memory, memory + d * d, memory + d * d + d, 0, 0, 0, 0)


cdef void _sum_rows(
    const Frame *frame, int power, const Block *rows, double floor, double *work, Sums *sums
) noexcept nogil:
    """Rows with r <= floor count as r = 0. `work` holds 2 STRIP d numbers."""
    cdef ptrdiff_t i, k, count, start = 0, d = frame.d
    cdef double a, r, factor, pull = 0, spread = 0, least = INFINITY, tied = 0
    cdef const double *nearest = rows.x
    cdef double *z = work + STRIP * d
    cdef double *total = sums.signs
    cdef double *u
    _clear(sums.matrix, d * d)
    _clear(total, d)
    while start < rows.n:
        count = min(STRIP, rows.n - start)
        _whiten(frame, rows.x + start * d, count, work, z)
        for i in range(count):
            u = z + i * d
            a = _mass(rows, start + i)
            r = _normalise(u, d)
            if r <= floor:
                r = 0
            if r < least:
                least, nearest, tied = r, rows.x + (start + i) * d, a
            elif r == 0 or (r < 2 * least and _same(rows.x + (start + i) * d, nearest, d)):
                tied += a
            if r == 0:
                _clear(work + i * d, d)
                continue
            pull += a / r
            spread += a * r
            factor = a if power == 2 else a * r if power == 1 else (
                a * r * r if power == 0 else a / r
            )
            for k in range(d):
                total[k] += a * u[k]
                work[i * d + k] = factor * u[k]
        if power >= 0:
            _product(work, z, sums.matrix, d, count, d, True, False, 1)
        start += count
    _add_transpose(sums.matrix, d, 0.5)
    _copy(sums.nearest, nearest, d)
    sums.pull, sums.spread, sums.least, sums.tied = pull, spread, least, tied


def row_sums(
    Metric metric not None, int power, const double[:, ::1] x not None, const double[::1] mass,
    double floor,
):
    """Return the matrix, signs, pull, spread, least, nearest and tied of `Sums`."""
    cdef ptrdiff_t d = metric.frame.d
    cdef const double *masses = _check_rows(metric, x, mass)
    if x.shape[0] == 0:
        raise ValueError("there are no rows")
    cdef Block rows = Block(&x[0, 0], masses, x.shape[0])
    cdef Workspace space = Workspace()
    space.reserve(d * (d + 2 + 2 * STRIP))
    cdef Sums sums = _sums_at(space.take(d * (d + 2)), d)
    with nogil:
        _sum_rows(&metric.frame, power, &rows, floor, space.unused, &sums)
    return (
        _matrix(sums.matrix, d), _vector(sums.signs, d), sums.pull, sums.spread, sums.least,
        _vector(sums.nearest, d), sums.tied,
    )


def row_radii(Metric metric not None, const double[:, ::1] x not None):
    """Return each row's distance from the metric's centre."""
    cdef double[:, ::1] z = metric(x)
    result = np.empty(z.shape[0])
    cdef double[::1] r = result
    cdef ptrdiff_t i
    with nogil:
        for i in range(z.shape[0]):
            r[i] = _normalise(&z[i, 0], z.shape[1])
    return result
