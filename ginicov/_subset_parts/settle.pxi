# The resistant weights: a fixed point of weights, moments and distances.

cdef enum:
    DAMPED_AFTER = 40  # passes; the few iterations that last so long may be cycling


cdef double _interpolate(const double[:, ::1] table, ptrdiff_t row, double x) noexcept nogil:
    """Interpolate a row of logarithms at x, whose ascending values are in row 0."""
    cdef ptrdiff_t at = 1
    while at < table.shape[1] - 1 and table[0, at] < x:
        at += 1
    cdef double t = min(max((x - table[0, at - 1]) / (table[0, at] - table[0, at - 1]), 0), 1)
    return exp(table[row, at - 1] + t * (table[row, at] - table[row, at - 1]))


def settle(
    Cloud cloud not None, double[::1] share not None, const double[::1] own,
    const unsigned char[::1] barred not None, double h, const double[:, ::1] table not None,
    double floor, double tol, ptrdiff_t steps,
):
    """Iterate the weights in `share`, in place, until none changes by more than `tol`.

    A row's distance is from the others: one copy of it, of mass `own`, is left out. `table` has
    values of 1 / (k - d) for subsets of mass k, and the logarithms of a clean row's middle
    distance and of those at which its weight starts and ends its fall. These two are multiplied
    by the scale: the rows' own middle distance over that, or `floor` if it is greater. The nearest
    rows of mass h keep weight 1, and `barred` rows get 0.

    Returns log det M, the scale before the floor, the window's two ends, the factor by which it was
    widened to hold the mass h, and the last change.
    """
    cdef ptrdiff_t i, count = 0, n = cloud.n, d = cloud.d
    if cloud.p == d or barred.shape[0] != n or (own is not None and own.shape[0] != n):
        raise ValueError("the cloud has a known centre, or own and barred do not match it")
    if table.shape[0] != 4 or table.shape[1] < 2:
        raise ValueError("the table needs four rows and two columns")
    cdef double k, o, t, rest, inner, scale = 1, low = 0, high = 0, widened = 1
    cdef double middle = 1, change = INFINITY
    cdef double *distance = cloud.key
    cdef double *weighted = cloud.following
    cloud.load(share)
    with nogil:
        cloud.passed = INFINITY
        cloud.move()
        while count < steps and change > tol and cloud.log_det > -INFINITY:
            count += 1
            cloud.measure()
            k = cloud.moments[0]
            for i in range(n):
                # For a normal row this is d times an F on d and rest - d degrees of freedom.
                o = cloud.share[i] * (1 if own is None else own[i])
                rest = k - o
                t = cloud.leverage[i] / max(1 - o * cloud.leverage[i], 1e-30)
                t = (t * rest - 1) * max(rest - d, 0.5) / (rest + 1)
                distance[i] = FARTHEST if barred[i] or not t < FARTHEST else max(t, 0)
                weighted[i] = cloud.share[i] * (1 if cloud.mass == NULL else cloud.mass[i])
            t = 1 / max(k - 1 - d, 0.5)
            middle = _midmean(distance, weighted, n, k, cloud.work) / _interpolate(table, 1, t)
            scale = max(middle, floor, 1e-30)
            low, high = scale * _interpolate(table, 2, t), scale * _interpolate(table, 3, t)
            inner, widened = 0, 1
            for i in range(n):
                inner += (distance[i] <= low) * (1 if cloud.mass == NULL else cloud.mass[i])
            if inner < h:
                t = _cut(distance, cloud.mass, n, h, cloud.work).value
                t = min(t, FARTHEST / 1e50)
                widened = t / low
                low, high = t, high * widened
            change = 0
            for i in range(n):
                t = min(max((distance[i] - low) / (high - low), 0), 1)
                t = 1 - t * t * (3 - 2 * t)
                change = max(change, fabs(t - cloud.share[i]))
                if count > DAMPED_AFTER and fabs(t - cloud.share[i]) > tol:
                    t = (t + cloud.share[i]) / 2
                cloud.following[i] = t
            cloud.move()
        memcpy(&share[0], cloud.share, n * sizeof(double))
    return cloud.log_det, middle, low, high, widened, change
