# The coordinates z = (x - centre) @ transform in which every sum is taken.

cdef struct Frame:
    ptrdiff_t d
    const double *centre
    const double *transform  # d x d, or NULL for `scale` times the identity
    double scale


@cython.final
cdef class Metric:
    """The map z = (x - centre) @ transform, where transform is a matrix or a number."""

    cdef readonly object centre, transform
    cdef Frame frame

    def __init__(self, centre, transform):
        cdef const double[::1] origin
        cdef const double[:, ::1] matrix
        origin = self.centre = np.array(centre, dtype=np.float64)
        self.frame = Frame(origin.shape[0], &origin[0], NULL, 1.0)
        if isinstance(transform, float):
            self.frame.scale = self.transform = transform
            return
        matrix = self.transform = np.array(transform, dtype=np.float64, order="C")
        if matrix.shape[0] != self.frame.d or matrix.shape[1] != self.frame.d:
            raise ValueError("transform must be square and match centre")
        self.frame.transform = &matrix[0, 0]

    def __reduce__(self):
        return Metric, (self.centre, self.transform)

    def __call__(self, const double[:, ::1] x):
        """Return the rows of x in these coordinates."""
        result = np.empty((x.shape[0], self.frame.d))
        cdef double[:, ::1] z = result
        cdef double[::1] work = np.empty(STRIP * self.frame.d)
        cdef ptrdiff_t start = 0
        _check_rows(self, x, None)
        with nogil:
            while start < x.shape[0]:
                _whiten(
                    &self.frame, &x[start, 0], min(STRIP, x.shape[0] - start), &work[0],
                    &z[start, 0],
                )
                start += STRIP
        return result


# Rows go to BLAS in strips this short, so that it keeps to the calling thread.
cdef enum:
    STRIP = 128


cdef const double *_check_rows(
    Metric metric, const double[:, ::1] x, const double[::1] mass
) except? NULL:
    """Check the shapes, and return the masses or NULL."""
    if x.shape[1] != metric.frame.d or (mass is not None and mass.shape[0] != x.shape[0]):
        raise ValueError("rows, masses and metric do not match")
    if mass is None or x.shape[0] == 0:
        return NULL
    return &mass[0]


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
    dgemm(
        &op_b, &op_a, &columns, &rows, &inner, &one, <double *>b, &stride_b, <double *>a,
        &stride_a, &keep, out, &columns,
    )


cdef void _whiten(
    const Frame *frame, const double *x, ptrdiff_t n, double *work, double *z
) noexcept nogil:
    cdef ptrdiff_t i, k, d = frame.d
    cdef double *centred = z if frame.transform == NULL else work
    cdef double scale = frame.scale
    for i in range(n):
        for k in range(d):
            centred[i * d + k] = (x[i * d + k] - frame.centre[k]) * scale
    if frame.transform != NULL:
        _product(work, frame.transform, z, n, d, d, False, False, 0)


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
