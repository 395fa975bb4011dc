/* The fast engine. A pilot estimate finds the posterior, the series evaluates most sites, and the
 * bivariate CDF those where the series is unsure. It vouches for a pair only if the series' error
 * bound, weighed by the finished posterior, is inside the accuracy contract. */
#ifndef MVP_FAST_H
#define MVP_FAST_H

#include "stage2/series/feature_cache.h"
#include "stage2/series/float32_rectangles.h"
#include "stage2/series/pilot.h"
#include "stage2/series/series.h"

/* In posterior sd. The bound takes every term left out at its largest and with one sign, and the
 * error measured against the exact engine is under half of it. That leaves room in the contract's
 * 0.02 for the interpolation. */
#define SERIES_ALLOWANCE 0.02
#define FAST_MISFIT 0.015
#define OFFSET_PER_SITE 4e-7 /* what float32 may add to a site's term at all nodes alike */

typedef struct {
    feature_cache features;
    int64_t first, second;
    series_pair pair;
    pilot pilot;
    double thrift; /* scales the series' budget */
    int mixed;     /* whether the series gave up any site */
    vfloat *bound;
    uint16_t *flags;
    int32_t *unsure, *rectangles;
    genz_sites *genz;
} fast_work;

static void fast_layout(fast_work *work, const mvp_cells *cells, arena *from) {
    int64_t sites = cells->sites;
    feature_cache_layout(&work->features, cells, from);
    work->bound = take(from, blocks_of(sites), sizeof(vfloat));
    work->flags = take(from, blocks_of(sites), sizeof(uint16_t));
    work->unsure = take(from, blocks_of(sites) * LANESF, sizeof(int32_t));
    if (cells->lower) work->rectangles = take(from, blocks_of(sites) * LANESF, sizeof(int32_t));
}

/* The error that each length of the series may have at `reach`. It falls steeply towards 0, so it
 * may be large there if the posterior is small. Any budget is safe, because the result is checked:
 * these constants are the ones that profiled best. */
static void series_budgets(const fast_work *work, double reach, double *budget) {
    double reach4 = (reach * reach) * (reach * reach), power = reach * reach4;
    for (int length = 0; length < LENGTHS; length++) {
        double exposure = work->pilot.exposure[length];
        power *= reach4;
        budget[length] = work->thrift * SERIES_ALLOWANCE *
                         (exposure > 0 ? clamp(0.9 * power / exposure, 1, 200) : 2);
    }
}

/* Multiplies in the sites that the series is sure of, and flags the others. */
static truncation series_part(fast_work *work, const double *corr, products *into) {
    float nodes[FAST_NODES];
    for (int k = 0; k < FAST_NODES; k++) nodes[k] = (float)corr[k];
    double reach = greater(fabs(corr[0]), fabs(corr[FAST_NODES - 1])), budget[LENGTHS];
    series_budgets(work, reach, budget);
    int length = series_length(work->pair, (float)reach, budget), terms = terms_of(length);
    series_bounds(work->pair, terms, (float)reach, work->bound);
    float threshold = series_threshold(work->bound, work->pair.blocks, budget[length]);
    double error =
        series_multiply(work->pair, terms, nodes, work->bound, threshold, into, work->flags);
    return (truncation){error, reach, terms + 1};
}

/* Moves the unsure sites that float32 cannot take to the float64 list. Returns how many remain. */
static int64_t share_out(fast_work *work, int64_t count, double reach) {
    const outcome_features *first = work->pair.first, *second = work->pair.second;
    const float32_cells *a = &first->float32, *b = &second->float32;
    float slack = (float)(1 - reach * reach);
    int few = count <= FLOAT32_MOST_SITES || !first->cells.lower;
    work->genz->count = 0;
    if (few && float32_can_take(first->lowest_limit, second->lowest_limit,
                                slack + first->least_slack + second->least_slack))
        return count;

    int64_t remaining = 0;
    for (int64_t i = 0; i < count; i++) {
        int32_t site = work->unsure[i];
        if (few && float32_can_take(a->limit[site], b->limit[site],
                                    slack + a->slack[site] + b->slack[site]))
            work->unsure[remaining++] = site;
        else
            genz_append(work->genz, first->cells, second->cells, site);
    }
    return remaining;
}

/* Moves the unsure sites that have an interval to `rectangles`, those with two first. Returns how
 * many those are. */
static int64_t set_rectangles_apart(fast_work *work, int64_t *count) {
    const float *a = work->pair.first->float32.lower, *b = work->pair.second->float32.lower;
    int64_t moved = 0;
    for (int intervals = 2; intervals > 0; intervals--) {
        int64_t remaining = 0;
        for (int64_t i = 0; i < *count; i++) {
            int32_t site = work->rectangles[moved] = work->unsure[remaining] = work->unsure[i];
            int moves = (a[site] > MEHLER_NO_LOWER) + (b[site] > MEHLER_NO_LOWER) == intervals;
            moved += moves, remaining += !moves;
        }
        *count = remaining;
    }
    return moved;
}

static truncation fast_evaluate(void *context, const double *t, double *loglik,
                                double *error_bound) {
    fast_work *work = context;
    work->pair = features_of(&work->features, work->first, work->second);
    double corr[FAST_NODES];
    for (int k = 0; k < FAST_NODES; k++) corr[k] = corr_of_t(t[k]);
    products product;
    products_start(&product);
    truncation bound = series_part(work, corr, &product);

    int64_t unsure = list_unsure(work->flags, work->pair.blocks, work->unsure);
    int64_t float32 = share_out(work, unsure, bound.reach);
    const outcome_features *first = work->pair.first, *second = work->pair.second;
    int64_t rectangles = first->cells.lower ? set_rectangles_apart(work, &float32) : 0;
    if (rectangles) {
        int64_t failed = rectangles_multiply(&first->float32, &second->float32, work->rectangles,
                                             rectangles, t, &product, error_bound);
        for (int64_t i = 0; i < failed; i++)
            genz_append(work->genz, first->cells, second->cells, work->rectangles[i]);
    }
    products_log(&product, FAST_NODES, loglik);
    float32_add(&first->float32, &second->float32, work->unsure, float32, t, loglik, error_bound);
    if (work->genz->count) genz_add(work->genz, FAST_NODES, corr, loglik);
    work->mixed |= unsure > 0;
    return bound;
}

INLINE int fast_path(const fast_work *work) { return work->mixed ? MVP_MIXED : MVP_SERIES; }

/* Returns the path taken, or MVP_GENZ if the pair must go to the exact engine. */
static int fast_posterior(workbench *bench, fast_work *work, int64_t first, int64_t second,
                          const cached_curve *known) {
    const int64_t sites = work->features.cells->sites;
    const likelihood source = {
        fast_evaluate,   work,
        &mvp_rules.fast, .tolerance = FAST_MISFIT,
        .patience = 12,  .offset = sites > MANY_SITES ? OFFSET_PER_SITE * (double)sites : 0};
    const accuracy want = {.quadrature = 5e-3, .drop = 7};
    work->first = first, work->second = second;
    work->pilot = (pilot){0};
    work->thrift = 1;
    work->mixed = known && known->path == MVP_MIXED;
    if (resume_posterior(bench, &source, want, known) &&
        posterior_truncation(&bench->posterior) <= SERIES_ALLOWANCE)
        return fast_path(work);

    work->pilot = pilot_posterior(bench, want, features_of(&work->features, first, second));
    work->mixed = 0;
    for (int attempt = 0; attempt < 3; attempt++) {
        if (!find_posterior(bench, &source, want, work->pilot.window, work->pilot.sd)) break;
        double bound = posterior_truncation(&bench->posterior);
        if (bound <= SERIES_ALLOWANCE) return fast_path(work);
        work->thrift *= 0.5 * SERIES_ALLOWANCE / bound;
    }
    return MVP_GENZ;
}

#endif
