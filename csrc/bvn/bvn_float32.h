/* Phi2 in float32, for the sites that the series gives up. The three branches are those of bvn.h
 * and bvn_log.h, with fewer nodes. The relative error is typically 1e-6, and 5e-4 at worst. */
#ifndef MVP_BVN_FLOAT32_H
#define MVP_BVN_FLOAT32_H

#include "math/normal.h"
#include "math/rules.h"

#define FLOAT32_LOWEST_LIMIT (-4.5f)
#define FLOAT32_LEAST_VARIANCE 2e-5f

/* Lower limits need more nodes, and a lower 1 - rho^2 more digits. */
INLINE int float32_can_take(float a, float b, float variance) {
    return a > FLOAT32_LOWEST_LIMIT && b > FLOAT32_LOWEST_LIMIT &&
           variance > FLOAT32_LEAST_VARIANCE;
}

INLINE vmaskf float32_can_take_lanes(vfloat a, vfloat b, vfloat variance) {
    return (a > FLOAT32_LOWEST_LIMIT) & (b > FLOAT32_LOWEST_LIMIT) &
           (variance > FLOAT32_LEAST_VARIANCE);
}

enum { FLOAT32_TAYLOR = 10 };

typedef struct {
    vfloat low, high;                     /* the limits, in order */
    vfloat opposed, independent, aligned; /* Phi2 at rho = -1, 0, 1 */
} float32_limits;

/* Each limit comes with its Phi(-|limit|). */
INLINE float32_limits float32_limits_of(vfloat a, vfloat tail_a, vfloat b, vfloat tail_b) {
    vfloat below_a = pickf(a < 0, tail_a, 1 - tail_a), below_b = pickf(b < 0, tail_b, 1 - tail_b);
    vfloat aligned = vminf(below_a, below_b),
           opposed = keepf(a + b > 0, aligned - pickf(a > b, tail_a, tail_b));
    return (float32_limits){vminf(a, b), vmaxf(a, b), vmaxf(opposed, splatf(0)), below_a * below_b,
                            aligned};
}

/* factor * exp(exponent) */
typedef struct {
    vfloat factor, exponent;
} scaledf;

INLINE vfloat float32_from_zero(const float32_limits *at, vfloat rho, vfloat spread) {
    vfloat end = rho * vrecipf(1 + spread), sum = {0};
    vfloat cross = 2 * at->low * at->high, norm = 0.5f * (at->low * at->low + at->high * at->high);
    UNROLL
    for (int k = 0; k < FLOAT32_LEGENDRE; k++) {
        vfloat t = end * mvp_rules.float32.legendre_node[k], plus = 1 + t * t, minus = 1 - t * t;
        vfloat minus2 = minus * minus, inverse = vrecipf(plus * minus2);
        vfloat exponent = (cross * t - norm * plus) * (plus * plus * inverse);
        sum += vexpf(exponent) * (mvp_rules.float32.legendre_weight[k] * minus2 * inverse);
    }
    return at->independent + sum * end * (float)(1 / PI);
}

/* Genz's expansion about |rho| = 1, carried on until no remainder is left to integrate. In the
 * notation of bvn_log.h, exp(-gap^2 x^2) / (1 + x^2) is expanded in x^2, and its terms' integrals
 * against exp(-sum^2 / x^2) follow from Mills' ratio by a recurrence. */
INLINE vfloat float32_from_one(const float32_limits *at, vfloat rho, vfloat slack,
                               vfloat per_spread) {
    vfloat high = pickf(rho < 0, at->high, -at->high);
    vfloat sum = vabsf(at->low + high), gap = at->low - high;
    vfloat x = slack * per_spread, x2 = x * x;
    vfloat w = 0.5f * sum * (2 - slack) * per_spread, w2 = w * w, decay = -0.125f * gap * gap * x2;
    vfloat moment = mills_deficitf(w), series = moment, power = splatf(1), taylor = splatf(1);
    w2 = vminf(w2, splatf(100)); /* beyond it nothing is left, but the recurrence would blow up */
    UNROLL
    for (int k = 1; k < FLOAT32_TAYLOR; k++) {
        moment = (1 - w2 * moment) * (1.0f / (float)(2 * k + 1));
        power *= decay * (1.0f / (float)k);
        taylor = power - x2 * taylor;
        series += taylor * moment;
    }
    vfloat exponent = -0.25f * (at->low * at->low + high * high) - 0.5f * w2;
    vfloat change = vexpf(exponent) * series * x * (float)(1 / PI);
    return pickf(rho < 0, at->opposed + change, at->aligned - change);
}

INLINE scaledf float32_steep_tail(const float32_limits *at, vfloat y2_end) {
    const float root_eighth = 0.35355339f;
    vfloat sum = vabsf(at->low + at->high) * root_eighth, gap = (at->high - at->low) * root_eighth;
    vfloat integral = {0};
    UNROLL
    for (int k = 0; k < FLOAT32_LAGUERRE; k++) {
        vfloat y2 = y2_end + mvp_rules.float32.laguerre_node[k], root2 = y2 + 4 * sum * gap;
        vfloat per_y = vrsqrtf(y2), per_root = vrsqrtf(root2), both = y2 * per_y + root2 * per_root;
        integral += mvp_rules.float32.laguerre_weight[k] * both * per_y * per_root *
                    vrecipf(both * both + 4 * sum * sum);
    }
    return (scaledf){integral * sum * (float)(1 / PI), -0.5f * at->low * at->low - y2_end};
}

/* `variance` is 1 - rho^2, which float32 could not recover from rho. */
INLINE scaledf bvn_float32(const float32_limits *at, vfloat rho, vfloat variance) {
    vfloat slack = variance * vrecipf(1 + vabsf(rho)), per_spread = vrsqrtf(variance);
    vfloat excess = pickf(rho < 0, slack * at->low - (at->low + at->high),
                          (at->low - at->high) - slack * at->low);
    vfloat score = excess * per_spread;
    vmaskf steep = (score > 3) & (at->low + at->high < 0);
    vmaskf central = ~steep & (slack > 0.3f), outer = ~(steep | central);

    scaledf p = {splatf(1), {0}};
    if (anyf(central)) p.factor = float32_from_zero(at, keepf(central, rho), variance * per_spread);
    if (anyf(outer))
        p.factor = pickf(outer, float32_from_one(at, rho, slack, per_spread), p.factor);
    if (anyf(steep)) {
        scaledf tail = float32_steep_tail(at, vmaxf(0.5f * score * score, splatf(1)));
        p = (scaledf){pickf(steep, tail.factor, p.factor), keepf(steep, tail.exponent)};
    }
    return p;
}

#endif
