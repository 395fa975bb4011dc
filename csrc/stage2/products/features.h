/* A cell's features, by quadratic interpolation in a table. Of the products' kernels, only this one
 * knows what a cell is. */
#ifndef MVP_FEATURES_H
#define MVP_FEATURES_H

#include "bigmvp.h"
#include "math/simd.h"

/* One cell's features in a group. */
typedef eight_floats feature_group;
_Static_assert(sizeof(feature_group) == MVP_GROUP * sizeof(float), "a group is one vector");

enum { RUN = 64 }; /* cells that are located together */

/* Where some cells lie along one axis of the table. */
typedef struct {
    vfloat first;     /* the first of the three nearest knots */
    vfloat weight[3]; /* theirs */
} knots_near;

INLINE knots_near locate(vfloat x, mvp_axis axis) {
    const float last = (float)(axis.knots - 1);
    x = vminf(vmaxf((x - axis.start) * axis.per_unit, splatf(0)), splatf(last));
    vfloat middle = __builtin_convertvector(__builtin_convertvector(x + 0.5f, vint), vfloat);
    middle = vminf(vmaxf(middle, splatf(1)), splatf(last - 1));
    vfloat past = x - middle, half = 0.5f * past;
    return (knots_near){middle - 1,
                        {half * (past - 1), maddf(-past, past, splatf(1)), half * (past + 1)}};
}

typedef struct {
    int32_t corner[RUN];
    float by_limit[3][RUN], by_blur[3][RUN];
} stencils;

/* A missing cell gets no weight, and one below the table NaN. */
INLINE void find_stencils(const mvp_table *table, const double *limits, const double *scales,
                          int count, stencils *to) {
    float limit[RUN], scale[RUN], slack[RUN];
    for (int i = 0; i < count; i++) {
        limit[i] = (float)limits[i], scale[i] = (float)scales[i];
        slack[i] = (float)(1 - fabs(scales[i]));
    }
    for (int i = count; i % LANESF; i++) limit[i] = scale[i] = slack[i] = 0;
    for (int i = 0; i < count; i += LANESF) {
        vfloat a = loadf(limit + i), s = loadf(scale + i);
        knots_near along = locate(a, table->limit);
        knots_near across = locate(vsqrtf(vmaxf(loadf(slack + i), splatf(0))), table->blur);
        vfloat row = across.first + keepf(s > 0, splatf((float)table->blur.knots));
        vint corner = __builtin_convertvector(row * (float)table->limit.knots + along.first, vint);
        memcpy(to->corner + i, &corner, sizeof corner);
        vfloat counted = keepf(s != 0, pickf(a >= table->limit.start, splatf(1), splatf(NAN)));
        UNROLL
        for (int k = 0; k < 3; k++) {
            storef(to->by_limit[k] + i, along.weight[k]);
            storef(to->by_blur[k] + i, across.weight[k] * counted);
        }
    }
}

/* Fills count x MVP_GROUP. Every use of the features calls this one copy, so that they round alike.
 */
NOINLINE void features(const mvp_table *table, int64_t count, const double *limit,
                       const double *scale, float *out) {
    const int64_t stride = table->limit.knots;
    for (int64_t start = 0; start < count; start += RUN) {
        int run = count - start < RUN ? (int)(count - start) : RUN;
        stencils at;
        find_stencils(table, limit + start, scale + start, run, &at);
        for (int i = 0; i < run; i++) {
            const feature_group *knot = (const feature_group *)table->value + at.corner[i];
            feature_group sum = {0};
            UNROLL
            for (int k = 0; k < 3; k++, knot += stride)
                sum +=
                    at.by_blur[k][i] * (at.by_limit[0][i] * knot[0] + at.by_limit[1][i] * knot[1] +
                                        at.by_limit[2][i] * knot[2]);
            ((feature_group *)out)[start + i] = sum;
        }
    }
}

#endif
