/* The vector inner loops of _kernels.pyx.
 *
 * A sweep takes a tile of left rows i and a run of right rows j. With the pair weight
 * w_ij = |z_i - z_j|^-power it adds, over the pairs with lo <= j - i <= hi,
 *
 *     columns[k][j] += sum_i w_ij features[i][k]      row_sums[i] = sum_j w_ij mass_j
 *
 * Squared distances come from inner products, which cancel when two rows are close. Every such
 * pair is left out and handed to `on_near`, which takes the difference of the original rows.
 *
 * The work on single rows before and after a sweep is done in strips. A strip holds up to GC_TILE
 * rows in double precision, with one line of GC_LINE numbers for each coordinate, so that a vector
 * holds the same coordinate of consecutive rows. Lines are padded to a multiple of GC_PAD rows.
 */
#ifndef GINICOV_SWEEP_H
#define GINICOV_SWEEP_H

#include <stddef.h>

#define GC_TILE 128      /* the most rows in a strip, and the most left rows in a sweep */
#define GC_LINE 136      /* not a power of two, with which the lines would share few cache sets */
#define GC_PAD 32        /* a multiple of every panel width and of every ROWS */
#define GC_ABSENT 1e30   /* the squared distance that marks a pair as left out; it fits a float */

/* A pair is near if |z_i - z_j|^2 <= GC_NEAR |z_j|^2 + GC_TINY. A sweep loses at most three
 * digits on any other pair. A row with |z|^2 > GC_FAR would overflow a float, so all of its pairs
 * count as near. */
#define GC_NEAR (1.0 / 512)
#define GC_TINY 1e-20
#define GC_FAR 1e24

/* After its d coordinates, a strip that serves a sweep has these lines. */
enum { GC_SQUARES, GC_MASSES, GC_ROW_SUMS, GC_EXTRA_LINES };

typedef struct {
    const void *left;     /* for each group of ROWS left rows, (d + 1) x ROWS: z and |z|^2 */
    const void *features; /* for each such group, n_features x ROWS */
    const void *panels;   /* for each panel of right rows, (d + 3) x panel: -2 z, |z|^2,
                             the squared distance that counts as near, and the mass */
    ptrdiff_t d, n_features, n_left, n_right, lo, hi;
    int power;            /* 1 or 2 */
    double *columns;      /* for each panel, n_features x panel */
    double *row_sums;     /* n_left */
    void (*on_near)(void *context, ptrdiff_t i, ptrdiff_t j);
    void *context;
} gc_job;

/* The loops for one instruction set and precision. strip_body.h describes those on strips. */
typedef struct {
    void (*sweep)(const gc_job *);
    double (*spin)(ptrdiff_t); /* runs multiply-adds alone and returns their flop count */
    ptrdiff_t panel;
    void (*centre)(const double *x, const double *centre, double scale, ptrdiff_t d, ptrdiff_t n,
                   double *out);
    void (*transform)(const double *z, const double *matrix, ptrdiff_t d, ptrdiff_t n, double *out);
    void (*scale)(const double *z, const double *factors, ptrdiff_t d, ptrdiff_t n, double *out);
    void (*squares)(const double *z, ptrdiff_t d, ptrdiff_t n, double *out);
    void (*add_products)(const double *a, ptrdiff_t lines, const double *b, ptrdiff_t d,
                         ptrdiff_t n, double *out);
    void (*measure)(double *z, ptrdiff_t d, ptrdiff_t n);
    void (*pack_right)(const double *z, ptrdiff_t d, ptrdiff_t n, void *panels);
    void (*pack_left)(const double *z, const gc_job *job, void *left, void *features);
    void (*scatter_terms)(const double *z, const double *columns, ptrdiff_t d, ptrdiff_t n,
                          double *out);
    void (*add_by_row)(const double *z, double *columns, const gc_job *job, ptrdiff_t n,
                       double *out);
} gc_path;

/* Level 0 is portable, 1 is AVX2 and 2 is AVX-512. Returns NULL if this processor lacks it. */
const gc_path *gc_find_path(int level, int single);

#endif
