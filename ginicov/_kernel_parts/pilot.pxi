# A robust start from a few rows. It is here because NumPy's overhead would be a fifth of a
# small fit.

cdef double _select(double *values, ptrdiff_t n, ptrdiff_t k) noexcept nogil:
    """Return the value that sorting would put at position k. Reorders the values."""
    cdef ptrdiff_t i, less, more, lo = 0, hi = n
    cdef double pivot, value
    while True:
        pivot = values[k]
        less = lo
        for i in range(lo, hi):  # without a branch, which could not be predicted
            value, values[i] = values[i], values[less]
            values[less] = value
            less += value < pivot
        if k < less:
            hi = less
            continue
        more = less
        for i in range(less, hi):
            value, values[i] = values[i], values[more]
            values[more] = value
            more += not value > pivot
        if k < more:
            return pivot
        lo = more


cdef double _centre_and_scale(
    const double *x, ptrdiff_t n, ptrdiff_t d, double *column, double *centre, double *scale
) noexcept nogil:
    cdef ptrdiff_t i, k, zeros
    cdef double middle, largest = 0
    for k in range(d):
        for i in range(n):
            column[i] = x[i * d + k]
        middle = centre[k] = _select(column, n, n // 2)
        zeros = 0
        for i in range(n):
            column[i] = fabs(x[i * d + k] - middle)
            largest = max(largest, column[i])
            # A difference in the last bits says nothing of the scale, unless there is no other.
            zeros += column[i] <= 1e-15 * fabs(middle)
        scale[k] = _select(column, n, min((n + zeros) // 2, n - 1))
    return largest


def centre_and_scale(const double[:, ::1] x not None):
    """Return each column's median, the median of its non-zero deviations, and the largest of all.

    Of two middle values it takes the upper one.
    """
    cdef ptrdiff_t n = x.shape[0], d = x.shape[1]
    if n == 0:
        raise ValueError("there are no rows")
    cdef Workspace space = Workspace()
    space.reserve(2 * d + n)
    cdef double *centre = space.take(d)
    cdef double *scale = space.take(d)
    cdef double largest
    with nogil:
        largest = _centre_and_scale(&x[0, 0], n, d, space.unused, centre, scale)
    return _vector(centre, d), _vector(scale, d), largest


cdef void _pull_in(
    const double *x, const double *centre, const double *scale, ptrdiff_t n, ptrdiff_t d,
    double *y, double *shrink, double *middle,
) noexcept nogil:
    """Standardise the rows and pull the far ones in, so that y' y is a robust scatter matrix.

    Its rank is that of the centred rows.
    """
    cdef ptrdiff_t i, k
    cdef double factor, nearest = INFINITY, total = 0, inner = 2 * sqrt(d)
    for i in range(n):
        for k in range(d):
            y[i * d + k] = (x[i * d + k] - centre[k]) / scale[k]
        shrink[i] = max(_length(y + i * d, d), inner)
        nearest = min(nearest, shrink[i])
    # The centre must lie in the rows' own affine hull, and a median need not.
    _clear(middle, d)
    for i in range(n):
        shrink[i] = nearest / shrink[i]
        factor = shrink[i] * shrink[i]
        total += factor
        for k in range(d):
            middle[k] += factor * y[i * d + k]
    for k in range(d):
        middle[k] /= total
    for i in range(n):
        factor = shrink[i] / sqrt(total)
        for k in range(d):
            y[i * d + k] = (y[i * d + k] - middle[k]) * factor


cdef void _inner_mean(
    const double *x, const double *centre, double *scores, const double *shrink, ptrdiff_t n,
    ptrdiff_t d, double *work, double *out,
) noexcept nogil:
    """Average the quarter of the rows with the shortest scores, weighted by shrink^2."""
    cdef ptrdiff_t i, k
    cdef double cut, weight, total = 0
    for i in range(n):
        scores[i * d] = work[i] = _dot(scores + i * d, scores + i * d, d)
    cut = _select(work, n, n // 4)
    _clear(out, d)
    for i in range(n):
        if scores[i * d] <= cut:
            weight = shrink[i] * shrink[i]
            total += weight
            for k in range(d):
                out[k] += weight * (x[i * d + k] - centre[k])
    for k in range(d):
        out[k] = centre[k] + (out[k] / total if total > 0 else 0)


def principal_axes(
    const double[:, ::1] x not None, const double[::1] centre not None,
    const double[::1] scale not None,
):
    """Find the principal axes of (x - centre) / scale. Far rows are pulled in first.

    Returns the spread along each axis, the axes in columns, the spread that the rounding of x
    alone would give each, and the mean of the innermost quarter of the rows.
    """
    cdef int info, n = x.shape[0], d = x.shape[1], one = 1, n_work = 64 * (d + 8) + 3 * n + d * d
    cdef ptrdiff_t i, k
    if n < d or not centre.shape[0] == scale.shape[0] == d:
        raise ValueError("there are too few rows, or centre and scale do not match them")
    result = np.zeros((d + 3, d))
    cdef double[:, ::1] out = result
    cdef double[::1] work = np.zeros(2 * n * d + n + n_work)
    cdef double *y = &work[0]
    cdef double *columns = y + n * d
    cdef double *shrink = columns + n * d
    with nogil:
        _pull_in(&x[0, 0], &centre[0], &scale[0], n, d, y, shrink, columns)
        for k in range(d):
            for i in range(n):
                columns[k * n + i] = y[i * d + k]
        dgesvd(
            "N", "S", &n, &d, columns, &n, &out[d, 0], columns, &one, &out[0, 0], &d, shrink + n,
            &n_work, &info,
        )
        for i in range(d):
            for k in range(d):
                out[d + 1, k] += fabs(centre[i] * DBL_EPSILON / scale[i] * out[i, k])
    if info:
        raise FloatingPointError("the rows have no finite spread")
    with nogil:
        _product(y, &out[0, 0], columns, n, d, d, False, False, 0)
        for i in range(n):
            for k in range(d):
                columns[i * d + k] /= max(out[d, k], DBL_EPSILON * out[d, 0])
        _inner_mean(&x[0, 0], &centre[0], columns, shrink, n, d, y, &out[d + 2, 0])
    return result[d], result[:d], result[d + 1], result[d + 2]


cdef inline ptrdiff_t _start_work(ptrdiff_t n, ptrdiff_t d) noexcept nogil:
    return 2 * n * d + n + 2 * d


cdef double _thinness(const double *whitener, const double *factor, ptrdiff_t d) noexcept nogil:
    """Return the trace of the inverse of the correlation matrix."""
    cdef ptrdiff_t k
    cdef double total = 0
    for k in range(d):
        total += (_length(factor + k * d, d) * _length(whitener + k * d, d)) ** 2
    return total


cdef bint _clearly_full_rank(
    const double *whitener, const double *factor, const double *centre, ptrdiff_t d
) noexcept nogil:
    """Whether no combination of the standardised columns is nearly as thin as their rounding."""
    cdef ptrdiff_t k
    cdef double rounding = 0
    for k in range(d):
        rounding += fabs(centre[k]) * DBL_EPSILON * _length(whitener + k * d, d)
    return d * _thinness(whitener, factor, d) < 1e10 and rounding < 1e-3


cdef bint _quick_start(
    const double *x, ptrdiff_t n, ptrdiff_t d, double *work, double *whitener, double *factor,
    double *inner,
) noexcept nogil:
    """Find the start of `principal_axes` by Cholesky's method. False if the rank is in doubt."""
    cdef double *centre = work
    cdef double *scale = centre + d
    cdef double *shrink = scale + d
    cdef double *y = shrink + n
    cdef double *scores = y + n * d
    cdef ptrdiff_t k
    if n <= d or not _centre_and_scale(x, n, d, y, centre, scale) < 1e300:
        return False
    for k in range(d):
        if not scale[k] > 1e-300:
            return False
    _pull_in(x, centre, scale, n, d, y, shrink, scores)
    _product(y, y, factor, d, n, d, True, False, 0)
    if not _roots(factor, whitener, d):
        return False
    if not _dot(factor, factor, d * d) * _dot(whitener, whitener, d * d) < 1e10:
        return False
    _product(y, whitener, scores, n, d, d, False, False, 0)
    _inner_mean(x, centre, scores, shrink, n, d, y, inner)
    for k in range(d):
        _scale(factor + k * d, d, scale[k])
        _scale(whitener + k * d, d, 1 / scale[k])
    return _clearly_full_rank(whitener, factor, centre, d)


def quick_start(const double[:, ::1] x not None):
    """Return a robust whitener, factor and centre, or None unless the rank is clearly full."""
    cdef ptrdiff_t n = x.shape[0], d = x.shape[1]
    cdef Workspace space = Workspace()
    space.reserve(d * (2 * d + 1) + _start_work(n, d))
    cdef double *whitener = space.take(d * d)
    cdef double *factor = space.take(d * d)
    cdef double *centre = space.take(d)
    cdef bint found
    with nogil:
        found = n and _quick_start(&x[0, 0], n, d, space.unused, whitener, factor, centre)
    return (_matrix(whitener, d), _matrix(factor, d), _vector(centre, d)) if found else None
