/* The moments of swept posteriors by the trapezoid rule, and how far off they may be. */
#ifndef MVP_MOMENTS_H
#define MVP_MOMENTS_H

#include "stage2/products/sweep.h"

/* The rule's error, over the fourth power of the log posterior's second difference. It lies above
 * that for a normal density, until there are 1.6 sd from point to point. */
#define COARSENESS 3e-4f

typedef struct {
    vfloat mean, sd;
    vfloat mass;          /* the sum of the points' */
    vfloat error;         /* of the mean in sd, and of the sd relatively */
    vfloat end_error[2];  /* its part from each end */
    vfloat end_weight[2]; /* the most that a unit of error there would add to it */
} swept_moments;

INLINE vmaskf is_swept(const point *at) { return at->level > -INFINITY; }

/* The level's second difference at a point, or before it at a lane's last. */
INLINE vfloat curvature_at(const sweep *from, int64_t p) {
    const point *here = from->at + p;
    if (p == 0) return here[-1].step + here[1].step;
    int out = p < 0 ? -1 : 1;
    vfloat before = here->step - here[-out].step;
    if (p * out == from->reach[p > 0]) return before;
    return pickf(is_swept(here + out), here[out].step - here->step, before);
}

static swept_moments sweep_moments(const mvp_points *points, sweep *from) {
    const float *corr = points->corr + points->side, *coarse = points->coarse + points->side;
    const int64_t first = -from->reach[0], last = from->reach[1];
    vfloat top = splatf(-INFINITY), centre = {0}, pivot = {0};
    for (int64_t p = first; p <= last; p++) {
        vmaskf higher = from->at[p].level > top;
        top = vmaxf(from->at[p].level, top);
        centre = pickf(higher, splatf(corr[p]), centre);
        pivot = pickf(higher, from->at[p].drift, pivot);
    }

    vfloat mass = {0}, shift = {0}, square = {0};
    for (int64_t p = first; p <= last; p++) {
        point *here = from->at + p;
        here->mass = keepf(is_swept(here), vexpf((here->level - top) + here->rest));
        vfloat deviation = corr[p] - centre, moment = here->mass * deviation;
        mass += here->mass;
        shift = maddf(here->mass, deviation, shift), square = maddf(moment, deviation, square);
    }
    shift /= mass;
    swept_moments found = {centre + shift, vsqrtf(maddf(-shift, shift, square / mass)),
                           mass,           keepf(from->risen[0] | from->risen[1], splatf(1)),
                           {{0}, {0}},     {{0}, {0}}};

    /* A mass that is off by a share d moves the mean by d z, and the sd by d (z^2 - 1) / 2. */
    const vfloat per_sd = 1 / found.sd;
    const vfloat per_mass = found.sd / vmaxf(found.sd, splatf(points->least_unit)) / mass;
    for (int64_t p = first; p <= last; p++) {
        point *here = from->at + p;
        vfloat most = (here->level - top) + here->rest + vabsf(here->drift - pivot);
        vfloat curvature = curvature_at(from, p), z = (corr[p] - found.mean) * per_sd;
        curvature = vminf(curvature * curvature, splatf(50));
        vfloat share = maddf(COARSENESS * curvature, curvature, splatf(coarse[p] - 1));
        here->bound =
            keepf(is_swept(here), vabsf(maddf(here->mass, share, vexpf(vminf(splatf(40), most)))));
        vfloat lever = per_mass * vmaxf(vabsf(z), 0.5f * vabsf(maddf(z, z, splatf(-1))));
        vfloat bound = here->bound * lever;
        found.error += bound;
        if (p < -points->inner || p > points->inner) {
            found.end_error[p > 0] += bound;
            found.end_weight[p > 0] += bound + here->mass * lever;
        }
    }
    return found;
}

#endif
