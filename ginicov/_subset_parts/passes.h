/* The two vector loops of _subsets.pyx, for each instruction set.
 *
 * Rows are stored in panels of GS_PANEL, coordinate by coordinate. A p x p matrix has `stride`
 * numbers to a row, a multiple of 4, and as many rows; what lies beyond p is zero.
 */
#ifndef GINICOV_PASSES_H
#define GINICOV_PASSES_H

#include <stddef.h>

#include "../_kernel_parts/cpu.h"

#define GS_PANEL 16

typedef struct {
    /* out[i] = |L z_i|^2 for a lower triangular L */
    void (*lengths)(const double *panels, ptrdiff_t count, const double *lower, ptrdiff_t p,
                    ptrdiff_t stride, double *out);
    /* the lower triangle of `moments` gains c_i z_i z_i' for 8 rows, `stride` apart */
    void (*add)(const double *rows, const double *c, ptrdiff_t p, ptrdiff_t stride,
                double *moments);
} gs_path;

#ifdef GC_VECTORS
#define GS_VECTOR(name, bytes) \
    typedef double name __attribute__((vector_size(bytes), aligned(8), may_alias))
#else
#define GS_VECTOR(name, bytes) typedef double name
#endif

#define GS_DEFINE(path, target, bytes)                                                           \
    GS_VECTOR(path##_vec, bytes);                                                                \
    target static void path##_lengths(const double *panels, ptrdiff_t count, const double *lower,\
                                      ptrdiff_t p, ptrdiff_t stride, double *out)                \
    {                                                                                            \
        const ptrdiff_t lanes = sizeof(path##_vec) / sizeof(double);                             \
        const path##_vec zero = {0};                                                             \
        for (ptrdiff_t i = 0; i < count * GS_PANEL; i += 4 * lanes) {                            \
            const double *z = panels + i / GS_PANEL * GS_PANEL * p + i % GS_PANEL;               \
            path##_vec total[4] = {zero, zero, zero, zero};                                      \
            for (ptrdiff_t j = 0; j < p; j += 2) {                                               \
                const double *first = lower + j * stride, *second = first + stride;              \
                const ptrdiff_t end = j + 2 < p ? j + 2 : p;                                     \
                path##_vec a[4] = {zero, zero, zero, zero}, b[4] = {zero, zero, zero, zero};     \
                for (ptrdiff_t k = 0; k < end; k++)                                              \
                    for (int m = 0; m < 4; m++) {                                                \
                        const path##_vec v = ((const path##_vec *)(z + k * GS_PANEL))[m];        \
                        a[m] += first[k] * v;                                                    \
                        b[m] += second[k] * v;                                                   \
                    }                                                                            \
                for (int m = 0; m < 4; m++)                                                      \
                    total[m] += a[m] * a[m] + b[m] * b[m];                                       \
            }                                                                                    \
            for (int m = 0; m < 4; m++)                                                          \
                ((path##_vec *)(out + i))[m] = total[m];                                         \
        }                                                                                        \
    }                                                                                            \
    target static void path##_add(const double *rows, const double *c, ptrdiff_t p,              \
                                  ptrdiff_t stride, double *moments)                             \
    {                                                                                            \
        const ptrdiff_t lanes = sizeof(path##_vec) / sizeof(double);                             \
        for (ptrdiff_t k = 0; k < p; k += lanes) {                                               \
            path##_vec v[8];                                                                     \
            for (int m = 0; m < 8; m++)                                                          \
                v[m] = c[m] * *(const path##_vec *)(rows + m * stride + k);                      \
            for (ptrdiff_t j = k; j < p; j++) {                                                  \
                path##_vec sum = *(path##_vec *)(moments + j * stride + k);                      \
                for (int m = 0; m < 8; m++)                                                      \
                    sum += rows[m * stride + j] * v[m];                                          \
                *(path##_vec *)(moments + j * stride + k) = sum;                                 \
            }                                                                                    \
        }                                                                                        \
    }                                                                                            \
    static const gs_path path = {path##_lengths, path##_add}

GS_DEFINE(gs_portable, , 16);
#ifdef GC_X86
GS_DEFINE(gs_avx2, __attribute__((target("avx2,fma"))), 32);
#endif

/* Level 0 is portable. The others get AVX2. */
static const gs_path *gs_find_path(int level)
{
#ifdef GC_X86
    if (level > 0 && gc_cpu_level() > 0)
        return &gs_avx2;
#endif
    return &gs_portable;
}

#endif
