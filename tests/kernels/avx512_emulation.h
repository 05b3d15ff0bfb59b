/* Runs the AVX-512 path on an x86-64 processor with only AVX2: `make test-avx512-emulated`.
 *
 * The compiler lowers the 64-byte vectors by itself. Each intrinsic becomes a loop over lanes, and
 * the estimates are given nearly the largest error that Intel's manual allows, 2^-14.
 */
#include <Python.h>
#include <immintrin.h>
#include <math.h>

#define GC_AVX512_TARGET __attribute__((target("avx2,fma")))
#define GC_HAS_AVX512 __builtin_cpu_supports("avx2")

#define EMULATE(S, T, V, N, name, arguments, lane) \
    static __attribute__((noinline)) GC_AVX512_TARGET V emulated_##name##_##S arguments { \
        V out; \
        for (int l = 0; l < N; l++) out[l] = lane; \
        return out; \
    }
#define ROUGH(x) ((x) * (l % 2 ? 1 + 6.0e-5 : 1 - 6.0e-5))
#define EMULATE_ALL(S, T, V, N, FMA) \
    EMULATE(S, T, V, N, set1, (T x), x) \
    EMULATE(S, T, V, N, fmadd, (V a, V b, V c), FMA(a[l], b[l], c[l])) \
    EMULATE(S, T, V, N, fnmadd, (V a, V b, V c), FMA(-a[l], b[l], c[l])) \
    EMULATE(S, T, V, N, min, (V a, V b), a[l] < b[l] ? a[l] : b[l]) \
    EMULATE(S, T, V, N, maskz_mov, (unsigned mask, V a), mask >> l & 1 ? a[l] : 0) \
    EMULATE(S, T, V, N, rsqrt14, (V a), ROUGH(1 / sqrt(a[l]))) \
    EMULATE(S, T, V, N, rcp14, (V a), ROUGH(1. / a[l])) \
    static __attribute__((noinline)) GC_AVX512_TARGET unsigned emulated_cmp_##S(V a, V b, int how) { \
        unsigned mask = 0; \
        for (int l = 0; l < N; l++) mask |= (how == _CMP_LE_OQ ? a[l] <= b[l] : a[l] < b[l]) << l; \
        return mask; \
    }
EMULATE_ALL(pd, double, __m512d, 8, fma)
EMULATE_ALL(ps, float, __m512, 16, fmaf)

#undef _mm512_cmp_pd_mask
#undef _mm512_cmp_ps_mask
#define _mm512_cmp_pd_mask emulated_cmp_pd
#define _mm512_cmp_ps_mask emulated_cmp_ps
#define _mm512_set1_pd emulated_set1_pd
#define _mm512_set1_ps emulated_set1_ps
#define _mm512_fmadd_pd emulated_fmadd_pd
#define _mm512_fmadd_ps emulated_fmadd_ps
#define _mm512_fnmadd_pd emulated_fnmadd_pd
#define _mm512_fnmadd_ps emulated_fnmadd_ps
#define _mm512_min_pd emulated_min_pd
#define _mm512_min_ps emulated_min_ps
#define _mm512_maskz_mov_pd emulated_maskz_mov_pd
#define _mm512_maskz_mov_ps emulated_maskz_mov_ps
#define _mm512_rsqrt14_pd emulated_rsqrt14_pd
#define _mm512_rsqrt14_ps emulated_rsqrt14_ps
#define _mm512_rcp14_pd emulated_rcp14_pd
#define _mm512_rcp14_ps emulated_rcp14_ps
