/* The few operations that differ between instruction sets, and the choice between those.
 *
 * sweep_body.h holds the loops, and is included once for each set and precision. Nothing here
 * needs Python, so .ci/other-machines can check it with any compiler.
 */
#include "sweep.h"

#include "cpu.h"

#include <math.h>
#include <string.h>

#if defined(__GNUC__) || defined(__clang__)
#define GC_INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define GC_UNROLL _Pragma("clang loop unroll(full)")
#else
#define GC_UNROLL _Pragma("GCC unroll 24")
#endif
#define GC_RARELY(x) __builtin_expect(!!(x), 0)
#else
#define GC_INLINE static inline
#define GC_UNROLL
#define GC_RARELY(x) (x)
#endif

#define GC_RESTRICT __restrict
#define GC_JOIN_(a, b) a##_##b
#define GC_JOIN(a, b) GC_JOIN_(a, b)
#define FN(name) GC_JOIN(PATH, name)

/* Portable: 16-byte vectors, which are NEON on ARM and SSE2 on x86-64. A compiler without
 * vector types gets one lane. */
#define TARGET
#define ROWS 4
#define DEPTH 6
#ifdef GC_VECTORS
typedef double gc_f64x2 __attribute__((vector_size(16)));
typedef float gc_f32x4 __attribute__((vector_size(16)));
#endif
#define GC_BY_LANE
#define PATH gc_portable64
#define REAL double
#define VEC gc_f64x2
#define SQRT sqrt
#include "sweep_body.h"
#define PATH gc_portable32
#define DOUBLE_PATH gc_portable64
#define REAL float
#define VEC gc_f32x4
#define SQRT sqrtf
#include "sweep_body.h"
#undef GC_BY_LANE
#undef TARGET

#ifdef GC_X86
#include <immintrin.h>
#ifdef _MSC_VER /* for clang-cl, that leaves out the sets which are not on for the whole file */
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#include <avx512fintrin.h>
#endif

/* AVX2. The estimates of 1/sqrt and 1/x have 11 bits and exist in single precision only. */
#define TARGET __attribute__((target("avx2,fma")))
#define PATH gc_avx2_64
#define REAL double
#define VEC __m256d
#define SET _mm256_set1_pd
#define FMA _mm256_fmadd_pd
#define FNMA _mm256_fnmadd_pd
#define MIN _mm256_min_pd
#define ANY_AT_MOST(a, b) _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LE_OQ))
#define IF_BELOW(a, b, x) _mm256_and_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ), x)
#define ROUGH_RSQRT(s) _mm256_cvtps_pd(_mm_rsqrt_ps(_mm256_cvtpd_ps(s)))
#define ROUGH_RECIPROCAL(s) _mm256_cvtps_pd(_mm_rcp_ps(_mm256_cvtpd_ps(s)))
#define TERMS 4
#include "sweep_body.h"
#define PATH gc_avx2_32
#define DOUBLE_PATH gc_avx2_64
#define REAL float
#define VEC __m256
#define SET _mm256_set1_ps
#define FMA _mm256_fmadd_ps
#define FNMA _mm256_fnmadd_ps
#define MIN _mm256_min_ps
#define ANY_AT_MOST(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LE_OQ))
#define IF_BELOW(a, b, x) _mm256_and_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ), x)
#define ROUGH_RSQRT _mm256_rsqrt_ps
#define ROUGH_RECIPROCAL _mm256_rcp_ps
#define TERMS 1
#include "sweep_body.h"
#undef TARGET
#undef ROWS
#undef DEPTH

/* AVX-512: 32 registers and 14-bit estimates. tests/kernels/avx512_emulation.h overrides the
 * next two definitions. */
#ifndef GC_AVX512_TARGET
#define GC_AVX512_TARGET __attribute__((target("avx512f")))
#define GC_HAS_AVX512 (gc_cpu_level() == 2)
#endif
#define TARGET GC_AVX512_TARGET
#define ROWS 8
#define DEPTH 12
#define PATH gc_avx512_64
#define REAL double
#define VEC __m512d
#define SET _mm512_set1_pd
#define FMA _mm512_fmadd_pd
#define FNMA _mm512_fnmadd_pd
#define MIN _mm512_min_pd
#define ANY_AT_MOST(a, b) _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ)
#define IF_BELOW(a, b, x) _mm512_maskz_mov_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), x)
#define ROUGH_RSQRT _mm512_rsqrt14_pd
#define ROUGH_RECIPROCAL _mm512_rcp14_pd
#define TERMS 3
#include "sweep_body.h"
#define PATH gc_avx512_32
#define DOUBLE_PATH gc_avx512_64
#define REAL float
#define VEC __m512
#define SET _mm512_set1_ps
#define FMA _mm512_fmadd_ps
#define FNMA _mm512_fnmadd_ps
#define MIN _mm512_min_ps
#define ANY_AT_MOST(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ)
#define IF_BELOW(a, b, x) _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), x)
#define ROUGH_RSQRT _mm512_rsqrt14_ps
#define ROUGH_RECIPROCAL _mm512_rcp14_ps
#define TERMS 1
#include "sweep_body.h"
#undef TARGET
#endif
#undef ROWS
#undef DEPTH
#undef FN

const gc_path *gc_find_path(int level, int single)
{
#ifdef GC_X86
    if (level == 2 && GC_HAS_AVX512)
        return single ? &gc_avx512_32_path : &gc_avx512_64_path;
    if (level == 1 && gc_cpu_level() > 0)
        return single ? &gc_avx2_32_path : &gc_avx2_64_path;
#endif
    if (level == 0)
        return single ? &gc_portable32_path : &gc_portable64_path;
    return NULL;
}
