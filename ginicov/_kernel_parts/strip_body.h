/* The loops on strips of n rows, which sweep_body.h includes for each instruction set and precision.
 *
 * With few columns or few partners, this work on single rows costs as much as the pairs unless it
 * runs in vectors too. The compiler vectorises the plain loops, whose lengths are constants.
 */
#define EACH(l, count) for (int l = 0; l < (count); l++)
#define LINE(z, k) ((z) + (k) * GC_LINE)

/* These are in double precision on both paths of an instruction set, so they are compiled once. */
#ifndef DOUBLE_PATH
#define DOUBLE_PATH PATH

/* Turn the rows of x, which follow one another in memory, into the strip (x - centre) * scale. */
static TARGET void FN(centre)(const double *GC_RESTRICT x, const double *centre, double scale,
                              ptrdiff_t d, ptrdiff_t n, double *GC_RESTRICT out)
{
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (ptrdiff_t k = 0; k < d; k++) {
            const double middle = centre[k];
            GC_UNROLL EACH(l, 8) LINE(out, k)[i + l] = (x[(i + l) * d + k] - middle) * scale;
        }
    for (; i < n || i % GC_PAD; i++)
        for (ptrdiff_t k = 0; k < d; k++)
            LINE(out, k)[i] = i < n ? (x[i * d + k] - centre[k]) * scale : 0;
}

/* Multiply each row by a d x d matrix, five coordinates of the result at a time. */
static TARGET void FN(transform)(const double *z, const double *matrix, ptrdiff_t d, ptrdiff_t n,
                                 double *out)
{
    for (ptrdiff_t first = 0; first < d; first += 5) {
        ptrdiff_t at[5]; /* past the last coordinate, that one is repeated */
        EACH(k, 5) at[k] = first + k < d ? first + k : d - 1;
        for (ptrdiff_t i = 0; i < n || i % GC_PAD; i += PANEL) {
            VEC sum[5][2];
            GC_UNROLL EACH(k, 5) sum[k][0] = sum[k][1] = SET(0);
            for (ptrdiff_t m = 0; m < d; m++) {
                VEC a = FN(load)(LINE(z, m) + i), b = FN(load)(LINE(z, m) + i + LANES);
                GC_UNROLL EACH(k, 5) {
                    VEC element = SET(matrix[m * d + at[k]]);
                    sum[k][0] = FMA(element, a, sum[k][0]);
                    sum[k][1] = FMA(element, b, sum[k][1]);
                }
            }
            GC_UNROLL EACH(t, 10)
                FN(store)(LINE(out, at[t / 2]) + i + t % 2 * LANES, sum[t / 2][t % 2]);
        }
    }
}

/* Multiply each row by its own factor. `out` may be z. */
static TARGET void FN(scale)(const double *z, const double *factors, ptrdiff_t d, ptrdiff_t n,
                             double *out)
{
    for (ptrdiff_t k = 0; k < d; k++)
        for (ptrdiff_t i = 0; i < n; i += LANES)
            FN(store)(LINE(out, k) + i, FN(load)(LINE(z, k) + i) * FN(load)(factors + i));
}

/* Find each row's squared length. */
static TARGET void FN(squares)(const double *z, ptrdiff_t d, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += LANES) {
        VEC sum = SET(0);
        for (ptrdiff_t k = 0; k < d; k++)
            sum = FMA(FN(load)(LINE(z, k) + i), FN(load)(LINE(z, k) + i), sum);
        FN(store)(out + i, sum);
    }
}

/* out[k][m] += sum_i a[k][i] b[m][i] for `lines` lines of a and d of b, two by five at a time. */
static TARGET void FN(add_products)(const double *a, ptrdiff_t lines, const double *b, ptrdiff_t d,
                                    ptrdiff_t n, double *out)
{
    for (ptrdiff_t k = 0; k < lines; k += 2)
        for (ptrdiff_t first = 0; first < d; first += 5) {
            const double *upper = LINE(a, k), *lower = LINE(a, k + (k + 1 < lines)), *other[5];
            VEC sum[2][5];
            GC_UNROLL EACH(m, 5) {
                other[m] = LINE(b, first + m < d ? first + m : first);
                sum[0][m] = sum[1][m] = SET(0);
            }
            for (ptrdiff_t i = 0; i < n; i += LANES)
                GC_UNROLL EACH(m, 5) {
                    sum[0][m] = FMA(FN(load)(upper + i), FN(load)(other[m] + i), sum[0][m]);
                    sum[1][m] = FMA(FN(load)(lower + i), FN(load)(other[m] + i), sum[1][m]);
                }
            GC_UNROLL EACH(t, 10)
                if (k + t / 5 < lines && first + t % 5 < d)
                    out[(k + t / 5) * d + first + t % 5] += FN(total)(sum[t / 5][t % 5]);
        }
}
#endif

/* Round the rows to the path's precision and fill in their squared lengths. A row beyond GC_FAR
 * becomes zero with a negative square, so that a sweep takes each of its pairs as near. */
static TARGET void FN(measure)(double *z, ptrdiff_t d, ptrdiff_t n)
{
    double *squares = LINE(z, d + GC_SQUARES);
    ptrdiff_t i;
    for (ptrdiff_t k = 0; k < d && sizeof(REAL) < sizeof(double); k++)
        for (i = 0; i < n; i += 8)
            EACH(l, 8) LINE(z, k)[i + l] = (REAL)LINE(z, k)[i + l];
    GC_JOIN(DOUBLE_PATH, squares)(z, d, n, squares);
    for (i = 0; i < n; i++)
        if (GC_RARELY(!(squares[i] <= GC_FAR))) {
            for (ptrdiff_t k = 0; k < d; k++)
                LINE(z, k)[i] = 0;
            squares[i] = -100 * GC_ABSENT;
        }
    for (; i % GC_PAD; i++)
        squares[i] = GC_ABSENT;
}

/* Write a measured strip as the panels of a job. */
static TARGET void FN(pack_right)(const double *z, ptrdiff_t d, ptrdiff_t n, void *panels)
{
    REAL *GC_RESTRICT out = panels;
    for (ptrdiff_t j = 0; j < n; j += PANEL, out += 3 * PANEL) {
        const double *squares = LINE(z, d + GC_SQUARES) + j, *masses = LINE(z, d + GC_MASSES) + j;
        for (ptrdiff_t k = 0; k < d; k++, out += PANEL)
            EACH(l, PANEL) out[l] = (REAL)(-2 * LINE(z, k)[j + l]);
        EACH(l, PANEL) {
            out[l] = (REAL)squares[l];
            out[PANEL + l] = (REAL)(GC_NEAR * (squares[l] > 0 ? squares[l] : 0) + GC_TINY);
            out[2 * PANEL + l] = (REAL)masses[l];
        }
    }
}

/* Write a measured strip as the left rows of a job. With the mass a, the features are a z, a and,
 * if the job has more of them, the lower triangle of a z z'. */
static TARGET void FN(pack_left)(const double *z, const gc_job *job, void *left, void *features)
{
    REAL *GC_RESTRICT row = left, *GC_RESTRICT out = features;
    const ptrdiff_t d = job->d, n = job->n_left, paired = job->n_features > d + 1 ? d : 0;
    for (ptrdiff_t i = 0; i < n; i += ROWS) {
        const double *masses = LINE(z, d + GC_MASSES) + i;
        for (ptrdiff_t k = 0; k <= d; k++, row += ROWS) /* line d holds the squares */
            EACH(r, ROWS) row[r] = (REAL)LINE(z, k)[i + r];
        for (ptrdiff_t k = 0; k < d; k++, out += ROWS)
            EACH(r, ROWS) out[r] = (REAL)(masses[r] * LINE(z, k)[i + r]);
        EACH(r, ROWS) out[r] = (REAL)masses[r];
        out += ROWS;
        for (ptrdiff_t k = 0; k < paired; k++)
            for (ptrdiff_t m = 0; m <= k; m++, out += ROWS)
                EACH(r, ROWS) out[r] = (REAL)(masses[r] * LINE(z, k)[i + r] * LINE(z, m)[i + r]);
    }
}

/* Find the strip t = a ((c + r) z / 2 - u), in the notation of pairs.pxi. */
static TARGET void FN(scatter_terms)(const double *z, const double *columns, ptrdiff_t d,
                                     ptrdiff_t n, double *GC_RESTRICT out)
{
    for (ptrdiff_t j = 0; j < n; j += PANEL, columns += (d + 1) * PANEL) {
        const double *masses = LINE(z, d + GC_MASSES) + j, *r = LINE(z, d + GC_ROW_SUMS) + j;
        double half[PANEL];
        EACH(l, PANEL) half[l] = (columns[d * PANEL + l] + r[l]) / 2;
        for (ptrdiff_t k = 0; k < d; k++)
            EACH(l, PANEL) LINE(out, k)[j + l] =
                masses[l] * (half[l] * LINE(z, k)[j + l] - columns[k * PANEL + l]);
    }
}

/* Add to each row of `out` the sum over its partners: of w D D' if the job has second moments
 * among its features, and otherwise of w D. This overwrites `columns`. */
static TARGET void FN(add_by_row)(const double *GC_RESTRICT z, double *GC_RESTRICT columns,
                                  const gc_job *job, ptrdiff_t n, double *GC_RESTRICT out)
{
    const ptrdiff_t d = job->d, moments = job->n_features - d - 1, width = moments ? moments : d;
    for (ptrdiff_t j = 0; j < n; j += PANEL, columns += job->n_features * PANEL) {
        double c[PANEL], *t = columns, *second = columns + (d + 1) * PANEL;
        const double *sums = moments ? second : t;
        EACH(l, PANEL) c[l] = columns[d * PANEL + l] * (moments ? 0.5 : 1);
        for (ptrdiff_t k = 0; k < d; k++)
            EACH(l, PANEL) t[k * PANEL + l] = c[l] * LINE(z, k)[j + l] - t[k * PANEL + l];
        for (ptrdiff_t k = 0; k < d && moments; k++)
            for (ptrdiff_t m = 0; m <= k; m++, second += PANEL) {
                double cross[PANEL];
                EACH(l, PANEL) cross[l] = t[k * PANEL + l] * LINE(z, m)[j + l]
                                          + t[m * PANEL + l] * LINE(z, k)[j + l];
                EACH(l, PANEL) second[l] += cross[l];
            }
        for (ptrdiff_t l = 0; l < PANEL && j + l < n; l++, out += width)
            for (ptrdiff_t k = 0; k < width; k++)
                out[k] += sums[k * PANEL + l];
    }
}

#undef EACH
#undef LINE
