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


def principal_axes(const double[:, ::1] x not None, Metric metric not None):
    """Return the spread of the rows along their principal axes, and the axes in columns.

    The metric should standardise the columns. Far rows are pulled in, which keeps the rank.
    """
    cdef int info, n = x.shape[0], d = x.shape[1], one = 1, n_work = 64 * (d + 8) + 3 * n + d * d
    cdef ptrdiff_t i, k
    if n < d:
        raise ValueError("there are fewer rows than columns")
    cdef double[:, ::1] y = metric(x)
    lengths, axes = np.empty(d), np.empty((d, d))
    cdef double[::1] spreads = lengths
    cdef double[:, ::1] directions = axes
    cdef double[::1] work = np.zeros(n * d + n + d + n_work)
    cdef double *columns = &work[0]
    cdef double *shrink = columns + n * d
    cdef double *middle = shrink + n
    cdef double nearest = INFINITY, total = 0
    with nogil:
        for i in range(n):
            memcpy(columns, &y[i, 0], d * sizeof(double))
            shrink[i] = max(_normalise(columns, d), 2 * sqrt(d))
            nearest = min(nearest, shrink[i])
        # The centre must lie in the rows' own affine hull, and a median need not.
        for i in range(n):
            shrink[i] = nearest / shrink[i]
            total += shrink[i] * shrink[i]
            for k in range(d):
                middle[k] += shrink[i] * shrink[i] * y[i, k]
        for k in range(d):
            for i in range(n):
                columns[k * n + i] = (y[i, k] - middle[k] / total) * shrink[i] / sqrt(total)
        dgesvd(
            "N", "S", &n, &d, columns, &n, &spreads[0], columns, &one, &directions[0, 0], &d,
            middle + d, &n_work, &info,
        )
    if info:
        raise FloatingPointError("the rows have no finite spread")
    return lengths, axes
