# Sums over the pairs of a left and a right block of rows.
#
# With D = z_j - z_i, w = |D|^-power and masses a, the sweep gives each right row
# c_j = sum_i a_i w and u_j = sum_i a_i w z_i, and each left row r_i = sum_j a_j w. Then
#
#     sum_ij a_i a_j w D D' = sum_i a_i r_i z_i z_i'
#                             + sum_j a_j (c_j z_j z_j' - z_j u_j' - u_j z_j')
#     sum_i a_i w D         = c_j z_j - u_j
#     sum_i a_i w D D'      = c_j z_j z_j' - z_j u_j' - u_j z_j' + sum_i a_i w z_i z_i'
#
# so the first two cost 2d multiply-adds a pair, not d^2. The first is T + T' for T = sum t z' over
# all rows, where t = a ((c + r) z / 2 - u). A row on only one side has zeros for the other sums.

cpdef enum:
    SCATTER = 0  # d x d
    RANKS = 1  # n_right x d
    MOMENTS = 2  # n_right x d (d + 1) / 2, lower triangles by rows

cdef struct Block:
    const double *x
    const double *mass  # NULL for ones
    ptrdiff_t n

cdef struct Task:
    const Frame *frame
    Block left, right
    ptrdiff_t first  # the left row at which the current tile starts
    int kind, power
    double *out
    double *work  # d lines of a strip


def pair_sums(
    int kind, Metric metric not None, int power,
    const double[:, ::1] left not None, const double[::1] left_mass,
    const double[:, ::1] right not None, const double[::1] right_mass,
    ptrdiff_t lo, ptrdiff_t hi, int level, bint single,
):
    """Sum over the pairs of left row i and right row j with lo <= j - i <= hi."""
    cdef const gc_path *path = _path(level, single)
    cdef ptrdiff_t d = metric.frame.d, n = right.shape[0]
    cdef const double *a = _check_rows(metric, left, left_mass)
    cdef const double *b = _check_rows(metric, right, right_mass)
    result = np.zeros(((d, d), (n, d), (n, d * (d + 1) // 2))[kind])
    if n == 0 or left.shape[0] == 0:
        return result
    cdef double[:, ::1] out = result
    cdef Task task = Task(
        &metric.frame, Block(&left[0, 0], a, left.shape[0]), Block(&right[0, 0], b, n),
        0, kind, power, &out[0, 0], NULL,
    )
    with nogil:
        _sum_pairs(&task, path, single, lo, hi)
    return result


def band_sum(
    Metric metric not None, int power, const double[:, ::1] x not None, const double[::1] mass,
    ptrdiff_t partners, ptrdiff_t piece, int level, bint single,
):
    """Return the SCATTER sum over each row but the last `partners` with that many following rows.

    It takes `piece` rows at a time, which stay in the cache and reuse one block of memory.
    """
    cdef const gc_path *path = _path(level, single)
    cdef ptrdiff_t stop, start = 0, d = metric.frame.d, n = x.shape[0] - partners
    cdef const double *masses = _check_rows(metric, x, mass)
    if min(n, partners, piece) < 1:
        raise ValueError("the rows, the partners and the piece must be positive")
    result = np.zeros((d, d))
    cdef Block rows = Block(&x[0, 0], masses, x.shape[0])
    cdef Task task = Task(&metric.frame, rows, rows, 0, SCATTER, power, _address(result), NULL)
    cdef char *memory = _memory_for(&task, min(piece, n) + partners)
    with nogil:
        while start < n:
            stop = min(start + piece, n)
            task.first, task.left = 0, _part(&rows, start, stop, d)
            task.right = _part(&rows, start, stop + partners, d)
            _add_sums(&task, path, single, 1, partners, memory)
            start = stop
        free(memory)
        _add_transpose(task.out, d, 1)
    return result


cdef inline Block _part(
    const Block *block, ptrdiff_t start, ptrdiff_t stop, ptrdiff_t d
) noexcept nogil:
    cdef const double *mass = block.mass
    if mass != NULL:
        mass += start
    return Block(block.x + start * d, mass, stop - start)


cdef inline double _mass(const Block *block, ptrdiff_t i) noexcept nogil:
    return 1 if block.mass == NULL else block.mass[i]


cdef void _add_near_pair(void *context, ptrdiff_t i, ptrdiff_t j) noexcept nogil:
    """Add one pair from the difference of its original rows, so that ties stay exact."""
    cdef Task *task = <Task *>context
    cdef ptrdiff_t k, m, d = task.frame.d
    cdef const double *a = task.left.x + (task.first + i) * d
    cdef const double *b = task.right.x + j * d
    cdef const double *transform = task.frame.transform
    cdef double *u = task.work
    cdef double *out = task.out
    cdef double step, length, factor = _mass(&task.left, task.first + i)
    if _same(a, b, d):
        return
    if transform == NULL:
        for k in range(d):
            u[k] = (b[k] - a[k]) * task.frame.scale
    else:
        memset(u, 0, d * sizeof(double))
        for k in range(d):
            step = b[k] - a[k]
            for m in range(d):
                u[m] += step * transform[k * d + m]
    length = _normalise(u, d)

    if task.kind == RANKS:
        for k in range(d):
            out[j * d + k] += factor * u[k]
        return
    if task.power == 1:
        factor *= length
    if task.kind == SCATTER:
        factor *= _mass(&task.right, j)
    else:
        out += j * (d * (d + 1) // 2)
    for k in range(d):
        step = factor * u[k]
        for m in range(k):
            out[m] += step * u[m]
        if task.kind == SCATTER:
            out[k] += step * u[k] / 2  # the transpose is added at the end
            out += d
        else:
            out[k] += step * u[k]
            out += k + 1


cdef inline void *_take(char **cursor, size_t size) noexcept nogil:
    """Carve `size` bytes, aligned to a cache line, from a larger allocation."""
    cdef char *start = cursor[0] + (-<size_t>cursor[0] & 63)
    cursor[0] = start + size
    return start


cdef ptrdiff_t _fill_strip(
    Task *task, const gc_path *path, const Block *rows, ptrdiff_t start, double *z
) noexcept nogil:
    """Make a strip for a sweep of the rows from `start` on, and return how many it holds."""
    cdef ptrdiff_t i, d = task.frame.d, n = min(<ptrdiff_t>GC_TILE, rows.n - start)
    cdef double *masses = z + (d + GC_MASSES) * GC_LINE
    _whiten_strip(path, task.frame, rows.x + start * d, n, task.work, z)
    path.measure(z, d, n)
    for i in range(n):
        masses[i] = _mass(rows, start + i)
    _clear(masses + n, _padded(n) - n)
    _clear(z + (d + GC_ROW_SUMS) * GC_LINE, _padded(n))
    return n


cdef inline ptrdiff_t _feature_count(const Task *task) noexcept nogil:
    cdef ptrdiff_t d = task.frame.d
    return d + 1 + (d * (d + 1) // 2 if task.kind == MOMENTS else 0)


cdef inline ptrdiff_t _tile_rows(ptrdiff_t n_features) noexcept nogil:
    return GC_TILE if n_features < 4096 else 16


cdef char *_memory_for(const Task *task, ptrdiff_t n_right) except NULL nogil:
    """Allocate what `_add_sums` needs for at most this many right rows."""
    cdef ptrdiff_t d = task.frame.d, n_features = _feature_count(task)
    cdef char *memory = <char *>malloc(sizeof(double) * (
        (n_right // GC_TILE + 3) * (d + GC_EXTRA_LINES) * GC_LINE
        + (_padded(n_right) + _tile_rows(n_features)) * (d + 3 + n_features) + 64
    ))
    if memory == NULL:
        with gil:
            raise MemoryError
    return memory


cdef int _sum_pairs(
    Task *task, const gc_path *path, bint single, ptrdiff_t lo, ptrdiff_t hi
) except -1 nogil:
    """Fill `task.out`, which must hold zeros. `single` tells the precision of the path."""
    cdef char *memory = _memory_for(task, task.right.n)
    _add_sums(task, path, single, lo, hi, memory)
    free(memory)
    if task.kind == SCATTER:
        _add_transpose(task.out, task.frame.d, 1)
    return 0


cdef void _add_sums(
    Task *task, const gc_path *path, bint single, ptrdiff_t lo, ptrdiff_t hi, char *cursor
) noexcept nogil:
    """Add to `task.out` the rows' sums, or for SCATTER the matrix T. `cursor` is free memory."""
    cdef ptrdiff_t i, n, start, d = task.frame.d, n_right = task.right.n
    cdef ptrdiff_t n_strips = (n_right + GC_TILE - 1) // GC_TILE, padded = _padded(n_right)
    cdef ptrdiff_t n_features = _feature_count(task), n_moments = n_features - d - 1
    cdef ptrdiff_t strip = (d + GC_EXTRA_LINES) * GC_LINE, tile = _tile_rows(n_features)
    cdef size_t real = sizeof(float) if single else sizeof(double)
    # If the left rows are the first of the right rows, one set of strips serves both.
    cdef bint shared = (
        task.left.x == task.right.x and task.left.mass == task.right.mass and task.left.n <= n_right
    )
    cdef char *panels = <char *>_take(&cursor, padded * (d + 3) * real)
    cdef void *left = _take(&cursor, tile * (d + 1) * real)
    cdef void *features = _take(&cursor, tile * n_features * real)
    cdef double *strips = <double *>_take(&cursor, (n_strips + 1) * strip * sizeof(double))
    cdef double *columns = <double *>_take(&cursor, padded * n_features * sizeof(double))
    cdef double *z
    cdef double *sums
    cdef gc_job job = gc_job(
        left, features, panels, d, n_features, 0, n_right, 0, 0, task.power, columns, NULL,
        _add_near_pair, task,
    )
    task.work = <double *>_take(&cursor, strip * sizeof(double))
    _clear(columns, padded * n_features)

    for i in range(n_strips):
        n = _fill_strip(task, path, &task.right, i * GC_TILE, strips + i * strip)
        path.pack_right(strips + i * strip, d, n, panels + i * GC_TILE * (d + 3) * real)

    while task.first < task.left.n:
        start, n = task.first, min(<ptrdiff_t>GC_TILE, task.left.n - task.first)
        z = strips + (start // GC_TILE if shared else n_strips) * strip
        sums = z + (d + GC_ROW_SUMS) * GC_LINE
        if not shared:
            _fill_strip(task, path, &task.left, start, z)
        while task.first < start + n:
            job.n_left = min(tile, start + n - task.first)
            job.lo, job.hi = lo + task.first, hi + task.first
            job.row_sums = sums + (task.first - start)
            path.pack_left(z + (task.first - start), &job, left, features)
            path.sweep(&job)
            task.first += job.n_left
        if task.kind == SCATTER and not shared:
            for i in range(n):
                sums[i] *= _mass(&task.left, start + i) / 2
            path.scale(z, sums, d, n, task.work)
            _add_outer_products(path, task.work, z, d, n, task.out)

    for i in range(n_strips):
        start, z = i * GC_TILE, strips + i * strip
        n, sums = min(<ptrdiff_t>GC_TILE, n_right - start), columns + start * n_features
        if task.kind == SCATTER:
            path.scatter_terms(z, sums, d, n, task.work)
            _add_outer_products(path, task.work, z, d, n, task.out)
        else:
            path.add_by_row(z, sums, &job, n, task.out + start * (n_moments if n_moments else d))
