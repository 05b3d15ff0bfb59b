# The minimum covariance determinant: concentration steps and exchanges.

cdef enum:
    RIVALS = 16  # rows on each side of the boundary that an exchange considers

cdef double GAIN = 1e-10  # a smaller fall of the log determinant may be rounding


cdef int _concentrate(Cloud cloud, double h, bint bold) except -1 nogil:
    """Move to the nearest rows of mass h. Tells whether anything changed.

    That never raises the determinant. A `bold` step measures each member as if it were left
    out, which is what exchanging it alone would gain; it goes further, and may go too far.
    """
    cdef ptrdiff_t i
    cdef double *key = cloud.key if bold else cloud.leverage
    cloud.measure()
    if bold:
        for i in range(cloud.n):
            key[i] = cloud.leverage[i] / max(1 - cloud.share[i] * cloud.leverage[i], 1e-9)
    _least(key, cloud.mass, cloud.n, h, cloud.work, cloud.following)
    return cloud.move()


cdef ptrdiff_t _rivals(Cloud cloud, bint inside, ptrdiff_t *rows, double *white) noexcept nogil:
    """List the farthest members, or the nearest other rows, and whiten them."""
    cdef ptrdiff_t i, j, k, count = 0
    cdef double value, sign = -1 if inside else 1
    cdef double values[RIVALS + 1]
    cdef ptrdiff_t found[RIVALS + 1]
    for i in range(cloud.n):
        value = sign * cloud.leverage[i] + FARTHEST * fabs(cloud.share[i] - inside)
        if value < (values[RIVALS - 1] if count == RIVALS else FARTHEST / 2):
            k = count
            while k and values[k - 1] > value:
                values[k], found[k] = values[k - 1], found[k - 1]
                k -= 1
            values[k], found[k], count = value, i, min(count + 1, RIVALS)
    for i in range(count):
        rows[i] = found[i]
        cloud.fetch(found[i], cloud.batch)
        for j in range(cloud.p):
            value = 0
            for k in range(j + 1):
                value += cloud.lower[j * cloud.stride + k] * cloud.batch[k]
            white[i * cloud.p + j] = value
    return count


cdef bint _exchange(Cloud cloud, double *white) noexcept nogil:
    """Make the best exchange of a member i for another row j, if any lowers the determinant.

    It multiplies the determinant by (1 - l_ii) (1 + l_jj) + l_ij^2, with l_ij = y_i' M^-1 y_j.
    """
    cdef ptrdiff_t members[RIVALS]
    cdef ptrdiff_t others[RIVALS]
    cdef ptrdiff_t i, j, k, leaving = -1, joining = -1, p = cloud.p
    cdef ptrdiff_t n_members = _rivals(cloud, True, members, white)
    cdef ptrdiff_t n_others = _rivals(cloud, False, others, white + RIVALS * p)
    cdef double ratio, cross, best = 1 - GAIN
    for i in range(n_members):
        for j in range(n_others):
            ratio = (1 - cloud.leverage[members[i]]) * (1 + cloud.leverage[others[j]])
            if ratio >= best:
                break
            cross = 0
            for k in range(p):
                cross += white[i * p + k] * white[(RIVALS + j) * p + k]
            if ratio + cross * cross < best:
                best, leaving, joining = ratio + cross * cross, members[i], others[j]
    if leaving < 0:
        return False
    cloud.following[leaving], cloud.following[joining] = 0, 1
    return cloud.move()


cdef int _descend(Cloud cloud, double h, ptrdiff_t steps, double *white) except -1 nogil:
    """Take at most `steps` steps from a subset of mass h. Exchanges need room in `white`."""
    cdef bint moved, bold = cloud.mass == NULL
    cdef double before
    while steps > 0 and cloud.log_det > -INFINITY:
        steps, before = steps - 1, cloud.log_det
        moved = _concentrate(cloud, h, bold)
        if not moved and white != NULL and cloud.mass == NULL:
            moved = _exchange(cloud, white)
        if not moved or not (bold or cloud.log_det < before - GAIN):
            break
        bold = bold and cloud.log_det < before - GAIN
    return 0


def concentrate(
    Cloud cloud not None, double[:, ::1] shares not None, double h, ptrdiff_t steps, bint exchange
):
    """Take each start in `shares` to a subset of mass h, in place, and then `steps` steps further.

    Returns each log det M: -inf if the subset is singular, and inf if the start was.
    """
    cdef ptrdiff_t s
    if shares.shape[1] != cloud.n:
        raise ValueError("the shares do not match the rows")
    result = np.full(shares.shape[0], np.inf)
    cdef double[::1] log_dets = result
    cdef double[::1] white = np.empty(2 * RIVALS * cloud.p)
    with nogil:
        for s in range(shares.shape[0]):
            memcpy(cloud.following, &shares[s, 0], cloud.n * sizeof(double))
            cloud.passed = INFINITY
            cloud.move()
            if cloud.log_det > -INFINITY:
                _concentrate(cloud, h, False)
                _descend(cloud, h, steps, &white[0] if exchange else NULL)
                memcpy(&shares[s, 0], cloud.share, cloud.n * sizeof(double))
                log_dets[s] = cloud.log_det
    return result


def elemental(Cloud cloud not None, const Py_ssize_t[:, ::1] picks not None):
    """Return a start for each list of rows in `picks`: the first of them that have full rank."""
    cdef ptrdiff_t s, i, at, count
    if picks.size and not 0 <= np.min(picks) <= np.max(picks) < cloud.n:
        raise ValueError("picks are not rows")
    result = np.zeros((picks.shape[0], cloud.n))
    cdef double[:, ::1] shares = result
    with nogil:
        for s in range(picks.shape[0]):
            memset(cloud.following, 0, cloud.n * sizeof(double))
            cloud.passed, count = INFINITY, 0
            for at in range(picks.shape[1]):
                i = picks[s, at]
                if shares[s, i] == 0:
                    shares[s, i] = cloud.following[i] = 1
                    count += 1
                    if count >= cloud.p and cloud.move() and cloud.log_det > -INFINITY:
                        break
            _poll(&cloud.spent, cloud.p * cloud.p * cloud.p)
    return result
