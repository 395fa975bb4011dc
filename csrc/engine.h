/* What the two engines share: from a likelihood and a first window to a posterior. */
#ifndef MVP_ENGINE_H
#define MVP_ENGINE_H

#include "quadrature.h"

typedef struct {
    double quadrature; /* a panel's tolerance */
    double drop;       /* see drop_for */
} accuracy;

/* Where a posterior is built. */
typedef struct {
    prior_facts prior;
    curve curve;
    posterior posterior;
} workbench;

/* How far the posterior must have fallen before the rest is ignored. Mass that is left out at a
 * distance of 1 adds to the variance 1 / sd^2 times its share, so a narrow posterior needs more. */
static double drop_for(const workbench *bench, accuracy want, double sd) {
    return want.drop + bench->prior.log_width - 2 * rough_log(clamp(sd, 1e-12, 0.5));
}

/* `sd` is a guess. Returns whether every tolerance was met. */
static int find_posterior(workbench *bench, const likelihood *source, accuracy want, span window,
                          double sd) {
    curve_start(&bench->curve, source, &bench->prior, window);
    for (double drop = drop_for(bench, want, sd);;) {
        int traced = curve_trace(&bench->curve, drop);
        int integrated =
            posterior_integrate(&bench->posterior, &bench->curve, want.quadrature, drop + 3);
        if (!traced || !integrated) return 0;

        double needed = drop_for(bench, want, bench->posterior.sd);
        if (needed <= drop) return 1;
        int evaluated = bench->curve.evaluated;
        if (needed <= drop + 3 && curve_trace(&bench->curve, needed) &&
            bench->curve.evaluated == evaluated)
            return 1;
        drop = needed + 0.5;
    }
}

#endif
