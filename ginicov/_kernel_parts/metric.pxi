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
        self.centre = np.array(centre, np.float64)
        if self.centre.ndim != 1:
            raise ValueError("centre must be a vector")
        self.frame = Frame(len(self.centre), _address(self.centre), NULL, 1.0)
        if isinstance(transform, float):
            self.frame.scale = self.transform = transform
            return
        self.transform = np.array(transform, np.float64, order="C")
        if self.transform.shape != (self.frame.d, self.frame.d):
            raise ValueError("transform must be square and match centre")
        self.frame.transform = _address(self.transform)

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
