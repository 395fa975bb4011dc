/* From a vector of pairs' sums to their log posteriors, at points that all pairs share.
 *
 * The sweep goes outwards from a correlation of 0, where the log-likelihood is 0, and adds up its
 * steps and the bounds on their errors. Once the posterior is surely deep below its peak on that
 * side, the rest is left out. It is taken not to rise again, unless the terms say that it does.
 * A prior with heavy tails could let it, so there the likelihood's further climb is allowed for. */
#ifndef MVP_SWEEP_H
#define MVP_SWEEP_H

#include "bigmvp.h"
#include "math/elementary.h"
#include "math/rules.h"

typedef struct {
    vfloat level, rest; /* the log posterior in two parts, as it may be 1e5; -inf if left out */
    vfloat step;        /* of the level, from the point nearer to 0 */
    vfloat drift;       /* a bound on its error's change since 0, with the correlation's sign */
    vfloat mass, bound; /* and by how much that may be off */
} point;

/* The log-likelihood at the nodes of one end, in the lanes where it was measured. */
typedef struct {
    vmaskf measured;
    vfloat loglik[MVP_END_NODES], error[MVP_END_NODES], left_out;
} end_nodes;

typedef struct {
    const vfloat *sums;
    point *at;        /* indexed from -side to side */
    int64_t reach[2]; /* how far each side was swept, the negative one first */
    vmaskf risen[2];  /* where the posterior comes back after it was left out */
    end_nodes end[2];
} sweep;

typedef struct {
    vfloat level, rest, drift, floor;
    vmaskf alive, risen;
} walker;

INLINE void walk(walker *now, vfloat step, vfloat slack, const mvp_step *rule, float depth,
                 int sign, point *to) {
    const float prior = rule->prior;
    vfloat change = (step + prior) + now->rest, level = now->level + change;
    now->rest = change - (level - now->level), now->level = level, now->drift += slack;
    to->level = pickf(now->alive, level, splatf(-INFINITY)),
    to->rest = keepf(now->alive, now->rest);
    to->step = step + prior, to->drift = (float)sign * now->drift;
    now->risen |= ~now->alive & (level - now->drift > now->floor);
    now->floor = pickf(now->alive, vmaxf(now->floor, level + now->drift - depth), now->floor);
    vfloat climb = rule->room * vmaxf(step + slack, splatf(0));
    now->alive &= ~(level + now->drift + climb < now->floor);
}

INLINE void inner_steps(const float *rise, int64_t terms, const vfloat *sums, vfloat *step) {
    UNROLL
    for (int k = 0; k < MVP_STEPS; k++) step[k] = splatf(0);
    for (int64_t r = 0; r < terms; r++, rise += MVP_STEPS) {
        UNROLL
        for (int k = 0; k < MVP_STEPS; k++) step[k] = maddf(sums[r], splatf(rise[k]), step[k]);
    }
}

/* Overwrites a guess at an outer step, in the lanes where the end was measured. */
INLINE void measured_step(const mvp_outer_step *rule, const end_nodes *end, vfloat *step,
                          vfloat *slack) {
    vfloat found = {0}, misfit = {0}, error = rule->share * end->left_out;
    for (int k = 0; k < MVP_END_NODES; k++) {
        found = maddf(splatf(rule->weight[k]), end->loglik[k], found);
        error = maddf(splatf(rule->gap[k]), end->error[k], error);
    }
    for (int m = 0; m < MVP_MISFITS; m++) {
        vfloat own = {0};
        for (int k = 0; k < MVP_END_NODES; k++)
            own = maddf(splatf(rule->misfit[m][k]), end->loglik[k], own);
        misfit = vmaxf(vabsf(own), misfit);
    }
    *step = pickf(end->measured, found, *step);
    *slack = pickf(end->measured, error + misfit, *slack);
}

static void sweep_side(const mvp_points *points, int side, sweep *to) {
    const int sign = 2 * side - 1;
    const mvp_step *rule = points->step + side * points->side;
    const int64_t padded = round_up(points->inner, MVP_STEPS);
    const float *rise = points->rise + side * (padded + MVP_STEPS) * points->terms;
    const vfloat *zones = to->sums + points->terms;
    walker now = {.floor = splatf(-points->depth), .alive = everywhere(1)};
    int64_t p = 0, reach = 0;
    while (p < points->inner) {
        vfloat step[MVP_STEPS];
        inner_steps(rise + p * points->terms, points->terms, to->sums, step);
        for (int k = 0; k < MVP_STEPS && p < points->inner; k++, p++) {
            reach += anyf(now.alive);
            walk(&now, step[k], zones[rule[p].zone] * rule[p].slack, rule + p, points->depth, sign,
                 to->at + sign * (p + 1));
        }
    }
    to->risen[side] = now.risen;
    vfloat trend[MVP_STEPS] = {0};
    if (anyf(now.alive)) inner_steps(rise + padded * points->terms, points->terms, to->sums, trend);
    for (end_nodes *end = to->end + side; p < points->side && anyf(now.alive); p++, reach++) {
        const mvp_outer_step *outer = points->outer + p - points->inner;
        vfloat step = {0}, slack = zones[rule[p].zone] * rule[p].slack;
        for (int k = 0; k < MVP_TRENDS; k++) {
            step = maddf(splatf(outer->trend[k]), trend[k], step);
            slack = maddf(splatf(outer->bound[k]), vabsf(trend[k]), slack);
        }
        if (anyf(end->measured)) measured_step(outer, end, &step, &slack);
        walk(&now, step, slack, rule + p, points->depth, sign, to->at + sign * (p + 1));
    }
    to->reach[side] = reach;
}

#endif
