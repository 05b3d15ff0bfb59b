# Sums over single rows, for the estimators that have a location.

def row_sums(
    Metric metric not None, int power, const double[:, ::1] x not None, const double[::1] mass,
    double floor,
):
    """Sum over the rows z = r u, |u| = 1, with masses a. Rows with r <= floor count as r = 0.

    Returns sum a r^(2 - power) u u' (zeros if power is negative), sum a u, sum a / r, sum a r,
    and the nearest row's r, position and mass, its repeats included.
    """
    cdef ptrdiff_t i, k, count, start = 0, nearest = 0, d = metric.frame.d, n = x.shape[0]
    cdef const double *masses = _check_rows(metric, x, mass)
    cdef double a, r, factor, pull = 0, spread = 0, least = INFINITY, tied = 0
    matrix, direction = np.zeros((d, d)), np.zeros(d)
    cdef double[:, ::1] out = matrix
    cdef double[::1] signs = direction
    cdef double[:, ::1] buffers = np.empty((2, STRIP * d))
    cdef double *z = &buffers[0, 0]
    cdef double *work = &buffers[1, 0]
    cdef double *total = &signs[0]
    cdef double *u
    with nogil:
        while start < n:
            count = min(STRIP, n - start)
            _whiten(&metric.frame, &x[start, 0], count, work, z)
            for i in range(count):
                u = z + i * d
                a = 1 if masses == NULL else masses[start + i]
                r = _normalise(u, d)
                if r <= floor:
                    r = 0
                if r < least:
                    least, nearest, tied = r, start + i, a
                elif r == 0 or (r < 2 * least and _same(&x[start + i, 0], &x[nearest, 0], d)):
                    tied += a
                if r == 0:
                    memset(work + i * d, 0, d * sizeof(double))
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
                _product(work, z, &out[0, 0], d, count, d, True, False, 1)
            start += count
        _add_transpose(&out[0, 0], d, 0.5)
    return matrix, direction, pull, spread, least, nearest, tied


def newton_step(
    const double[:, ::1] matrix not None, const double[::1] signs not None, double pull,
    double share, double longest,
):
    """Solve (pull I - share matrix) s = signs. Returns None unless s is shorter than `longest`."""
    cdef int k, m, info, one = 1, d = signs.shape[0]
    if not matrix.shape[0] == matrix.shape[1] == d:
        raise ValueError("matrix and signs do not match")
    result = np.empty((d + 1, d))
    cdef double[:, ::1] work = result
    cdef double *step = &work[d, 0]
    with nogil:
        for k in range(d):
            step[k] = signs[k]
            for m in range(d):
                work[k, m] = pull * (k == m) - share * matrix[k, m]
        dposv("U", &d, &one, &work[0, 0], &d, step, &d, &info)
    return result[d] if not info and _dot(step, step, d) < longest * longest else None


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
