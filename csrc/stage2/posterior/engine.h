/* What the two engines share: from a likelihood and a first window to a posterior. */
#ifndef MVP_ENGINE_H
#define MVP_ENGINE_H

#include "stage2/posterior/curve_cache.h"
#include "stage2/posterior/quadrature.h"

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
    return want.drop + bench->prior.log_width - 2 * coarse_log(clamp(sd, 1e-12, 0.5));
}

/* The same for a finished posterior. A spike narrower than the sd stands higher than its mass
 * warrants, and must be fallen from further. */
static double drop_needed(const workbench *bench, accuracy want) {
    const posterior *post = &bench->posterior;
    double spikiness = coarse_log(greater(post->sd, 1e-12)) + post->peak - post->log_mass;
    return drop_for(bench, want, post->sd) + greater(spikiness, 0);
}

/* Integrates the bench's curve, and again if the result shows that too much was ignored. `sd` is a
 * guess. Returns whether every tolerance was met. */
static int settle_posterior(workbench *bench, accuracy want, double sd) {
    const double spare = 3; /* the quadrature is cheap, so it goes deeper than the curve */
    curve *c = &bench->curve;
    for (double drop = drop_for(bench, want, sd);;) {
        int traced = curve_trace(c, drop);
        int integrated = posterior_integrate(&bench->posterior, c, want.quadrature, drop + spare);
        if (!traced || !integrated) return 0;

        double needed = drop_needed(bench, want);
        if (needed <= drop) return 1;
        /* The curve often reaches deep enough already. */
        int evaluated = c->evaluated;
        if (needed <= drop + spare && curve_trace(c, needed) && c->evaluated == evaluated) return 1;
        drop = needed + 0.5;
    }
}

/* Starts from nothing but a window. */
static int find_posterior(workbench *bench, const likelihood *source, accuracy want, span window,
                          double sd) {
    curve_clear(&bench->curve, source, &bench->prior);
    curve_splice(&bench->curve, 0, 0, &window, 1);
    return settle_posterior(bench, want, sd);
}

/* Starts from the curve that this engine left under another prior, if there is one. The
 * likelihood is evaluated only where the new posterior needs more. */
static int resume_posterior(workbench *bench, const likelihood *source, accuracy want,
                            const cached_curve *known) {
    if (!known || known->nodes != source->rule->count) return 0;
    curve_clear(&bench->curve, source, &bench->prior);
    recall_curve(known, &bench->curve);
    return settle_posterior(bench, want, known->sd);
}

#endif
