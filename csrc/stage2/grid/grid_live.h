/* A row's live sites against a vector of columns: the series at every node, multiplied up. */
#ifndef MVP_GRID_LIVE_H
#define MVP_GRID_LIVE_H

#include "stage2/grid/grid_features.h"

enum {
    BUNDLE = REGISTERS / 8, /* rungs whose sums and products fit in registers together */
    RESCALE_EVERY = 16,     /* sites */
};

/* A node's likelihood is value * 2^twos, and the true one is no further off than `upper` is. */
typedef struct {
    vfloat value, upper;
    vint twos;
} node_product;

typedef struct {
    int count;
    int before;          /* the count in the row's earlier chunks */
    int site[CHUNK + 1]; /* the last is repeated */
    float *features;     /* [place in the list][feature] */
} live_sites;

/* Brings `upper` into [2, 4). An overflow leaves it NaN for good. */
INLINE void node_rescale(vfloat *value, vfloat *upper, vint *twos) {
    vfloat floored = vmaxf(splatf(1e-30f), *upper);
    vbitsf exponent = (vbitsf)floored & 0x7F800000;
    vfloat inverse = (vfloat)(0x7F800000 - exponent);
    *upper = floored * inverse;
    *value = vmaxf(*value * inverse, splatf(1e-10f));
    *twos += (vint)(exponent >> 23) - 128;
}

/* The series' odd and even parts, as polynomials in corr^2, by Horner's rule for `count` rungs at
 * once: loads cost more than multiply-adds. A rung joins in when the terms come down to its last.
 * `ahead` leads to the next site's column features. */
INLINE void sum_bundle(const rung *rungs, int count, const vfloat *square, const float *u,
                       const vfloat *v, int ahead, vfloat *odd, vfloat *even) {
    u += rungs[count - 1].terms, v += rungs[count - 1].terms;
    UNROLL
    for (int joined = count - 1; joined >= 0; joined--) {
        odd[joined] = even[joined] = splatf(0);
        for (int left = rungs[joined].terms - (joined ? rungs[joined - 1].terms : 0); left;
             left -= 2) {
            u -= 2, v -= 2;
            __builtin_prefetch(v + ahead), __builtin_prefetch(v + ahead + 1);
            vfloat odd_term = u[0] * v[0], even_term = u[1] * v[1];
            UNROLL
            for (int h = joined; h < count; h++) {
                odd[h] = maddf(odd[h], square[h], odd_term);
                even[h] = maddf(even[h], square[h], even_term);
            }
        }
    }
}

INLINE void multiply_bundle(const grid_plan *plan, int first, int count, const live_sites *live,
                            const vfloat *columns, node_product *nodes) {
    const feature_places at = places_in(plan);
    const rung *rungs = plan->rung + first;
    vfloat square[BUNDLE], value[2 * BUNDLE], upper[2 * BUNDLE];
    UNROLL
    for (int k = 0; k < 2 * count; k++) {
        square[k / 2] = splatf(rungs[k / 2].corr * rungs[k / 2].corr);
        value[k] = nodes[k].value, upper[k] = nodes[k].upper;
    }
    for (int i = 0; i < live->count; i++) {
        const float *u = live->features + i * at.square;
        const vfloat *v = columns + live->site[i] * at.count;
        vfloat odd[BUNDLE], even[BUNDLE];
        sum_bundle(rungs, count, square, u, v, (live->site[i + 1] - live->site[i]) * at.count, odd,
                   even);
        u += at.tail + first, v += at.tail + first;
        UNROLL
        for (int k = 0; k < 2 * count; k++) {
            int h = k / 2;
            vfloat middle = maddf(even[h], square[h], splatf(1)), bound = u[h] * v[h];
            vfloat factor =
                k % 2 ? middle + rungs[h].corr * odd[h] : middle - rungs[h].corr * odd[h];
            factor = vmaxf(factor, bound); /* if the series cannot tell it from 0 */
            value[k] *= factor;
            upper[k] *= factor + bound;
        }
        if ((live->before + i + 1) % RESCALE_EVERY == 0) {
            UNROLL
            for (int k = 0; k < 2 * count; k++) node_rescale(&value[k], &upper[k], &nodes[k].twos);
        }
    }
    UNROLL
    for (int k = 0; k < 2 * count; k++) nodes[k].value = value[k], nodes[k].upper = upper[k];
}

/* `nodes` holds each rung's negative node and then its positive one. */
NOINLINE void multiply_live(const grid_plan *plan, const live_sites *live, const vfloat *columns,
                            node_product *nodes) {
    for (int k = 0; k < 6 * plan->rungs; k++) /* the next row's, which have left the cache */
        __builtin_prefetch((const vfloat *)(nodes + 2 * plan->rungs) + k);
    int first = 0;
    for (int bundles = (plan->rungs + BUNDLE - 1) / BUNDLE; bundles; bundles--) {
        int count = (plan->rungs - first) / bundles;
        UNROLL
        for (int size = 1; size <= BUNDLE; size++) /* so that each size is compiled apart */
            if (count == size) multiply_bundle(plan, first, size, live, columns, nodes + 2 * first);
        first += count;
    }
}

#endif
