/* Compare the vector loops with their definitions, without Python: see .ci/other-machines. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "_kernel_parts/sweep.h"
#include "_subset_parts/passes.h"

enum { LEFT = 45, RIGHT = 77, PADDED = 96, MOST = 20, FEATURES = MOST + 1 + MOST * (MOST + 1) / 2 };

/* Some rows, as they are given, as the definition whitens them, and as a strip. */
typedef struct {
    double x[RIGHT * MOST], z[RIGHT][MOST], strip[(MOST + GC_EXTRA_LINES) * GC_LINE];
} rows;

static rows left, right;
static double centre[MOST], matrix[MOST * MOST], work[MOST * GC_LINE];
static int near_pairs;
static double weight_error; /* the largest relative error of a row's sum of weights */

/* Multiples of 1/64, whose distances are exact in single precision too. */
static double draw(void) { return (rand() % 513 - 256) / 64.0; }

static double mass(int i) { return 1 + i % 3; }

static void on_near(void *context, ptrdiff_t i, ptrdiff_t j) { near_pairs++; }

static void fill(const gc_path *path, rows *some, int d, int n)
{
    memset(some->z, 0, sizeof some->z);
    memset(some->strip, 0, sizeof some->strip);
    for (int i = 0; i < n; i++) {
        some->strip[(d + GC_MASSES) * GC_LINE + i] = mass(i);
        for (int k = 0; k < d; k++)
            for (int m = 0; m < d; m++)
                some->z[i][k] += (some->x[i * d + m] - centre[m]) / 2 * matrix[m * d + k];
    }
    path->centre(some->x, centre, 0.5, d, n, work);
    path->transform(work, matrix, d, n, some->strip);
    path->measure(some->strip, d, n);
}

/* The largest difference between two arrays, over the largest expected value. */
static double distance(const double *found, const double *expected, int count)
{
    double error = 0, size = 0;
    for (int t = 0; t < count; t++) {
        error = isnan(found[t]) ? INFINITY : fmax(error, fabs(found[t] - expected[t]));
        size = fmax(size, fabs(expected[t]));
    }
    return error / size;
}

/* The error of a sum over pairs: in total, or with `by_row` for each right row. */
static double sum_error(const gc_path *path, int by_row, int d, int power, int lo, int hi)
{
    static double packed[GC_TILE * (MOST + 1)], features[GC_TILE * FEATURES];
    static double panels[PADDED * (MOST + 3)], columns[PADDED * FEATURES];
    static double found[RIGHT * FEATURES], expected[RIGHT * FEATURES];
    double row_sums[GC_TILE] = {0}, weights[LEFT] = {0}, half[MOST * MOST] = {0};
    const int moments = d * (d + 1) / 2;
    memset(columns, 0, sizeof columns);
    memset(found, 0, sizeof found);
    memset(expected, 0, sizeof expected);
    for (int k = 0; k < d; k++) {
        centre[k] = draw();
        for (int m = 0; m < d; m++)
            matrix[k * d + m] = (m == k) - (m == k + 1);
        for (int i = 0; i < RIGHT; i++) {
            left.x[i * d + k] = centre[k] + draw();
            right.x[i * d + k] = i == 9 ? left.x[4 * d + k] : centre[k] + draw();
        }
    }
    fill(path, &left, d, LEFT);
    fill(path, &right, d, RIGHT);
    const gc_job job = {packed, features, panels, d, d + 1 + by_row * moments, LEFT, RIGHT,
                        lo, hi, power, columns, row_sums, on_near, NULL};
    near_pairs = 0;
    path->pack_right(right.strip, d, RIGHT, panels);
    path->pack_left(left.strip, &job, packed, features);
    path->sweep(&job);
    if (by_row)
        path->add_by_row(right.strip, columns, &job, RIGHT, found);
    else {
        double factors[GC_TILE] = {0};
        path->scatter_terms(right.strip, columns, d, RIGHT, work);
        path->add_products(work, d, right.strip, d, RIGHT, half);
        for (int i = 0; i < LEFT; i++)
            factors[i] = row_sums[i] * mass(i) / 2;
        path->scale(left.strip, factors, d, LEFT, work);
        path->add_products(work, d, left.strip, d, LEFT, half);
        for (int k = 0, at = 0; k < d; k++)
            for (int m = 0; m <= k; m++)
                found[at++] = half[k * d + m] + half[m * d + k];
    }

    for (int j = 0; j < RIGHT; j++)
        for (int i = j > hi ? j - hi : 0; i < LEFT && j - i >= lo; i++) {
            double square = 0, length = 0, difference[MOST];
            for (int k = 0; k < d; k++) {
                difference[k] = right.z[j][k] - left.z[i][k];
                square += difference[k] * difference[k];
                length += right.z[j][k] * right.z[j][k];
            }
            if (square <= GC_NEAR * length) {
                near_pairs--;
                continue;
            }
            weights[i] += mass(j) * pow(square, -power / 2.0);
            const double w = mass(i) * (by_row ? 1 : mass(j)) * pow(square, -power / 2.0);
            for (int k = 0, at = by_row * j * moments; k < d; k++)
                for (int m = 0; m <= k; m++)
                    expected[at++] += w * difference[k] * difference[m];
        }
    for (int i = 0; i < LEFT; i++)
        weight_error = fmax(weight_error, fabs(row_sums[i] - weights[i]) / weights[i]);
    return near_pairs ? 1 : distance(found, expected, RIGHT * moments);
}

/* These sums are exact. */
static int subset_loops_differ(const gs_path *path, int p)
{
    const int stride = (p + 3) / 4 * 4;
    double panel[GS_PANEL * MOST], lower[MOST * MOST] = {0}, moments[MOST * MOST] = {0};
    double rows[8 * MOST] = {0}, c[8], out[GS_PANEL];
    int differ = 0;
    for (int k = 0; k < p; k++) {
        for (int i = 0; i < GS_PANEL; i++)
            panel[k * GS_PANEL + i] = draw();
        for (int m = 0; m <= k; m++)
            lower[k * stride + m] = draw();
        for (int i = 0; i < 8; i++)
            rows[i * stride + k] = draw(), c[i] = draw();
    }
    path->lengths(panel, 1, lower, p, stride, out);
    path->add(rows, c, p, stride, moments);
    for (int k = 0; k < p; k++) {
        for (int i = 0; i < GS_PANEL; i++) {
            double sum = 0;
            for (int m = 0; m <= k; m++)
                sum += lower[k * stride + m] * panel[m * GS_PANEL + i];
            out[i] -= sum * sum;
            differ |= k == p - 1 && out[i] != 0;
        }
        for (int m = 0; m <= k; m++) {
            for (int i = 0; i < 8; i++)
                moments[k * stride + m] -= c[i] * rows[i * stride + k] * rows[i * stride + m];
            differ |= moments[k * stride + m] != 0;
        }
    }
    return differ;
}

int main(void)
{
    int failed = 0;
    for (int level = 0; level < 3 && gc_find_path(level, 0); level++)
        for (int single = 0; single < 2; single++) {
            const gc_path *path = gc_find_path(level, single);
            double worst = weight_error = 0;
            for (int d = 1; d <= MOST; d++) {
                for (int power = 1; power < 3; power++)
                    for (int by_row = 0; by_row < 2; by_row++) {
                        worst = fmax(worst, sum_error(path, by_row, d, power, -LEFT, RIGHT));
                        worst = fmax(worst, sum_error(path, by_row, d, power, 1, 20));
                    }
                failed |= subset_loops_differ(gs_find_path(level), d);
            }
            printf("level %d, %d lanes, errors %.1e and %.1e\n", level, (int)path->panel / 2,
                   weight_error, worst);
            failed |= !(weight_error < (single ? 2e-6 : 1e-14));
            /* The sums over pairs cancel, which magnifies the rounding by up to 1 / GC_NEAR. */
            failed |= !(worst < (single ? 1.2e-7 : 2.3e-16) / GC_NEAR);
        }
    return failed;
}
