/* Which compiled variants this machine can run. Built without instruction-set flags. */
#include "bigmvp.h"

#if defined(__x86_64__)
extern const mvp_kernels mvp_kernels_baseline, mvp_kernels_avx2, mvp_kernels_avx512;

/* The compiler's probe also asks whether the operating system saves the wider registers. */
const mvp_kernels *mvp_variant(int index) {
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
    if (index == 0) return &mvp_kernels_baseline;
    if (index == 1 && avx2) return &mvp_kernels_avx2;
    if (index == 2 && avx512) return &mvp_kernels_avx512;
    return NULL;
}

#elif defined(__aarch64__)
extern const mvp_kernels mvp_kernels_neon;

const mvp_kernels *mvp_variant(int index) { return index == 0 ? &mvp_kernels_neon : NULL; }

#else
extern const mvp_kernels mvp_kernels_baseline;

const mvp_kernels *mvp_variant(int index) { return index == 0 ? &mvp_kernels_baseline : NULL; }
#endif
