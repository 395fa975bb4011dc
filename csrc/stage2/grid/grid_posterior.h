/* From the log-likelihood at the grid's nodes to the posterior's moments, for a vector of pairs. */
#ifndef MVP_GRID_POSTERIOR_H
#define MVP_GRID_POSTERIOR_H

#include "stage2/grid/grid_plan.h"

/* Depths of the log-likelihood below its peak. See node_ceilings. */
#define VALLEY 3.0f
#define ABYSS 10.0f

/* At the ascending nodes, with 0 in the middle. */
typedef struct {
    vfloat loglik[MOST_GAPS + 1], error[MOST_GAPS + 1];
} grid_curve;

/* The log-likelihood at the points of one gap. */
typedef struct {
    vfloat level[MOST_POINTS];
    vfloat error;   /* of those */
    vfloat ceiling; /* of the log-likelihood */
} gap_levels;

typedef struct {
    vfloat mean, sd;
    vfloat error; /* of the mean in sd, and of the sd relatively */
} grid_moments;

/* For each stencil, a stand-in for the difference that its interpolation error is proportional to.
 * Its own highest difference could vanish by chance, so the two before it count too. */
static void stencil_roughness(const vfloat *loglik, int nodes, vfloat *roughness) {
    vfloat difference[MOST_GAPS + 1];
    memcpy(difference, loglik, (size_t)nodes * sizeof *loglik);
    for (int order = 1; order < STENCIL - 1; order++)
        for (int k = 0; k + order < nodes; k++) difference[k] = difference[k + 1] - difference[k];
    for (int k = 0; k + STENCIL <= nodes; k++)
        roughness[k] = vabsf(difference[k + 1] - difference[k]) +
                       0.25f * vabsf(difference[k + 1] + difference[k]);
}

/* The first node of the stencil that has so many nodes outside the gap, or as near as can be. */
INLINE int stencil_start(const grid_plan *plan, int gap, int outside) {
    int start = gap < plan->rungs ? gap - outside : gap + outside + 2 - STENCIL;
    int last = 2 * plan->rungs + 1 - STENCIL;
    return start < 0 ? 0 : start > last ? last : start;
}

/* Towards +-1 the likelihood may fall off a cliff, and the series fails. So each pair takes the
 * best of three stencils: the centred one, and those that lean inwards from it. */
static void interpolate_gap(const grid_plan *plan, const grid_curve *curve, const vfloat *roughness,
                            int gap, gap_levels *to) {
    for (int outside = 2, tried = -1; outside >= 0; outside--) {
        int start = stencil_start(plan, gap, outside), first = tried < 0;
        if (start == tried) continue;
        tried = start;
        const stencil_rule *rule = &plan->stencil[gap - start];
        vfloat error = rule->misfit * roughness[start];
        UNROLL
        for (int k = 0; k < STENCIL; k++) error += rule->noise[k] * curve->error[start + k];
        if (first) to->error = error;
        vmaskf better = error < to->error;
        if (!first && !anyf(better)) continue;
        to->error = pickf(better, error, to->error);
        for (int i = 0; i < plan->points; i++) {
            vfloat level = {0};
            UNROLL
            for (int k = 0; k < STENCIL; k++)
                level += rule->weight[i][k] * curve->loglik[start + k];
            to->level[i] = first ? level : pickf(better, level, to->level[i]);
        }
    }
}

/* Upper bounds for the log-likelihood at the nodes, and a lower bound for its peak. The series'
 * bounds grow without limit towards +-1. But a likelihood that is well below its peak and falling
 * is taken not to rise again, unless the series says that it does. Far below, it goes on falling.
 */
static vfloat node_ceilings(const grid_plan *plan, const grid_curve *curve, vfloat *ceiling) {
    const int nodes = 2 * plan->rungs + 1;
    vfloat floor[MOST_GAPS + 1], peak;
    for (int k = 0; k < nodes; k++) {
        ceiling[k] = curve->loglik[k] + curve->error[k];
        floor[k] =
            pickf(curve->error[k] < 0.5f, curve->loglik[k] - curve->error[k], splatf(-INFINITY));
    }
    for (int step = -1; step <= 1; step += 2) {
        int k = step < 0 ? nodes - 1 : 0;
        peak = vmaxf(floor[k], floor[k + step]);
        for (k += 2 * step; 0 <= k && k < nodes; k += step) {
            vfloat last = ceiling[k - step], depth = peak - last;
            vfloat fallen = last - keepf(depth > ABYSS, splatf(2));
            vmaskf falling = (depth > VALLEY) & (last <= ceiling[k - 2 * step]);
            ceiling[k] =
                pickf(falling & (fallen > floor[k]), vminf(ceiling[k], fallen), ceiling[k]);
            peak = vmaxf(peak, floor[k]);
        }
    }
    return peak;
}

/* Whether a node stands above its neighbours, so that a mode may lie beside it. */
INLINE vmaskf is_summit(const grid_curve *curve, const vfloat *ceiling, int node, int last) {
    vfloat own = curve->loglik[node];
    vmaskf summit = ceiling[node] >= own + curve->error[node]; /* or it was taken to be lower */
    for (int k = node - 1; k <= node + 1; k += 2)
        if (0 <= k && k <= last) summit &= own > vminf(curve->loglik[k], ceiling[k]);
    return summit;
}

/* Sums of mass times 1, corr - centre and its square. */
typedef struct {
    vfloat mass, first, second;
} power_sums;

/* The posterior, and how far off it may be, both relative to its heaviest point. */
typedef struct {
    vfloat top, centre; /* that point's log mass and correlation */
    power_sums mass, doubt;
} grid_tally;

INLINE void add_powers(power_sums *sums, vfloat mass, vfloat deviation) {
    vfloat moment = mass * deviation;
    sums->mass += mass, sums->first += moment, sums->second += moment * deviation;
}

INLINE void tally_point(grid_tally *tally, grid_point point, vfloat mass, vfloat doubt) {
    add_powers(&tally->mass, mass, point.corr - tally->centre);
    add_powers(&tally->doubt, doubt, point.corr - tally->centre);
}

INLINE vfloat exp_capped(vfloat x) { return vexpf(vminf(x, splatf(40))); }

INLINE void tally_gap(grid_tally *tally, const grid_plan *plan, int g, const gap_levels *gap) {
    vfloat growth = pickf(gap->error < 30, exp_capped(gap->error), splatf(1e30f));
    vfloat most = exp_capped(gap->ceiling + plan->heaviest[g] - tally->top);
    for (int i = 0; i < plan->points; i++) {
        grid_point point = plan->point[g][i];
        vfloat mass = vexpf(gap->level[i] + point.log_mass - tally->top);
        vfloat above = vminf(mass * growth, most * point.share) - mass;
        tally_point(tally, point, mass, vmaxf(above, mass * vminf(growth - 1, splatf(1))));
    }
}

/* Past the last node the likelihood is taken as level, and may be off by its last steps.
 * `loglik` points at that node. */
INLINE void tally_cap(grid_tally *tally, grid_point cap, const vfloat *loglik, int inward,
                      vfloat ceiling, vfloat peak) {
    vfloat last = loglik[0] - loglik[inward], before = 0.3f * (loglik[inward] - loglik[2 * inward]);
    vfloat rise = keepf(ceiling > peak - VALLEY, vmaxf(vmaxf(last, before), splatf(0)));
    vfloat fall = vminf(0.5f * vmaxf(vabsf(last), vabsf(before)), splatf(1));
    vfloat mass = exp_capped(vminf(loglik[0], ceiling) + cap.log_mass - tally->top);
    vfloat above = exp_capped(ceiling + rise + cap.log_mass - tally->top) - mass;
    tally_point(tally, cap, mass, pickf(mass < 1e6f, vmaxf(above, mass * fall), mass));
}

static grid_moments tally_moments(const grid_tally *tally, float step) {
    power_sums mass = tally->mass, doubt = tally->doubt;
    vfloat shift = mass.first / mass.mass, variance = mass.second / mass.mass - shift * shift;
    vfloat mean = tally->centre + shift;
    /* See posterior_truncation. Rounding can make the spread negative. */
    vfloat spread = vabsf(doubt.second - shift * (2 * doubt.first - shift * doubt.mass));
    vfloat error = 0.5f * (doubt.mass + spread / variance) / mass.mass;
    vmaskf resolved = variance > 0.5f * step * step * (1 - mean * mean);
    return (grid_moments){mean, variance * vrsqrtf(variance),
                          pickf(resolved, error, splatf(INFINITY))};
}

static grid_moments grid_posterior(const grid_plan *plan, const grid_curve *curve) {
    const int gaps = 2 * plan->rungs;
    vfloat roughness[MOST_GAPS], ceiling[MOST_GAPS + 1], peak = node_ceilings(plan, curve, ceiling);
    stencil_roughness(curve->loglik, gaps + 1, roughness);

    gap_levels levels[MOST_GAPS];
    grid_tally tally = {.top = splatf(-INFINITY)};
    for (int g = 0; g < gaps; g++) {
        gap_levels *gap = &levels[g];
        interpolate_gap(plan, curve, roughness, g, gap);
        /* Away from any mode, the likelihood in a gap is no higher than at its ends. */
        vmaskf flank =
            ~(is_summit(curve, ceiling, g, gaps) | is_summit(curve, ceiling, g + 1, gaps));
        vfloat ends = vmaxf(ceiling[g], ceiling[g + 1]);
        gap->ceiling = pickf(flank & (ends < peak - 1), ends, splatf(1e30f));
        for (int i = 0; i < plan->points; i++) {
            gap->level[i] = vminf(gap->level[i], gap->ceiling);
            vfloat log_mass = gap->level[i] + plan->point[g][i].log_mass;
            tally.centre =
                pickf(log_mass > tally.top, splatf(plan->point[g][i].corr), tally.centre);
            tally.top = vmaxf(tally.top, log_mass);
        }
    }
    for (int g = 0; g < gaps; g++) tally_gap(&tally, plan, g, &levels[g]);
    tally_cap(&tally, plan->cap[0], curve->loglik, 1, ceiling[0], peak);
    tally_cap(&tally, plan->cap[1], curve->loglik + gaps, -1, ceiling[gaps], peak);
    return tally_moments(&tally, plan->step);
}

#endif
