/* Which compiled variants this machine can run. Built without instruction-set flags. */
#include "bigmvp.h"

#if defined(__x86_64__) && !defined(MVP_LANES)
#include <cpuid.h>

extern const mvp_kernels mvp_kernels_baseline, mvp_kernels_avx2, mvp_kernels_avx512;

enum { SAVES_YMM = 0x06, SAVES_ZMM = 0xE6 }; /* bits of XCR0 */

static int has(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* The processor must have the instructions, and the operating system must save their registers.
 * __builtin_cpu_supports would ask the same, but needs a library that Windows lacks. */
static int runnable(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return 1;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 1;
    if (!has(saved, SAVES_YMM) || !has(b, bit_AVX2)) return 1;
    return has(saved, SAVES_ZMM) && has(b, bit_AVX512F | bit_AVX512DQ) ? 3 : 2;
}

const mvp_kernels *mvp_variant(int index) {
    const mvp_kernels *all[] = {&mvp_kernels_baseline, &mvp_kernels_avx2, &mvp_kernels_avx512};
    return index < runnable() ? all[index] : NULL;
}

#elif defined(__aarch64__) && !defined(MVP_LANES)
extern const mvp_kernels mvp_kernels_neon;

const mvp_kernels *mvp_variant(int index) { return index == 0 ? &mvp_kernels_neon : NULL; }

#else
extern const mvp_kernels mvp_kernels_baseline;

const mvp_kernels *mvp_variant(int index) { return index == 0 ? &mvp_kernels_baseline : NULL; }
#endif
