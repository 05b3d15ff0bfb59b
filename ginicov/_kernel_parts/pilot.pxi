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


def centre_and_scale(const double[:, ::1] x not None):
    """Return each column's median, the median of its non-zero deviations, and the largest of all.

    Of two middle values it takes the upper one.
    """
    cdef ptrdiff_t i, k, zeros, n = x.shape[0], d = x.shape[1]
    if n == 0:
        raise ValueError("there are no rows")
    result = np.empty((2, d))
    cdef double[:, ::1] out = result
    cdef double[::1] column = np.empty(n)
    cdef double centre, largest = 0
    with nogil:
        for k in range(d):
            for i in range(n):
                column[i] = x[i, k]
            centre = out[0, k] = _select(&column[0], n, n // 2)
            zeros = 0
            for i in range(n):
                column[i] = fabs(x[i, k] - centre)
                largest = max(largest, column[i])
                # A difference in the last bits says nothing of the scale, unless there is no other.
                zeros += column[i] <= 1e-15 * fabs(centre)
            out[1, k] = _select(&column[0], n, min((n + zeros) // 2, n - 1))
    return result[0], result[1], largest


cdef void _inner_mean(
    const double *x, const double *centre, double *scores, const double *lengths,
    const double *shrink, ptrdiff_t n, ptrdiff_t d, double *work, double *out,
) noexcept nogil:
    """Average the quarter of the rows with the least scores / lengths, weighted by shrink^2."""
    cdef ptrdiff_t i, k
    cdef double cut, weight, total = 0
    for i in range(n):
        for k in range(d):
            scores[i * d + k] /= max(lengths[k], DBL_EPSILON * lengths[0])
        scores[i * d] = work[i] = _dot(scores + i * d, scores + i * d, d)
    cut = _select(work, n, n // 4)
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
    """Find the principal axes of (x - centre) / scale. Far rows are pulled in, at the same rank.

    Returns the spread along each axis, the axes in columns, the spread that the rounding of x
    alone would give each, and the mean of the innermost quarter of the rows.
    """
    cdef int info, n = x.shape[0], d = x.shape[1], one = 1, n_work = 64 * (d + 8) + 3 * n + d * d
    cdef ptrdiff_t i, k
    if n < d or not centre.shape[0] == scale.shape[0] == d:
        raise ValueError("there are too few rows, or centre and scale do not match them")
    result = np.zeros((d + 3, d))
    cdef double[:, ::1] out = result
    cdef double[::1] work = np.zeros(2 * n * d + n + d + n_work)
    cdef double *y = &work[0]
    cdef double *columns = y + n * d
    cdef double *shrink = columns + n * d
    cdef double *middle = shrink + n
    cdef double nearest = INFINITY, total = 0
    with nogil:
        for i in range(n):
            for k in range(d):
                columns[k] = y[i * d + k] = (x[i, k] - centre[k]) / scale[k]
            shrink[i] = max(_normalise(columns, d), 2 * sqrt(d))
            nearest = min(nearest, shrink[i])
        # The centre must lie in the rows' own affine hull, and a median need not.
        for i in range(n):
            shrink[i] = nearest / shrink[i]
            total += shrink[i] * shrink[i]
            for k in range(d):
                middle[k] += shrink[i] * shrink[i] * y[i * d + k]
        for k in range(d):
            for i in range(n):
                y[i * d + k] = (y[i * d + k] - middle[k] / total) * (shrink[i] / sqrt(total))
                columns[k * n + i] = y[i * d + k]
        dgesvd(
            "N", "S", &n, &d, columns, &n, &out[d, 0], columns, &one, &out[0, 0], &d, middle + d,
            &n_work, &info,
        )
        for i in range(d):
            for k in range(d):
                out[d + 1, k] += fabs(centre[i] * DBL_EPSILON / scale[i] * out[i, k])
    if info:
        raise FloatingPointError("the rows have no finite spread")
    with nogil:
        _product(y, &out[0, 0], columns, n, d, d, False, False, 0)
        _inner_mean(&x[0, 0], &centre[0], columns, &out[d, 0], shrink, n, d, y, &out[d + 2, 0])
    return result[d], result[:d], result[d + 1], result[d + 2]
