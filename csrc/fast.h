/* The fast engine: a sketch finds the posterior, the series evaluates most sites and the bivariate
 * CDF the rest. It vouches for a pair only if the series' error bound, weighed by the finished
 * posterior, is inside the accuracy contract. */
#ifndef MVP_FAST_H
#define MVP_FAST_H

#include "engine.h"
#include "rough_sites.h"
#include "series.h"

/* The contract allows 0.02. This much goes to the series, as a bound that is rarely half met. */
#define SERIES_ALLOWANCE 0.02

/* Beyond it, float32 rounding could add up over the sites. */
#define FAST_MOST_SITES 200000

typedef struct {
    series_pair pair;
    double core;   /* |corr| is thought to be below this in most of the posterior */
    double thrift; /* scales the series' budget */
    int mixed;
    vfloat *bound;
    int64_t *unsure, *rough;
    genz_sites *genz;
} fast_work;

static void fast_layout(fast_work *work, int64_t sites, arena *from) {
    work->bound = take(from, blocks_of(sites), sizeof(vfloat));
    work->unsure = take(from, blocks_of(sites) * LANESF, sizeof(int64_t));
    work->rough = take(from, blocks_of(sites) * LANESF, sizeof(int64_t));
}

#ifdef STATS
__attribute__((weak, visibility("default"))) double stats[32];
#define COUNT(i, x) (stats[i] += (x))
#else
#define COUNT(i, x)
#endif

/* The error that the series may have at `reach`. It falls steeply towards 0, so it may be large
 * there if the posterior is not. */
static double series_budget(const fast_work *work, int terms, double reach) {
    double ratio = greater(reach / work->core, 1), ratio4 = (ratio * ratio) * (ratio * ratio);
    for (int m = 0; m < terms; m += 4) ratio *= ratio4;
    return lesser(2 * SERIES_ALLOWANCE * ratio, 2) * work->thrift;
}

/* Sends each site that the series gave up to the float32 list, like signs together, or to the
 * float64 list. Returns the length of the first. */
static int64_t share_out(fast_work *work, int64_t count, float least_slack) {
    const rough_cells *a = &work->pair.first->rough, *b = &work->pair.second->rough;
    int64_t positive = 0, negative = 0;
    work->genz->count = 0;
    for (int64_t i = 0; i < count; i++) {
        int64_t site = work->unsure[i];
        if (count > ROUGH_MOST_SITES || a->limit[site] < ROUGH_LOWEST_LIMIT || b->limit[site] < ROUGH_LOWEST_LIMIT ||
            least_slack + a->slack[site] + b->slack[site] < ROUGH_LEAST_SLACK) {
            genz_append(work->genz, work->pair.first->cells, work->pair.second->cells, site);
            continue;
        }
        int alike = (a->scale[site] > 0) == (b->scale[site] > 0);
        work->rough[positive] = work->unsure[negative] = site;
        positive += alike;
        negative += !alike;
    }
    memcpy(work->rough + positive, work->unsure, (size_t)negative * sizeof(int64_t));
    return positive + negative;
}

static truncation fast_evaluate(void *context, const double *t, double *loglik) {
    fast_work *work = context;
    double corr[FAST_NODES];
    float corrf[FAST_NODES], slack[FAST_NODES];
    for (int k = 0; k < FAST_NODES; k++) {
        corr[k] = corr_of_t(t[k]);
        corrf[k] = (float)corr[k];
        slack[k] = (float)(1 - fabs(corr[k]));
    }
    double reach = greater(fabs(corr[0]), fabs(corr[FAST_NODES - 1]));

    int terms = 8;
    double budget = series_budget(work, terms, reach);
    if (series_bounds(work->pair, terms, (float)reach, work->bound) > budget) {
        terms = MAX_TERMS;
        budget = series_budget(work, terms, reach);
        series_bounds(work->pair, terms, (float)reach, work->bound);
    }
    float threshold = series_threshold(work->bound, work->pair.blocks, budget);

    products product;
    products_start(&product);
    series_report report = {.site = work->unsure};
    series_multiply(work->pair, terms, corrf, work->bound, threshold, &product, &report);
    int64_t rough = share_out(work, report.count, (float)(1 - reach));
    rough_multiply(&work->pair.first->rough, &work->pair.second->rough, work->rough, rough, corrf, slack, &product);
    products_log(&product, loglik);
    if (work->genz->count) genz_add(work->genz, FAST_NODES, corr, loglik);
    work->mixed |= report.count > 0;
    COUNT(1, 1); COUNT(2, terms); COUNT(3, rough); COUNT(4, work->genz->count); COUNT(6, (rough + LANESF - 1) / LANESF);
    return (truncation){report.error, reach, terms + 1};
}

static const accuracy fast_accuracy = {.quadrature = 5e-3, .drop = 6.5};

typedef struct {
    span window;
    double sd, core;
} guess;

static guess sketch_posterior(const workbench *bench, series_pair pair) {
    samples at;
    float corr[FAST_NODES];
    for (int k = 0; k < FAST_NODES; k++) {
        at.t[k] = (k - 0.5 * (FAST_NODES - 1)) * (1.6 / FAST_NODES);
        corr[k] = (float)corr_of_t(at.t[k]);
    }
    series_sketch(pair, corr, at.loglik);
    add_prior(&at, FAST_NODES, &bench->prior);

    span body = live_span(&at, FAST_NODES, at.peak, 2);
    double low = corr_of_t(body.from), high = corr_of_t(body.to), sd = (high - low) / 6;
    span window = live_span(&at, FAST_NODES, at.peak, drop_for(bench, fast_accuracy, sd));
    if (window.from == at.t[0]) window.from = -1;
    if (window.to == at.t[FAST_NODES - 1]) window.to = 1;
    return (guess){window, sd, greater(fabs(low), fabs(high))};
}

/* Returns the path taken, or MVP_GENZ if the pair must go to the exact engine. */
static int fast_posterior(workbench *bench, fast_work *work) {
    const likelihood source = {fast_evaluate, work, &mvp_rules.fast, 4e-3, 12};
    guess first = {{bench->prior.lowest_t, bench->prior.highest_t}, 0.1, 1};
    if (!bench->prior.density.knots) first = sketch_posterior(bench, work->pair);
    work->core = first.core;
    work->thrift = 1;
    work->mixed = 0;
    COUNT(0, 1);
    for (int attempt = 0; attempt < 3; attempt++) {
        if (!find_posterior(bench, &source, fast_accuracy, first.window, first.sd)) break;
        COUNT(5, 1); COUNT(7, bench->posterior.count);
        double bound = posterior_truncation(&bench->posterior);
        COUNT(8, bound);
        if (bound <= SERIES_ALLOWANCE) return work->mixed ? MVP_MIXED : MVP_SERIES;
        work->thrift *= 0.5 * SERIES_ALLOWANCE / bound;
    }
    return MVP_GENZ;
}

#endif
