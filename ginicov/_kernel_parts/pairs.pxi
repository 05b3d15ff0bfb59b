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
# so the first two cost 2d multiply-adds a pair, not d^2.

cdef extern from "_kernel_parts/sweep.h" nogil:
    enum: GC_TILE
    double GC_ABSENT

    ctypedef struct gc_job:
        const void *left
        const void *features
        const void *panels
        ptrdiff_t d, n_features, n_left, n_right, lo, hi
        int power
        double *columns
        double *row_sums
        void (*on_near)(void *, ptrdiff_t, ptrdiff_t) noexcept nogil
        void *context

    ctypedef struct gc_path:
        void (*sweep)(const gc_job *) noexcept nogil
        double (*spin)(ptrdiff_t) noexcept nogil
        ptrdiff_t panel

    const gc_path *gc_find_path(int level, int single)

ctypedef fused real:
    float
    double

cpdef enum:
    SCATTER = 0  # d x d
    RANKS = 1  # n_right x d
    MOMENTS = 2  # n_right x d (d + 1) / 2, lower triangles by rows

# A pair is near if |D|^2 <= NEAR |z_j|^2 + TINY. The sums above lose at most three digits on
# any other pair. A row with |z|^2 > FAR would overflow a float, so all its pairs count as near.
cdef double NEAR = 1.0 / 512, TINY = 1e-20, FAR = 1e24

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
    double *work  # GC_TILE x d


def has_level(int level):
    """Whether this processor runs instruction set 0 (portable), 1 (AVX2) or 2 (AVX-512)."""
    return gc_find_path(level, False) != NULL


cdef const gc_path *_path(int level, bint single) except NULL:
    if not has_level(level):
        raise ValueError(f"this processor lacks instruction set {level}")
    return gc_find_path(level, single)


def spin(int level, bint single, ptrdiff_t count):
    """Run nothing but multiply-adds and return the flops, for measuring the arithmetic peak."""
    return _path(level, single).spin(count)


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


cdef int _sum_pairs(
    Task *task, const gc_path *path, bint single, ptrdiff_t lo, ptrdiff_t hi
) except -1 nogil:
    """Fill `task.out`, which must hold zeros."""
    if single:
        return _run(<float *>NULL, task, path, lo, hi)
    return _run(<double *>NULL, task, path, lo, hi)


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


cdef inline double _round_row(real *precision, double *z, ptrdiff_t d) noexcept nogil:
    """Round z to the working precision and return |z|^2, or mark the row as far."""
    cdef ptrdiff_t k
    cdef double square
    if real is float:
        for k in range(d):
            z[k] = <float>z[k]
    square = _dot(z, z, d)
    if square <= FAR:
        return square
    memset(z, 0, d * sizeof(double))
    return -100 * GC_ABSENT


cdef void _pack_right(Task *task, real *panels, double *z, ptrdiff_t width) noexcept nogil:
    cdef ptrdiff_t j, k, start = 0, d = task.frame.d, n = task.right.n
    cdef real *panel = panels
    cdef real *lane
    cdef double square
    while start < n:
        _whiten(
            task.frame, task.right.x + start * d, min(GC_TILE, n - start), task.work, z + start * d
        )
        start += GC_TILE
    start = 0
    while start < n:
        for j in range(start, start + width):
            lane = panel + (j - start)
            if j >= n:
                lane[d * width] = GC_ABSENT
                continue
            square = _round_row(panels, z + j * d, d)
            for k in range(d):
                lane[k * width] = -2 * z[j * d + k]
            lane[d * width] = square
            lane[(d + 1) * width] = NEAR * max(square, 0) + TINY
            lane[(d + 2) * width] = _mass(&task.right, j)
        panel += (d + 3) * width
        start += width


cdef void _pack_left(Task *task, gc_job *job, real *left, real *features, double *z) noexcept nogil:
    cdef ptrdiff_t i, k, m, d = job.d
    cdef double mass, scaled
    _whiten(task.frame, task.left.x + task.first * d, job.n_left, task.work, z)
    for i in range(job.n_left):
        mass = _mass(&task.left, task.first + i)
        left[d] = _round_row(left, z, d)
        for k in range(d):
            left[k] = z[k]
            features[k] = mass * z[k]
        features[d] = mass
        features += d + 1
        if task.kind == MOMENTS:
            for k in range(d):
                scaled = mass * z[k]
                for m in range(k + 1):
                    features[m] = scaled * z[m]
                features += k + 1
        left += d + 1
        z += d
    # The sweep reads up to 8 rows at a time, so the rows after the last must be harmless.
    for i in range(-job.n_left & 7):
        memset(left + i * (d + 1), 0, d * sizeof(real))
        left[i * (d + 1) + d] = GC_ABSENT


cdef void _finish_right(Task *task, gc_job *job, const double *z, ptrdiff_t width) noexcept nogil:
    """Turn each right row's c_j and u_j into its share of the result."""
    cdef ptrdiff_t j, k, m, at, lane = 0, held = 0, d = job.d, n = job.n_right
    cdef const double *sums = job.columns
    cdef const double *row
    cdef double *t
    cdef double *out = task.out
    cdef double total, mass
    for j in range(n):
        row = z + j * d
        total = sums[d * width + lane]
        if task.kind == RANKS:
            for k in range(d):
                out[j * d + k] += total * row[k] - sums[k * width + lane]
        else:
            mass = _mass(&task.right, j) if task.kind == SCATTER else 1
            t = task.work + held * d
            for k in range(d):
                t[k] = mass * (total * row[k] / 2 - sums[k * width + lane])
        if task.kind == MOMENTS:
            at = 0
            for k in range(d):
                for m in range(k + 1):
                    out[at] += t[k] * row[m] + t[m] * row[k] + sums[(d + 1 + at) * width + lane]
                    at += 1
            out += at
        elif task.kind == SCATTER:
            held += 1
            if held == GC_TILE or j == n - 1:
                _product(task.work, row - (held - 1) * d, out, d, held, d, True, False, 1)
                held = 0
        lane += 1
        if lane == width:
            sums += job.n_features * width
            lane = 0


cdef inline void *_take(char **cursor, size_t size) noexcept nogil:
    """Carve `size` bytes, aligned to a cache line, from a larger allocation."""
    cdef char *start = cursor[0] + (-<size_t>cursor[0] & 63)
    cursor[0] = start + size
    return start


cdef int _run(
    real *precision, Task *task, const gc_path *path, ptrdiff_t lo, ptrdiff_t hi
) except -1 nogil:
    cdef ptrdiff_t i, k, d = task.frame.d, width = path.panel
    cdef ptrdiff_t n = (task.right.n + width - 1) // width * width
    cdef ptrdiff_t n_features = d + 1 + (d * (d + 1) // 2 if task.kind == MOMENTS else 0)
    cdef ptrdiff_t tile = GC_TILE if n_features < 4096 else 16
    cdef double[GC_TILE] row_sums
    cdef double factor
    cdef gc_job job
    cdef char *memory = <char *>calloc(
        n * (2 * d + 3 + n_features) + GC_TILE * (3 * d + 1) + tile * n_features + 64,
        sizeof(double),
    )
    if memory == NULL:
        with gil:
            raise MemoryError
    cdef char *cursor = memory
    cdef real *panels = <real *>_take(&cursor, n * (d + 3) * sizeof(real))
    cdef real *left = <real *>_take(&cursor, GC_TILE * (d + 1) * sizeof(real))
    cdef real *features = <real *>_take(&cursor, tile * n_features * sizeof(real))
    cdef double *z_left = <double *>_take(&cursor, GC_TILE * d * sizeof(double))
    cdef double *z_right = <double *>_take(&cursor, n * d * sizeof(double))
    cdef double *columns = <double *>_take(&cursor, n * n_features * sizeof(double))
    task.work = <double *>_take(&cursor, GC_TILE * d * sizeof(double))
    job = gc_job(
        left, features, panels, d, n_features, 0, task.right.n, 0, 0, task.power, columns,
        &row_sums[0], _add_near_pair, task,
    )

    _pack_right(task, panels, z_right, width)
    while task.first < task.left.n:
        job.n_left = min(tile, task.left.n - task.first)
        job.lo, job.hi = lo + task.first, hi + task.first
        _pack_left(task, &job, left, features, z_left)
        path.sweep(&job)
        if task.kind == SCATTER:
            for i in range(job.n_left):
                factor = _mass(&task.left, task.first + i) * row_sums[i] / 2
                for k in range(d):
                    task.work[i * d + k] = factor * z_left[i * d + k]
            _product(task.work, z_left, task.out, d, job.n_left, d, True, False, 1)
        task.first += tile
    _finish_right(task, &job, z_right, width)
    if task.kind == SCATTER:
        _add_transpose(task.out, d, 1)
    free(memory)
    return 0
