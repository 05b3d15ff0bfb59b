# Strips: up to GC_TILE rows laid out by coordinate, on which the work for single rows runs in
# vectors. sweep.h describes the layout, and strip_body.h has the loops.

cdef extern from "_kernel_parts/sweep.h" nogil:
    enum:
        GC_TILE
        GC_LINE
        GC_PAD
        GC_MASSES
        GC_ROW_SUMS
        GC_EXTRA_LINES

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
        void sweep(const gc_job *) noexcept nogil
        double spin(ptrdiff_t) noexcept nogil
        ptrdiff_t panel
        void centre(
            const double *, const double *, double, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        void transform(
            const double *, const double *, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        void scale(const double *, const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void squares(const double *, ptrdiff_t, ptrdiff_t, double *) noexcept nogil
        void add_products(
            const double *, ptrdiff_t, const double *, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        void measure(double *, ptrdiff_t, ptrdiff_t) noexcept nogil
        void pack_right(const double *, ptrdiff_t, ptrdiff_t, void *) noexcept nogil
        void pack_left(const double *, const gc_job *, void *, void *) noexcept nogil
        void scatter_terms(
            const double *, const double *, ptrdiff_t, ptrdiff_t, double *
        ) noexcept nogil
        void add_by_row(
            const double *, double *, const gc_job *, ptrdiff_t, double *
        ) noexcept nogil

    const gc_path *gc_find_path(int level, int single)

# With more columns than this, BLAS multiplies a strip faster than the loops of strip_body.h do.
cdef enum:
    FEW_COLUMNS = 48


def has_level(int level):
    """Tell whether this processor runs instruction set 0 (portable), 1 (AVX2) or 2 (AVX-512)."""
    return gc_find_path(level, False) != NULL


cdef const gc_path *_path(int level, bint single) except NULL:
    if not has_level(level):
        raise ValueError(f"this processor lacks instruction set {level}")
    return gc_find_path(level, single)


def spin(int level, bint single, ptrdiff_t count):
    """Run nothing but multiply-adds and return the flops, for measuring the arithmetic peak."""
    return _path(level, single).spin(count)


cdef inline ptrdiff_t _padded(ptrdiff_t n) noexcept nogil:
    return (n + GC_PAD - 1) // GC_PAD * GC_PAD


cdef void _whiten_strip(
    const gc_path *path, const Frame *frame, const double *x, ptrdiff_t n, double *work, double *z
) noexcept nogil:
    """Fill the strip z with n rows of x in the frame's coordinates. `work` holds d lines."""
    cdef int d = frame.d, line = GC_LINE, rows = _padded(n)
    cdef double one = 1, zero = 0
    path.centre(x, frame.centre, frame.scale, d, n, z if frame.transform == NULL else work)
    if frame.transform == NULL:
        return
    if d <= FEW_COLUMNS:
        path.transform(work, frame.transform, d, n, z)
    else:
        dgemm(
            "N", "T", &rows, &d, &d, &one, work, &line, <double *>frame.transform, &d, &zero, z,
            &line,
        )


cdef void _add_outer_products(
    const gc_path *path, const double *a, const double *b, int d, int n, double *out
) noexcept nogil:
    """Add a_i b_i' to the d x d matrix `out`, for each of the n rows of two strips."""
    cdef int line = GC_LINE
    cdef double one = 1
    if d <= FEW_COLUMNS:
        path.add_products(a, d, b, d, n, out)
    else:
        dgemm("T", "N", &d, &d, &n, &one, <double *>b, &line, <double *>a, &line, &one, out, &d)
