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


cdef inline ptrdiff_t _rows_work(ptrdiff_t d) noexcept nogil:
    return 2 * d * GC_LINE


cdef double _normalise_in_strip(double *row, ptrdiff_t d, double *work) noexcept nogil:
    """Scale one row of a strip to length 1, whatever its size, and return its length."""
    cdef ptrdiff_t k
    for k in range(d):
        work[k] = row[k * GC_LINE]
    cdef double length = _normalise(work, d)
    for k in range(d):
        row[k * GC_LINE] = work[k]
    return length


cdef void _sum_rows(
    const gc_path *path, const Frame *frame, int power, const Block *rows, double floor,
    double *work, Sums *sums,
) noexcept nogil:
    """Fill `sums`. Rows with r <= floor count as r = 0. `work` holds _rows_work(d) numbers."""
    cdef ptrdiff_t i, count, start = 0, d = frame.d
    cdef double a, r, inverse, pull = 0, spread = 0, least = INFINITY, tied = 0
    cdef const double *nearest = rows.x
    cdef double *z = work + d * GC_LINE
    cdef double[GC_TILE] squares, inverses, masses, factors
    _clear(sums.matrix, d * d)
    _clear(sums.signs, d)
    while start < rows.n:
        count = min(<ptrdiff_t>GC_TILE, rows.n - start)
        _whiten_strip(path, frame, rows.x + start * d, count, work, z)
        path.squares(z, d, count, squares)
        for i in range(count):
            if 1e-280 < squares[i] < 1e280:
                r = sqrt(squares[i])
                inverses[i] = inverse = 1 / r
            else:
                r = _normalise_in_strip(z + i, d, work)
                inverses[i], inverse = 1, 1 / r
            a = _mass(rows, start + i)
            if r <= floor:
                r = 0
            if r < least:
                least, nearest, tied = r, rows.x + (start + i) * d, a
            elif r == 0 or (r < 2 * least and _same(rows.x + (start + i) * d, nearest, d)):
                tied += a
            if r == 0:
                a = inverse = 0
            pull += a * inverse
            spread += a * r
            masses[i] = a
            factors[i] = a if power == 2 else a * r if power == 1 else (
                a * r * r if power == 0 else a * inverse
            )
        for i in range(count, _padded(count)):
            inverses[i] = masses[i] = factors[i] = 0
        path.scale(z, inverses, d, count, z)
        path.add_products(masses, 1, z, d, count, sums.signs)
        if power >= 0:
            path.scale(z, factors, d, count, work)
            _add_outer_products(path, work, z, d, count, sums.matrix)
        start += count
    _add_transpose(sums.matrix, d, 0.5)
    _copy(sums.nearest, nearest, d)
    sums.pull, sums.spread, sums.least, sums.tied = pull, spread, least, tied


def row_sums(
    Metric metric not None, int power, const double[:, ::1] x not None, const double[::1] mass,
    double floor, int level,
):
    """Return the matrix, signs, pull, spread, least, nearest and tied of `Sums`."""
    cdef const gc_path *path = _path(level, False)
    cdef ptrdiff_t d = metric.frame.d
    cdef const double *masses = _check_rows(metric, x, mass)
    if x.shape[0] == 0:
        raise ValueError("there are no rows")
    cdef Block rows = Block(&x[0, 0], masses, x.shape[0])
    cdef Workspace space = Workspace()
    space.reserve(d * (d + 2) + _rows_work(d))
    cdef Sums sums = _sums_at(space.take(d * (d + 2)), d)
    with nogil:
        _sum_rows(path, &metric.frame, power, &rows, floor, space.unused, &sums)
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
