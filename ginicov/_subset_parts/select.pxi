# Quantiles of weighted values, without a sort.

cdef struct Cut:
    double value
    double below  # the mass of the smaller values
    double tied


cdef inline double _middle(double a, double b, double c) noexcept nogil:
    return max(min(a, b), min(max(a, b), c))


cdef Cut _cut(
    const double *values, const double *mass, ptrdiff_t n, double target, double *work
) noexcept nogil:
    """Find the least value at which the mass reaches `target`. `work` holds 6 n numbers.

    Each round copies the values to either side of a pivot, so that no branch depends on them.
    """
    cdef ptrdiff_t i, lows, highs, size = n
    cdef double v, pivot, under, over, total = n, below = 0
    cdef double *low = work
    cdef double *high = work + 2 * n
    cdef double *spare = work + 4 * n
    if mass != NULL:
        total = 0
        for i in range(n):
            total += mass[i]
    while True:
        pivot = _middle(values[0], values[n // 2], values[n - 1])
        lows = highs = 0
        if mass == NULL:
            for i in range(n):
                v = low[lows] = high[highs] = values[i]
                lows += v < pivot
                highs += v > pivot
            under, over = lows, highs
        else:
            under = over = 0
            for i in range(n):
                v = low[lows] = high[highs] = values[i]
                low[size + lows] = high[size + highs] = mass[i]
                lows += v < pivot
                highs += v > pivot
            for i in range(lows):
                under += low[size + i]
            for i in range(highs):
                over += high[size + i]
        if lows and below + under >= target:
            values, n, total = low, lows, under
            low, spare = spare, low
        elif highs and below + total - over < target:
            below += total - over
            values, n, total = high, highs, over
            high, spare = spare, high
        else:
            return Cut(pivot, below + under, total - under - over)
        if mass != NULL:
            mass = values + size


cdef void _least(
    const double *values, const double *mass, ptrdiff_t n, double target, double *work,
    double *share,
) noexcept nogil:
    """Give share 1 to the least values until their mass is `target`. Ties go to earlier rows."""
    cdef ptrdiff_t i
    cdef Cut cut = _cut(values, mass, n, target, work)
    cdef double a, left = target - cut.below
    for i in range(n):
        share[i] = 1.0 if values[i] <= cut.value else 0.0
    if left < cut.tied:
        for i in range(n):
            if values[i] == cut.value:
                a = 1 if mass == NULL else mass[i]
                share[i] = min(max(left / a, 0), 1)
                left -= a


cdef double _midmean(
    const double *values, const double *mass, ptrdiff_t n, double total, double *work
) noexcept nogil:
    """Average the quantiles from 40% to 60%: a median that moves smoothly with the masses."""
    cdef ptrdiff_t i
    cdef double low = _cut(values, mass, n, 0.4 * total, work).value
    cdef double high = _cut(values, mass, n, 0.6 * total, work).value
    cdef double clipped = 0
    for i in range(n):
        clipped += mass[i] * min(max(values[i], low), high)
    return (clipped / total - 0.4 * (low + high)) / 0.2
