/* Compare the vector loops with their definitions, without Python: see .ci/other-machines. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "_kernel_parts/sweep.h"
#include "_subset_parts/passes.h"

enum { LEFT = 45, RIGHT = 77, PADDED = 96, MOST = 20 };

static double left[LEFT][MOST], right[RIGHT][MOST], mass[RIGHT];
static int near_pairs;

/* Multiples of 1/64, whose distances are exact in single precision too. */
static double draw(void) { return (rand() % 513 - 256) / 64.0; }

static void on_near(void *context, ptrdiff_t i, ptrdiff_t j) { near_pairs++; }

static void put(void *array, ptrdiff_t at, double value, int single)
{
    if (single)
        ((float *)array)[at] = (float)value;
    else
        ((double *)array)[at] = value;
}

/* The largest relative error of one sweep, whose features are positive. */
static double sweep_error(const gc_path *path, int single, int d, int power, int lo, int hi)
{
    static double packed[GC_TILE * (MOST + 1)], features[GC_TILE * (MOST + 1)];
    static double panels[PADDED * (MOST + 3)], columns[PADDED * (MOST + 1)];
    double row_sums[GC_TILE], rows[LEFT] = {0}, worst = 0;
    const int width = (int)path->panel, count = d + 1;
    memset(packed, 0, sizeof packed);
    memset(panels, 0, sizeof panels);
    memset(columns, 0, sizeof columns);
    for (int i = 0; i < GC_TILE; i++) {
        double square = i < LEFT ? 0 : GC_ABSENT;
        for (int k = 0; k < d && i < LEFT; k++) {
            put(packed, i * count + k, left[i][k] = draw(), single);
            square += left[i][k] * left[i][k];
        }
        put(packed, i * count + d, square, single);
        for (int k = 0; k < count; k++)
            put(features, i * count + k, 1 + (i + k) % 5, single);
    }
    for (int j = 0; j < PADDED; j++) {
        const int lane = j / width * width * (d + 3) + j % width;
        double square = j < RIGHT ? 0 : GC_ABSENT;
        for (int k = 0; k < d && j < RIGHT; k++) {
            right[j][k] = j == 9 ? left[4][k] : draw();
            put(panels, lane + k * width, -2 * right[j][k], single);
            square += right[j][k] * right[j][k];
        }
        put(panels, lane + d * width, square, single);
        put(panels, lane + (d + 1) * width, 1e-20, single);
        put(panels, lane + (d + 2) * width, j < RIGHT ? mass[j] = 1 + j % 3 : 0, single);
    }
    const gc_job job = {packed, features, panels,   d,        count,   LEFT, RIGHT,
                        lo,     hi,       power,    columns,  row_sums, on_near, NULL};
    near_pairs = 0;
    path->sweep(&job);

    for (int j = 0; j < RIGHT; j++) {
        double sums[MOST + 1] = {0};
        for (int i = 0; i < LEFT; i++) {
            double square = 0;
            if (j - i < lo || j - i > hi)
                continue;
            for (int k = 0; k < d; k++)
                square += pow(left[i][k] - right[j][k], 2);
            near_pairs -= square == 0;
            const double w = square > 0 ? pow(square, -power / 2.0) : 0;
            rows[i] += w * mass[j];
            for (int k = 0; k < count; k++)
                sums[k] += w * (1 + (i + k) % 5);
        }
        for (int k = 0; k < count; k++) {
            const double found = columns[(j / width * count + k) * width + j % width];
            const double error = fabs(found - sums[k]) / (sums[k] + 1e-30);
            worst = error <= worst ? worst : isnan(error) ? 1 : error;
        }
    }
    for (int i = 0; i < LEFT; i++)
        worst = fmax(worst, fabs(row_sums[i] - rows[i]) / (rows[i] + 1e-30));
    return near_pairs ? 1 : worst;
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
            double worst = 0;
            for (int d = 1; d <= MOST; d++) {
                for (int power = 1; power < 3; power++) {
                    worst = fmax(worst, sweep_error(path, single, d, power, -LEFT, RIGHT));
                    worst = fmax(worst, sweep_error(path, single, d, power, 1, 20));
                }
                failed |= subset_loops_differ(gs_find_path(level), d);
            }
            printf("level %d, %d lanes, error %.1e\n", level, (int)path->panel / 2, worst);
            failed |= !(worst < (single ? 2e-6 : 1e-14));
        }
    return failed;
}
