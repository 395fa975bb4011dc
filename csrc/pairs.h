/* Stage 2 over a list of pairs. A pair's result depends on nothing but its own cells, so it is the
 * same in any list and on any thread. */
#ifndef MVP_PAIRS_H
#define MVP_PAIRS_H

#include "exact.h"
#include "fast.h"
#include "quantile.h"

/* Features for a whole band would take more than this when there are very many sites. */
#define FEATURE_CACHE_BYTES (32 << 20)

typedef struct {
    int ready;
    int64_t band; /* slots for `second` outcomes; 0 if the fast engine is not used */
    outcome_features row, column[MVP_BAND];
    genz_sites genz;
    fast_work fast;
    workbench bench;
} pairs_work;

static void pairs_layout(pairs_work *work, const mvp_task *task, arena *from) {
    int64_t sites = task->cells.sites;
    work->genz = genz_layout(sites, from);
    work->band = 0;
    if (task->exact || sites > FAST_MOST_SITES) return;

    int64_t fitting =
        FEATURE_CACHE_BYTES / ((int64_t)sizeof(feature_block) * (blocks_of(sites) + 1));
    work->band = fitting < MVP_BAND ? fitting : MVP_BAND;
    features_layout(&work->row, sites, from);
    for (int64_t i = 0; i < work->band; i++) features_layout(&work->column[i], sites, from);
    fast_layout(&work->fast, sites, from);
    work->fast.genz = &work->genz;
}

static size_t pairs_scratch(const mvp_task *task) {
    pairs_work unused;
    arena measure = {NULL, sizeof(pairs_work) + CACHE_LINE};
    pairs_layout(&unused, task, &measure);
    return arena_size(measure);
}

static pairs_work *pairs_open(const mvp_task *task, void *scratch) {
    arena from = {scratch, 0};
    pairs_work *work = take(&from, 1, sizeof(pairs_work));
    if (!work->ready) {
        pairs_layout(work, task, &from);
        work->bench.prior = prior_examine(&task->prior);
        work->ready = 1;
    }
    return work;
}

static const outcome_features *features_in(outcome_features *slot, const mvp_cells *cells,
                                           int64_t outcome) {
    if (slot->filled != outcome + 1) features_fill(slot, cells, outcome);
    return slot;
}

/* Leaves the posterior on the workbench and returns the path taken. */
static int pair_posterior(pairs_work *work, const mvp_cells *cells, int64_t first, int64_t second) {
    if (work->band) {
        work->fast.pair =
            (series_pair){features_in(&work->row, cells, first),
                          features_in(&work->column[second % work->band], cells, second),
                          blocks_of(cells->sites)};
        int path = fast_posterior(&work->bench, &work->fast);
        if (path != MVP_GENZ) return path;
    }
    genz_list_all(&work->genz, cells_of(cells, first), cells_of(cells, second), cells->sites);
    return exact_posterior(&work->bench, &work->genz);
}

INLINE double strictly_inside(double corr) { return clamp(corr, -1 + 0x1p-53, 1 - 0x1p-53); }

static void pairs(const mvp_task *task, int64_t count, const int64_t *first, const int64_t *second,
                  double *summary, uint8_t *path, void *scratch) {
    pairs_work *work = pairs_open(task, scratch);
    const posterior *post = &work->bench.posterior;
    for (int64_t i = 0; i < count; i++, summary += MVP_QUANTILES + task->quantiles) {
        path[i] = (uint8_t)pair_posterior(work, &task->cells, first[i], second[i]);
        if (post->count == 0) { /* nothing could be integrated; the path says so */
            for (int64_t k = 0; k < MVP_QUANTILES + task->quantiles; k++) summary[k] = NAN;
            continue;
        }
        summary[MVP_MEAN] = strictly_inside(post->mean);
        summary[MVP_SD] = post->sd;
        summary[MVP_LOG_MASS] = post->log_mass;
        for (int64_t k = 0; k < task->quantiles; k++)
            summary[MVP_QUANTILES + k] =
                strictly_inside(posterior_quantile(post, task->probability[k]));
    }
}

static void log_posterior(const mvp_task *task, int64_t first, int64_t second, int64_t count,
                          const double *z, double *out, void *scratch) {
    const mvp_cells *cells = &task->cells;
    genz_sites *sites = &pairs_open(task, scratch)->genz;
    genz_list_all(sites, cells_of(cells, first), cells_of(cells, second), cells->sites);
    for (int64_t start = 0; start < count; start += MAX_NODES) {
        int nodes = count - start < MAX_NODES ? (int)(count - start) : MAX_NODES;
        double corr[MAX_NODES];
        for (int k = 0; k < nodes; k++) {
            vdouble here = splat(z[start + k]);
            corr[k] = tanh(here[0]);
            out[start + k] = log_prior(&task->prior, here, vexp(-vabs(here)))[0];
        }
        genz_add(sites, nodes, corr, out + start);
    }
}

#endif
