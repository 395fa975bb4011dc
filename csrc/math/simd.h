/* Vectors as wide as the instruction set, through the vector extensions of GCC and Clang.
 * As in libm, a name that ends in f works on float32 and the plain name on float64. */
#ifndef MVP_SIMD_H
#define MVP_SIMD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(MVP_LANES) /* so many float32 lanes in plain C, to test any width on any machine */
#define VECTOR_BYTES (4 * MVP_LANES)
#elif defined(__AVX512DQ__)
#include <immintrin.h>
#define VECTOR_BYTES 64
#define X86(op) _mm512_##op
#elif defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#define X86(op) _mm256_##op
#elif defined(__SSE2__)
#include <emmintrin.h>
#define VECTOR_BYTES 16
#define X86(op) _mm_##op
#elif defined(__aarch64__)
#include <arm_neon.h>
#define VECTOR_BYTES 16
#define NEON
#else
#define VECTOR_BYTES 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define NOINLINE static __attribute__((noinline))
#define UNROLL _Pragma("GCC unroll 32")
#define LENGTH(array) ((int)(sizeof(array) / sizeof *(array)))

#if VECTOR_BYTES == 64 || defined(NEON)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

enum { LANES = VECTOR_BYTES / 8, LANESF = VECTOR_BYTES / 4 };

typedef double vdouble __attribute__((vector_size(VECTOR_BYTES)));
typedef float vfloat __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t vbits __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vbitsf __attribute__((vector_size(VECTOR_BYTES)));
typedef int32_t vint __attribute__((vector_size(VECTOR_BYTES)));
/* What a comparison gives: all ones in the lanes where it holds. */
typedef __typeof__((vdouble){0} < 0) vmask;
typedef __typeof__((vfloat){0} < 0) vmaskf;

INLINE int64_t round_up(int64_t count, int64_t step) { return (count + step - 1) / step * step; }

INLINE vdouble splat(double x) { return x - (vdouble){0}; }
INLINE vfloat splatf(float x) { return x - (vfloat){0}; }

INLINE vdouble load(const double *from) {
    vdouble x;
    memcpy(&x, from, sizeof x);
    return x;
}

INLINE vfloat loadf(const float *from) {
    vfloat x;
    memcpy(&x, from, sizeof x);
    return x;
}

INLINE void store(double *to, vdouble x) { memcpy(to, &x, sizeof x); }
INLINE void storef(float *to, vfloat x) { memcpy(to, &x, sizeof x); }

/* Loads the end of an array, where only `left` values remain. The other lanes are 0. */
INLINE vdouble load_some(const double *from, int64_t left) {
    if (left >= LANES) return load(from);
    vdouble x = {0};
    for (int i = 0; i < left; i++) x[i] = from[i];
    return x;
}

INLINE void store_some(double *to, vdouble x, int64_t left) {
    if (left >= LANES)
        store(to, x);
    else
        for (int i = 0; i < left; i++) to[i] = x[i];
}

INLINE vfloat gatherf(const float *from, const int32_t *index) {
#if defined(X86) && VECTOR_BYTES == 64
    return _mm512_i32gather_ps(_mm512_loadu_si512(index), from, sizeof(float));
#else
    vfloat x;
    UNROLL
    for (int i = 0; i < LANESF; i++) x[i] = from[index[i]];
    return x;
#endif
}

INLINE vdouble pick(vmask where, vdouble yes, vdouble no) {
    return (vdouble)((where & (vmask)yes) | (~where & (vmask)no));
}

INLINE vfloat pickf(vmaskf where, vfloat yes, vfloat no) {
    return (vfloat)((where & (vmaskf)yes) | (~where & (vmaskf)no));
}

INLINE vdouble keep(vmask where, vdouble x) { return (vdouble)(where & (vmask)x); }
INLINE vfloat keepf(vmaskf where, vfloat x) { return (vfloat)(where & (vmaskf)x); }

INLINE vdouble vabs(vdouble x) { return (vdouble)((vbits)x & INT64_MAX); }
INLINE vfloat vabsf(vfloat x) { return (vfloat)((vbitsf)x & INT32_MAX); }

/* Bit i is set where lane i of the mask is. */
INLINE unsigned lanes_of(vmaskf mask) {
#if defined(X86) && VECTOR_BYTES == 64
    return _mm512_movepi32_mask((__m512i)mask);
#elif defined(X86)
    return (unsigned)X86(movemask_ps)((vfloat)mask);
#elif defined(NEON)
    return vaddvq_u32((uint32x4_t)mask & (uint32x4_t){1, 2, 4, 8});
#else
    unsigned set = 0;
    for (int i = 0; i < LANESF; i++) set |= (unsigned)(mask[i] & 1) << i;
    return set;
#endif
}

INLINE vmaskf everywhere(int holds) { return splatf((float)holds) != 0; }
INLINE int any(vmask mask) { return lanes_of((vmaskf)mask) != 0; }
INLINE int anyf(vmaskf mask) { return lanes_of(mask) != 0; }

#if defined(X86)
INLINE vdouble vmin(vdouble x, vdouble y) { return X86(min_pd)(x, y); }
INLINE vdouble vmax(vdouble x, vdouble y) { return X86(max_pd)(x, y); }
INLINE vfloat vminf(vfloat x, vfloat y) { return X86(min_ps)(x, y); }
INLINE vfloat vmaxf(vfloat x, vfloat y) { return X86(max_ps)(x, y); }
INLINE vdouble vsqrt(vdouble x) { return X86(sqrt_pd)(x); }
INLINE vfloat vsqrtf(vfloat x) { return X86(sqrt_ps)(x); }
#else
INLINE vdouble vmin(vdouble x, vdouble y) { return pick(x < y, x, y); }
INLINE vdouble vmax(vdouble x, vdouble y) { return pick(x > y, x, y); }
INLINE vfloat vminf(vfloat x, vfloat y) { return pickf(x < y, x, y); }
INLINE vfloat vmaxf(vfloat x, vfloat y) { return pickf(x > y, x, y); }
INLINE vdouble vsqrt(vdouble x) {
    for (int i = 0; i < LANES; i++) x[i] = sqrt(x[i]);
    return x;
}
INLINE vfloat vsqrtf(vfloat x) {
    for (int i = 0; i < LANESF; i++) x[i] = sqrtf(x[i]);
    return x;
}
#endif

/* x y + z. Where z is a product too, a compiler left to itself may fuse the wrong one. */
INLINE vfloat maddf(vfloat x, vfloat y, vfloat z) {
#if defined(X86) && defined(__FMA__)
    return X86(fmadd_ps)(x, y, z);
#elif defined(NEON)
    return vfmaq_f32(z, x, y);
#else
    return x * y + z;
#endif
}

typedef float eight_floats __attribute__((vector_size(32), aligned(4), may_alias));

/* sum += x y, rounded as `maddf` does. Whether a plain one is fused depends on the flags. */
INLINE void madd_eight(const eight_floats *x, const eight_floats *y, eight_floats *sum) {
#if defined(X86) && defined(__FMA__)
    *sum = _mm256_fmadd_ps(*x, *y, *sum);
#elif defined(NEON)
    for (int i = 0; i < 8; i += LANESF) {
        float *to = (float *)sum + i;
        storef(to, maddf(loadf((const float *)x + i), loadf((const float *)y + i), loadf(to)));
    }
#else
    *sum += *x * *y;
#endif
}

/* 1 / x for x > 0, at most 13% too high. */
INLINE vfloat vrecip_boundf(vfloat x) { return (vfloat)(0x7F000000 - (vbitsf)x); }

/* 1 / sqrt(x) and 1 / x for x > 0, to a few units in the last place. AVX-512 divides no faster
 * than AVX2, so there it pays to refine the hardware's estimate instead. */
#if defined(X86) && VECTOR_BYTES == 64
INLINE vfloat vrsqrtf(vfloat x) {
    vfloat y = _mm512_rsqrt14_ps(x);
    return y + (0.5f * y) * (1 - x * y * y);
}

INLINE vfloat vrecipf(vfloat x) {
    vfloat y = _mm512_rcp14_ps(x);
    return y + y * (1 - x * y);
}
#else
INLINE vfloat vrsqrtf(vfloat x) { return 1 / vsqrtf(x); }
INLINE vfloat vrecipf(vfloat x) { return 1 / x; }
#endif

/* Sums the lanes as a tree, since a running sum would wait on every addition. */
INLINE double total(vdouble x) {
    double lane[LANES];
    store(lane, x);
    UNROLL
    for (int half = LANES / 2; half > 0; half /= 2) {
        UNROLL
        for (int i = 0; i < half; i++) lane[i] += lane[i + half];
    }
    return lane[0];
}

typedef float four_floats __attribute__((vector_size(16)));

INLINE float totalf(vfloat x) {
    four_floats part[LANESF / 4];
    memcpy(part, &x, sizeof x);
    UNROLL
    for (int i = 1; i < LANESF / 4; i++) part[0] += part[i];
    return (part[0][0] + part[0][2]) + (part[0][1] + part[0][3]);
}

INLINE float productf(vfloat x) {
    four_floats part[LANESF / 4];
    memcpy(part, &x, sizeof x);
    UNROLL
    for (int i = 1; i < LANESF / 4; i++) part[0] *= part[i];
    return (part[0][0] * part[0][2]) * (part[0][1] * part[0][3]);
}

INLINE double dot(const double *x, const double *y, int64_t count) {
    vdouble sum = {0};
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) sum += load(x + i) * load(y + i);
    if (i < count) sum += load_some(x + i, count - i) * load_some(y + i, count - i);
    return total(sum);
}

/* y += times x */
INLINE void add_scaled(double *restrict y, double times, const double *restrict x, int64_t count) {
    for (int64_t i = 0; i < count; i++) y[i] += times * x[i];
}

/* fmin and fmax are library calls, for the sake of NaN. */
INLINE double lesser(double x, double y) { return x < y ? x : y; }
INLINE double greater(double x, double y) { return x > y ? x : y; }
INLINE double clamp(double x, double low, double high) { return lesser(greater(x, low), high); }

#endif
