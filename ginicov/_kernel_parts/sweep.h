/* The vector inner loops of _kernels.pyx.
 *
 * A sweep takes a tile of left rows i and a run of right rows j. With the pair weight
 * w_ij = |z_i - z_j|^-power it adds, over the pairs with lo <= j - i <= hi,
 *
 *     columns[k][j] += sum_i w_ij features[i][k]      row_sums[i] = sum_j w_ij mass_j
 *
 * Squared distances come from inner products, which cancel when two rows are close. Every such
 * pair is left out and handed to `on_near`, which takes the difference of the original rows.
 */
#ifndef GINICOV_SWEEP_H
#define GINICOV_SWEEP_H

#include <stddef.h>

#define GC_TILE 128      /* most left rows in a sweep; a multiple of every ROWS */
#define GC_ABSENT 1e30   /* squared distance that marks a pair as left out; fits a float */

typedef struct {
    const void *left;     /* GC_TILE x (d + 1): z, |z|^2 */
    const void *features; /* GC_TILE x n_features */
    const void *panels;   /* for each panel of right rows, (d + 3) x panel: -2 z, |z|^2,
                             the squared distance that counts as near, mass */
    ptrdiff_t d, n_features, n_left, n_right, lo, hi;
    int power;            /* 1 or 2 */
    double *columns;      /* for each panel, n_features x panel */
    double *row_sums;     /* GC_TILE */
    void (*on_near)(void *context, ptrdiff_t i, ptrdiff_t j);
    void *context;
} gc_job;

typedef struct {
    void (*sweep)(const gc_job *);
    double (*spin)(ptrdiff_t); /* runs multiply-adds alone and returns their flop count */
    ptrdiff_t panel;
} gc_path;

/* Level 0 is portable, 1 is AVX2 and 2 is AVX-512. NULL if this processor lacks it. */
const gc_path *gc_find_path(int level, int single);

#endif
