/* The exact engine: Genz's rule in float64 at every site, starting from the whole of (-1, 1). */
#ifndef MVP_EXACT_H
#define MVP_EXACT_H

#include "stage2/genz_sites.h"
#include "stage2/posterior/engine.h"

static truncation exact_evaluate(void *sites, const double *t, double *loglik,
                                 double *error_bound) {
    (void)error_bound;
    double corr[EXACT_NODES];
    for (int k = 0; k < EXACT_NODES; k++) corr[k] = corr_of_t(t[k]);
    genz_add(sites, EXACT_NODES, corr, loglik);
    return (truncation){0, 1, 1};
}

static int exact_posterior(workbench *bench, genz_sites *sites, const cached_curve *known) {
    const likelihood source = {exact_evaluate, sites, &mvp_rules.exact, .tolerance = 1e-6,
                               .patience = 150};
    const accuracy want = {.quadrature = 1e-4, .drop = 17};
    if (resume_posterior(bench, &source, want, known)) return MVP_GENZ;
    span whole = {bench->prior.lowest_t, bench->prior.highest_t};
    return find_posterior(bench, &source, want, whole, 0.1) ? MVP_GENZ : MVP_UNRESOLVED;
}

#endif
