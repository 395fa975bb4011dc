/* exp and log on vectors. libm has no portable vector forms. */
#ifndef MVP_ELEMENTARY_H
#define MVP_ELEMENTARY_H

#include "math/simd.h"

#define PI 3.14159265358979323846
#define LN2 0.69314718055994530942
#define LOG2_E 1.44269504088896340736

/* Returns c[0] + c[1] x + ..., for an even count, as two chains that run side by side. */
INLINE vdouble polynomial(const double *c, int count, vdouble x) {
    vdouble square = x * x, even = splat(c[count - 2]), odd = splat(c[count - 1]);
    UNROLL
    for (int i = count - 4; i >= 0; i -= 2) {
        even = even * square + c[i];
        odd = odd * square + c[i + 1];
    }
    return even + x * odd;
}

INLINE vfloat polynomialf(const float *c, int count, vfloat x) {
    vfloat sum = splatf(c[count - 1]);
    UNROLL
    for (int i = count - 2; i >= 0; i--) sum = sum * x + c[i];
    return sum;
}

/* Returns exp(x) for x < 709, or 0 where it would be subnormal, as those are slow to work with. */
INLINE vdouble vexp(vdouble x) {
    /* The Chebyshev interpolant of exp on |r| <= log(2) / 2. */
    static const double c[] = {1.0,
                               1.0,
                               5.0000000000000184e-1,
                               1.6666666666666681e-1,
                               4.1666666666488095e-2,
                               8.3333333333196006e-3,
                               1.3888888952314775e-3,
                               1.9841269890047114e-4,
                               2.4801485482328492e-5,
                               2.755724091857897e-6,
                               2.763263963904103e-7,
                               2.5110037605963778e-8};
    /* log(2) in two parts, the first so short that its multiples are exact. */
    const double ln2_head = 0x1.62e42feep-1, ln2_rest = 0x1.a39ef35793c76p-33;
    const double shift = 0x1.8p52; /* adding it rounds to an integer, held in the low bits */
    vdouble bounded = vmax(x, splat(-707));
    vdouble shifted = bounded * LOG2_E + shift, whole = shifted - shift;
    vdouble r = bounded - whole * ln2_head - whole * ln2_rest;
    vbits scaled = (vbits)polynomial(c, LENGTH(c), r) + ((vbits)shifted << 52);
    return keep(x > -707, (vdouble)scaled);
}

/* Returns 2^x for x < 127. It levels off at 2^-72, so that products do not become subnormal. */
INLINE vfloat vexp2f(vfloat x) {
    /* The Chebyshev interpolant of 2^r on |r| <= 1/2. */
    static const float c[] = {1.00000008f,    6.93147188e-1f, 2.40221075e-1f,
                              5.55035711e-2f, 9.67603192e-3f, 1.33908634e-3f};
    const float shift = 0x1.8p23f;
    x = vmaxf(x, splatf(-72));
    vfloat shifted = x + shift, r = x - (shifted - shift);
    return (vfloat)((vbitsf)polynomialf(c, LENGTH(c), r) + ((vbitsf)shifted << 23));
}

INLINE vfloat vexpf(vfloat x) { return vexp2f(x * (float)LOG2_E); }

/* Returns log(x) to within 0.06: the bits of a float are a straight-line fit to its logarithm. */
INLINE double coarse_log(double x) {
    int64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return LN2 * (0x1p-52 * (double)bits - 1023);
}

/* Writes a positive x as m 2^e with m in [sqrt(1/2), sqrt(2)); returns m and adds e to `sum`. */
INLINE vdouble split_exponent(vdouble x, vdouble *sum) {
    vbits biased = ((vbits)x + ((vbits)splat(1) - (vbits)splat(0.70710678118654752))) >> 52;
    *sum += (vdouble)(biased | (vbits)splat(0x1p52)) - (0x1p52 + 1023);
    return (vdouble)((vbits)x - ((biased - 1023) << 52));
}

/* Returns log(x) for positive, normal x = m 2^e, as e log(2) + 2 atanh((m - 1) / (m + 1)). */
INLINE vdouble vlog(vdouble x) {
    static const double atanh_series[] = {1.0,      1.0 / 3,  1.0 / 5,  1.0 / 7,  1.0 / 9,
                                          1.0 / 11, 1.0 / 13, 1.0 / 15, 1.0 / 17, 1.0 / 19};
    vdouble exponent = {0}, m = split_exponent(x, &exponent);
    vdouble s = (m - 1) / (m + 1);
    return exponent * LN2 + 2 * s * polynomial(atanh_series, LENGTH(atanh_series), s * s);
}

INLINE vfloat vlogf(vfloat x) {
    static const float atanh_series[] = {2.0f, 2.0f / 3, 2.0f / 5, 2.0f / 7};
    vint twos = ((vint)x - (vint)splatf(0.70710678f)) >> 23;
    vfloat m = (vfloat)((vbitsf)x - ((vbitsf)twos << 23)), s = (m - 1) * vrecipf(m + 1);
    return __builtin_convertvector(twos, vfloat) * (float)LN2 +
           s * polynomialf(atanh_series, LENGTH(atanh_series), s * s);
}

/* log(1 + x), for x > -1: the second term puts back what rounding 1 + x lost. */
INLINE vdouble vlog1p(vdouble x) {
    vdouble sum = 1 + x;
    return vlog(sum) + (x - (sum - 1)) / sum;
}

#endif
