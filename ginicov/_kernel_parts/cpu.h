/* Which instruction sets the processor and the operating system allow.
 *
 * __builtin_cpu_supports would need a run-time library that clang-cl does not link.
 */
#ifndef GINICOV_CPU_H
#define GINICOV_CPU_H

#if (defined(__GNUC__) || defined(__clang__)) && !defined(GC_NO_VECTORS)
#define GC_VECTORS
#ifdef __x86_64__
#define GC_X86
#endif
#endif

#ifdef GC_X86
#include <cpuid.h>

/* 0 for neither, 1 for AVX2 with FMA, and 2 for AVX-512 too. */
static int gc_ask_cpu(void)
{
    const unsigned needed = bit_FMA | bit_OSXSAVE | bit_AVX;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed)
        return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0)); /* the registers that a thread keeps */
    if ((saved & 0x06) != 0x06 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2))
        return 0;
    return (saved & 0xe0) == 0xe0 && (b & bit_AVX512F) ? 2 : 1;
}

/* Asking takes microseconds in a virtual machine. Threads that race store the same answer. */
static int gc_cpu_level(void)
{
    static int known = -1;
    int level = __atomic_load_n(&known, __ATOMIC_RELAXED);
    if (level < 0)
        __atomic_store_n(&known, level = gc_ask_cpu(), __ATOMIC_RELAXED);
    return level;
}
#endif

#endif
