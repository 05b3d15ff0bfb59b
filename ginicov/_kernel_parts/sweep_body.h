/* The loops of one sweep, for the instruction set and precision that sweep.c has defined.
 *
 * A panel is two vectors of right rows. For each panel, `weigh` finds the weights of ROWS left
 * rows at a time, and `gather` multiplies them into DEPTH features at a time. Both keep their
 * sums in registers, as a matrix product does.
 */
#ifndef GC_VECTORS
#undef VEC
#define VEC REAL
#endif
#define LANES ((ptrdiff_t)(sizeof(VEC) / sizeof(REAL)))
#define PANEL (2 * LANES)
#define GROUP 8
#define EACH_OF_GROUP GC_UNROLL for (int g = 0; g < GROUP; g++)

GC_INLINE TARGET VEC FN(load)(const REAL *from)
{
    VEC v;
    memcpy(&v, from, sizeof v);
    return v;
}

GC_INLINE TARGET void FN(store)(REAL *to, VEC v) { memcpy(to, &v, sizeof v); }

GC_INLINE TARGET REAL FN(total)(VEC v)
{
    REAL lanes[LANES];
    FN(store)(lanes, v);
    GC_UNROLL for (ptrdiff_t half = LANES / 2; half; half /= 2)
        GC_UNROLL for (ptrdiff_t l = 0; l < half; l++) lanes[l] += lanes[l + half];
    return lanes[0];
}

#ifdef GC_BY_LANE
/* The compiler turns each of these loops over lanes into vector instructions. */
#ifdef GC_VECTORS
#define LANE(v) (v)[l]
#else
#define LANE(v) (v)
#endif
#define EACH_LANE GC_UNROLL for (ptrdiff_t l = 0; l < LANES; l++)

GC_INLINE VEC FN(min)(VEC a, VEC b)
{
    EACH_LANE LANE(a) = LANE(a) < LANE(b) ? LANE(a) : LANE(b);
    return a;
}

GC_INLINE int FN(any_at_most)(VEC a, VEC b)
{
    int any = 0;
    EACH_LANE any |= LANE(a) <= LANE(b);
    return any;
}

GC_INLINE VEC FN(if_below)(VEC a, VEC b, VEC x)
{
    EACH_LANE LANE(x) = LANE(a) < LANE(b) ? LANE(x) : 0;
    return x;
}

GC_INLINE void FN(invert)(const VEC *s, int power, VEC *w)
{
    EACH_OF_GROUP {
        w[g] = s[g];
        if (power == 1) {
            EACH_LANE LANE(w[g]) = SQRT(LANE(w[g]));
        }
        w[g] = 1 / w[g];
    }
}

#undef LANE
#undef EACH_LANE
#define SET(x) ((REAL)(x) - (VEC){0})
#define FMA(a, b, c) ((a) * (b) + (c))
#define MIN FN(min)
#define ANY_AT_MOST FN(any_at_most)
#define IF_BELOW FN(if_below)
#else
/* w = s^(-power/2) from an estimate whose relative error is measured by e, by TERMS terms of the series of
 * (1 - e)^(-power/2). That reaches the precision of REAL without the divider. Each stage runs
 * over the whole group, so that the processor always has independent work. */
GC_INLINE TARGET void FN(invert)(const VEC *s, int power, VEC *w)
{
    static const REAL series[] = {1. / 2, 3. / 8, 5. / 16, 35. / 128};
    VEC e[GROUP], sum[GROUP];
    if (power == 1) {
        EACH_OF_GROUP w[g] = ROUGH_RSQRT(s[g]);
        EACH_OF_GROUP e[g] = s[g] * w[g];
        EACH_OF_GROUP e[g] = FNMA(e[g], w[g], SET(1));
        EACH_OF_GROUP sum[g] = SET(series[TERMS - 1]);
        GC_UNROLL for (int t = TERMS - 2; t >= 0; t--)
            EACH_OF_GROUP sum[g] = FMA(sum[g], e[g], SET(series[t]));
        EACH_OF_GROUP e[g] *= w[g];
        EACH_OF_GROUP w[g] = FMA(e[g], sum[g], w[g]);
    } else {
        EACH_OF_GROUP w[g] = ROUGH_RECIPROCAL(s[g]);
        EACH_OF_GROUP sum[g] = e[g] = FNMA(s[g], w[g], SET(1));
        GC_UNROLL for (int t = 1; t < TERMS; t++) EACH_OF_GROUP sum[g] = FMA(sum[g], e[g], e[g]);
        EACH_OF_GROUP w[g] = FMA(w[g], sum[g], w[g]);
    }
}
#endif

/* Hand the near pairs among ROWS x PANEL squared distances to the caller, and mark them absent. */
static TARGET void FN(divert)(const gc_job *job, REAL *s, const REAL *limit, ptrdiff_t i0,
                              ptrdiff_t j0)
{
    for (ptrdiff_t at = 0; at < ROWS * PANEL; at += LANES) {
        ptrdiff_t i = i0 + at / PANEL, first = at % PANEL;
        if (!ANY_AT_MOST(FN(load)(s + at), FN(load)(limit + first)))
            continue;
        for (ptrdiff_t l = 0; l < LANES; l++) {
            ptrdiff_t j = j0 + first + l;
            if (s[at + l] > limit[first + l])
                continue;
            s[at + l] = (REAL)GC_ABSENT;
            if (i < job->n_left && j < job->n_right && job->lo <= j - i && j - i <= job->hi)
                job->on_near(job->context, i, j);
        }
    }
}

/* The weights of left rows [from, to) with the panel that starts at right row j0. */
GC_INLINE TARGET void FN(weigh)(const gc_job *job, const ptrdiff_t d, const int power,
                                ptrdiff_t from, ptrdiff_t to, ptrdiff_t j0, const REAL *fence,
                                REAL *w, VEC *row_sums)
{
    const REAL *panel = (const REAL *)job->panels + j0 * (d + 3);
    const REAL *norm = panel + d * PANEL, *limit = norm + PANEL, *mass = limit + PANEL;
    const REAL *z = (const REAL *)job->left + from * (d + 1);
    /* Row i meets lanes i + lo - j0 to i + hi - j0 of the panel. */
    const ptrdiff_t lo = job->lo - j0, hi = job->hi - j0;

    for (ptrdiff_t i = from; i < to; i += ROWS, z += ROWS * (d + 1)) {
        REAL *out = w + i * PANEL;
        VEC s[ROWS][2];
        GC_UNROLL for (int r = 0; r < ROWS; r++) {
            VEC own = SET(z[d * ROWS + r]);
            s[r][0] = own + FN(load)(norm);
            s[r][1] = own + FN(load)(norm + LANES);
        }
        for (ptrdiff_t k = 0; k < d; k++) {
            VEC a = FN(load)(panel + k * PANEL), b = FN(load)(panel + k * PANEL + LANES);
            GC_UNROLL for (int r = 0; r < ROWS; r++) {
                VEC own = SET(z[k * ROWS + r]);
                s[r][0] = FMA(own, a, s[r][0]);
                s[r][1] = FMA(own, b, s[r][1]);
            }
        }

        int some_absent = i + ROWS - 1 + lo > 0 || i + hi < PANEL - 1;
        if (some_absent) {
            GC_UNROLL for (int r = 0; r < ROWS; r++) {
                ptrdiff_t start = i + r + lo, stop = i + r + hi + 1;
                start = start < 0 ? 0 : start > PANEL ? PANEL : start;
                stop = stop < 0 ? 0 : stop > PANEL ? PANEL : stop;
                GC_UNROLL for (int v = 0; v < 2; v++)
                    s[r][v] += FN(load)(fence + PANEL - start + v * LANES)
                               + FN(load)(fence + 2 * PANEL - stop + v * LANES);
            }
        }
        VEC least[2] = {s[0][0], s[0][1]};
        GC_UNROLL for (int r = 1; r < ROWS; r++) {
            least[0] = MIN(least[0], s[r][0]);
            least[1] = MIN(least[1], s[r][1]);
        }
        if (GC_RARELY(ANY_AT_MOST(MIN(least[0] - FN(load)(limit),
                                      least[1] - FN(load)(limit + LANES)), SET(0)))) {
            GC_UNROLL for (int t = 0; t < 2 * ROWS; t++)
                FN(store)(out + t * LANES, s[t / 2][t % 2]);
            FN(divert)(job, out, limit, i, j0);
            GC_UNROLL for (int t = 0; t < 2 * ROWS; t++)
                s[t / 2][t % 2] = FN(load)(out + t * LANES);
            some_absent = 1;
        }

#define FINISH(masked) \
        GC_UNROLL for (int first = 0; first < 2 * ROWS; first += GROUP) { \
            VEC squares[GROUP], weights[GROUP]; \
            EACH_OF_GROUP squares[g] = s[(first + g) / 2][g % 2]; \
            FN(invert)(squares, power, weights); \
            EACH_OF_GROUP { \
                VEC *sum = row_sums + i + (first + g) / 2; \
                if (masked) \
                    weights[g] = IF_BELOW(squares[g], SET(GC_ABSENT / 2), weights[g]); \
                FN(store)(out + (first + g) * LANES, weights[g]); \
                if (g % 2) \
                    *sum = FMA(weights[g], FN(load)(mass + LANES), \
                               FMA(weights[g - 1], FN(load)(mass), *sum)); \
            } \
        }
        if (some_absent) {
            FINISH(1)
        } else {
            FINISH(0)
        }
#undef FINISH
    }
}

/* out[k][j] += sum_i w[i][j] f[i][k] for `depth` of the n_features features k. */
GC_INLINE TARGET void FN(gather)(const int depth, const REAL *w, const REAL *f,
                                 ptrdiff_t n_features, size_t count, double *out)
{
    VEC sum[DEPTH][2];
    GC_UNROLL for (int k = 0; k < depth; k++) sum[k][0] = sum[k][1] = SET(0);
    for (size_t i = 0; i < count; i++, w += PANEL) {
        const REAL *row = f + (i - i % ROWS) * n_features + i % ROWS;
        VEC a = FN(load)(w), b = FN(load)(w + LANES);
        GC_UNROLL for (int k = 0; k < depth; k++) {
            VEC own = SET(row[k * ROWS]);
            sum[k][0] = FMA(own, a, sum[k][0]);
            sum[k][1] = FMA(own, b, sum[k][1]);
        }
    }
    REAL flat[DEPTH * PANEL];
    GC_UNROLL for (int t = 0; t < 2 * depth; t++) FN(store)(flat + t * LANES, sum[t / 2][t % 2]);
    for (ptrdiff_t t = 0; t < depth * PANEL; t++)
        out[t] += flat[t];
}

static TARGET void FN(sweep)(const gc_job *job)
{
    VEC weights[2 * GC_TILE], row_sums[GC_TILE];
    REAL *w = (REAL *)weights, fence[3 * PANEL];
    const ptrdiff_t d = job->d, n_features = job->n_features;
    const ptrdiff_t steps = (n_features + DEPTH - 1) / DEPTH;
    const ptrdiff_t even = n_features / steps, spare = n_features % steps;

    /* The fence is a panel of zeros between two of GC_ABSENT. Adding a shifted part of it to the
     * squared distances marks the lanes that lie outside the band lo <= j - i <= hi. */
    for (ptrdiff_t t = 0; t < 3 * PANEL; t++)
        fence[t] = t / PANEL == 1 ? 0 : (REAL)GC_ABSENT;
    for (ptrdiff_t i = 0; i < GC_TILE; i++)
        row_sums[i] = SET(0);

    ptrdiff_t j0 = job->lo > 0 ? job->lo / PANEL * PANEL : 0;
    for (; j0 < job->n_right && j0 - job->hi < job->n_left; j0 += PANEL) {
        ptrdiff_t from = j0 - job->hi, to = j0 + PANEL - job->lo;
        from = from < 0 ? 0 : from / ROWS * ROWS;
        to = to > job->n_left ? job->n_left : to;

        /* Constant arguments let the compiler unroll the loop over a few columns. */
#define WEIGH(columns) \
        if (job->power == 1) FN(weigh)(job, columns, 1, from, to, j0, fence, w, row_sums); \
        else FN(weigh)(job, columns, 2, from, to, j0, fence, w, row_sums); \
        break
        switch (d) {
        case 2: WEIGH(2);
        case 3: WEIGH(3);
        default: WEIGH(d);
        }
#undef WEIGH

        /* The steps have nearly equal depths. A last step of only one or two features would have
         * too few independent sums to keep the multiply-add units busy. */
        const REAL *f = (const REAL *)job->features + from * n_features;
        double *out = job->columns + j0 * n_features;
        for (ptrdiff_t step = 0; step < steps; step++) {
            ptrdiff_t depth = even + (step < spare);
#define GATHER(k) case k: FN(gather)(k, w + from * PANEL, f, n_features, to - from, out); break
            switch (depth) {
                GATHER(1); GATHER(2); GATHER(3); GATHER(4); GATHER(5); GATHER(6);
#if DEPTH > 6
                GATHER(7); GATHER(8); GATHER(9); GATHER(10); GATHER(11); GATHER(12);
#endif
            }
#undef GATHER
            f += depth * ROWS;
            out += depth * PANEL;
        }
    }

    for (ptrdiff_t i = 0; i < job->n_left; i++)
        job->row_sums[i] = FN(total)(row_sums[i]);
}

static TARGET double FN(spin)(ptrdiff_t count)
{
    volatile REAL unknown = 0.5;
    VEC half = SET(unknown), sum[2 * DEPTH];
    REAL flat[2 * DEPTH * LANES];
    GC_UNROLL for (int k = 0; k < 2 * DEPTH; k++) sum[k] = SET(unknown);
    for (ptrdiff_t i = 0; i < count; i++)
        GC_UNROLL for (int k = 0; k < 2 * DEPTH; k++) sum[k] = FMA(sum[k], half, half);
    GC_UNROLL for (int k = 0; k < 2 * DEPTH; k++) FN(store)(flat + k * LANES, sum[k]);
    for (ptrdiff_t t = 0; t < 2 * DEPTH * LANES; t++)
        unknown = flat[t];
    return 4.0 * DEPTH * LANES * count;
}

#include "strip_body.h"

static const gc_path FN(path) = {
    FN(sweep),
    FN(spin),
    PANEL,
    GC_JOIN(DOUBLE_PATH, centre),
    GC_JOIN(DOUBLE_PATH, transform),
    GC_JOIN(DOUBLE_PATH, scale),
    GC_JOIN(DOUBLE_PATH, squares),
    GC_JOIN(DOUBLE_PATH, add_products),
    FN(measure),
    FN(pack_right),
    FN(pack_left),
    FN(scatter_terms),
    FN(add_by_row),
};

#undef DOUBLE_PATH
#undef PATH
#undef REAL
#undef VEC
#undef LANES
#undef PANEL
#undef GROUP
#undef EACH_OF_GROUP
#undef SQRT
#undef SET
#undef FMA
#undef FNMA
#undef MIN
#undef ANY_AT_MOST
#undef IF_BELOW
#undef ROUGH_RSQRT
#undef ROUGH_RECIPROCAL
#undef TERMS
