# Memory, and linear algebra on row-major arrays.

cdef class Workspace:
    """An object with one block of zeroed memory, which it carves into arrays."""

    cdef double *memory
    cdef double *unused

    cdef int reserve(self, ptrdiff_t count) except -1:
        free(self.memory)
        self.unused = self.memory = <double *>calloc(count, sizeof(double))
        if self.memory == NULL:
            raise MemoryError
        return 0

    cdef double *take(self, ptrdiff_t count) noexcept:
        self.unused += count
        return self.unused - count

    def __dealloc__(self):
        free(self.memory)


cdef double *_address(object array) except? NULL:
    """Return the cells of a C-ordered array. A typed memoryview costs several times as much."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    cdef double *cells = <double *>view.buf
    PyBuffer_Release(&view)
    return cells


cdef object _vector(const double *values, ptrdiff_t n):
    result = np.empty(n)
    _copy(_address(result), values, n)
    return result


cdef object _matrix(const double *values, ptrdiff_t d):
    result = np.empty((d, d))
    _copy(_address(result), values, d * d)
    return result


cdef int _read(object array, double *to, ptrdiff_t n) except -1:
    array = np.ascontiguousarray(array, np.float64)
    if array.size != n:
        raise ValueError("the arrays do not match")
    _copy(to, _address(array), n)
    return 0


cdef void _product(
    const double *a, const double *b, double *out, int rows, int inner, int columns,
    bint flip_a, bint flip_b, double keep,
) noexcept nogil:
    """out = keep * out + a @ b for row-major matrices, each transposed if flipped."""
    cdef double one = 1
    cdef char op_a = c"T" if flip_a else c"N"
    cdef char op_b = c"T" if flip_b else c"N"
    cdef int stride_a = rows if flip_a else inner
    cdef int stride_b = inner if flip_b else columns
    cdef int i, j, k
    cdef double total
    if rows <= 5 and inner <= 5 and columns <= 5 and not (flip_a or flip_b or keep):
        for i in range(rows):  # less work than a call of BLAS
            for j in range(columns):
                total = 0
                for k in range(inner):
                    total += a[i * inner + k] * b[k * columns + j]
                out[i * columns + j] = total
        return
    dgemm(
        &op_b, &op_a, &columns, &rows, &inner, &one, <double *>b, &stride_b, <double *>a,
        &stride_a, &keep, out, &columns,
    )


cdef inline double _length(const double *a, ptrdiff_t n) noexcept nogil:
    cdef double square = _dot(a, a, n), length = 0
    cdef ptrdiff_t k
    if 1e-280 < square < 1e280:
        return sqrt(square)
    for k in range(n):
        length = hypot(length, a[k])
    return length


cdef inline double _dot(const double *a, const double *b, ptrdiff_t n) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef ptrdiff_t k
    for k in range(n // 2):
        even += a[2 * k] * b[2 * k]
        odd += a[2 * k + 1] * b[2 * k + 1]
    return even + odd + (a[n - 1] * b[n - 1] if n % 2 else 0)


cdef inline double _normalise(double *z, ptrdiff_t d) noexcept nogil:
    """Scale z to length one, unless it is zero, and return its length."""
    cdef double square = _dot(z, z, d), largest = 1, length, inverse
    cdef ptrdiff_t k
    if not 1e-280 < square < 1e280:
        largest = 0
        for k in range(d):
            largest = max(largest, fabs(z[k]))
        if largest == 0:
            return 0
        for k in range(d):
            z[k] /= largest
        square = _dot(z, z, d)
    length = sqrt(square)
    inverse = 1 / length
    for k in range(d):
        z[k] *= inverse
    return length * largest


cdef inline bint _same(const double *a, const double *b, ptrdiff_t d) noexcept nogil:
    cdef ptrdiff_t k
    for k in range(d):
        if a[k] != b[k]:
            return False
    return True


cdef void _add_transpose(double *a, ptrdiff_t d, double factor) noexcept nogil:
    """a = factor * (a + a')."""
    cdef ptrdiff_t k, m
    for k in range(d):
        for m in range(k + 1):
            a[k * d + m] = a[m * d + k] = factor * (a[k * d + m] + a[m * d + k])


cdef inline void _copy(double *to, const double *source, ptrdiff_t n) noexcept nogil:
    memcpy(to, source, n * sizeof(double))


cdef inline void _clear(double *a, ptrdiff_t n) noexcept nogil:
    memset(a, 0, n * sizeof(double))


cdef inline void _scale(double *a, ptrdiff_t n, double factor) noexcept nogil:
    cdef ptrdiff_t k
    for k in range(n):
        a[k] *= factor


cdef bint _eigen(double *a, int d, double *values, double *work) noexcept nogil:
    """Replace a symmetric matrix by its eigenvectors, in rows. `work` holds _eigen_work(d)."""
    cdef int info, n_integers = 5 * d + 3, n_work = _eigen_work(d) - n_integers
    dsyevd("V", "L", &d, a, &d, values, work, &n_work, <int *>(work + n_work), &n_integers, &info)
    return not info


cdef inline ptrdiff_t _eigen_work(ptrdiff_t d) noexcept nogil:
    return 2 * d * d + 45 * d + 4


cdef bint _roots(double *factor, double *whitener, int d) noexcept nogil:
    """Replace a symmetric matrix by its Cholesky factor L, and find L's inverse transpose."""
    cdef int k, m, info
    dpotrf("U", &d, factor, &d, &info)
    if info:
        return False
    for k in range(d):
        for m in range(d):
            if m > k:
                factor[k * d + m] = 0
            whitener[m * d + k] = factor[k * d + m]
    dtrtri("L", "N", &d, whitener, &d, &info)
    return not info


cdef bint _solve_positive(double *a, double *b, int n) noexcept nogil:
    """Replace b by a^-1 b, from a's lower triangle. False unless a is positive definite."""
    cdef int k, m, info, one = 1
    if n > 12:
        dposv("U", &n, &one, a, &n, b, &n, &info)
        return not info
    for k in range(n):  # Cholesky's method, in less time than a call of LAPACK takes
        for m in range(k):
            a[k * n + m] = (a[k * n + m] - _dot(a + k * n, a + m * n, m)) / a[m * n + m]
        a[k * n + k] -= _dot(a + k * n, a + k * n, k)
        if not a[k * n + k] > 0:
            return False
        a[k * n + k] = sqrt(a[k * n + k])
        b[k] = (b[k] - _dot(a + k * n, b, k)) / a[k * n + k]
    for k in range(n - 1, -1, -1):
        b[k] /= a[k * n + k]
        for m in range(k):
            b[m] -= a[k * n + m] * b[k]
    return True
