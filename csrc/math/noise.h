/* Standard normal noise as a function of a key and a place, so any thread can make any of it. */
#ifndef MVP_NOISE_H
#define MVP_NOISE_H

#include "math/elementary.h"

/* Threefry-2x32 with 20 rounds, of Salmon, Moraes, Dror and Shaw (2011): two counters become two
 * random words. */
INLINE void threefry(uint64_t key, vbitsf *x, vbitsf *y) {
    static const int turns[] = {13, 15, 26, 6, 17, 29, 16, 24};
    const uint32_t low = (uint32_t)key, high = (uint32_t)(key >> 32);
    const uint32_t keys[] = {low, high, low ^ high ^ 0x1BD11BDA};
    *x += low, *y += high;
    UNROLL
    for (uint32_t round = 0; round < 20; round++) {
        const int turn = turns[round % 8];
        const uint32_t fours = round / 4 + 1;
        *x += *y;
        *y = (*y << turn | *y >> (32 - turn)) ^ *x;
        if (round % 4 == 3) *x += keys[fours % 3], *y += keys[(fours + 1) % 3] + fours;
    }
}

/* Two independent normals from two random words, by Box and Muller's method. None is beyond 6.7. */
INLINE void box_muller(vbitsf x, vbitsf y, vfloat *first, vfloat *second) {
    static const float sine[] = {
        1, -1.0f / 6, 1.0f / 120, -1.0f / 5040, 1.0f / 362880, -1.0f / 39916800};
    static const float cosine[] = {
        1, -1.0f / 2, 1.0f / 24, -1.0f / 720, 1.0f / 40320, -1.0f / 3628800, 1.0f / 479001600};
    vfloat share = (__builtin_convertvector((vint)(x >> 1), vfloat) + 0.5f) * 0x1p-31f;
    vfloat square = vmaxf(-2 * vlogf(share), splatf(1e-20f)), radius = square * vrsqrtf(square);
    vfloat half = __builtin_convertvector((vint)y, vfloat) * (float)(PI * 0x1p-32); /* the angle */
    vfloat s = half * polynomialf(sine, LENGTH(sine), half * half);
    vfloat c = polynomialf(cosine, LENGTH(cosine), half * half);
    *first = radius * (1 - 2 * s * s), *second = radius * 2 * s * c;
}

/* Rows 2 `pair` and 2 `pair` + 1 of a key's table of noise, in LANESF columns from `column`. */
INLINE void noise_at(uint64_t key, uint32_t pair, uint32_t column, float *even, float *odd) {
    vbitsf x, y = pair + (vbitsf){0};
    UNROLL
    for (uint32_t i = 0; i < LANESF; i++) x[i] = i;
    x += column;
    threefry(key, &x, &y);
    vfloat first, second;
    box_muller(x, y, &first, &second);
    storef(even, first), storef(odd, second);
}

#endif
