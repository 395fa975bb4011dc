/* Stage 2 over a list of pairs. A pair's result depends on nothing but its own cells and cached
 * curve, so it is the same in any list and on any thread. */
#ifndef MVP_PAIRS_H
#define MVP_PAIRS_H

#include "stage2/exact/exact.h"
#include "stage2/posterior/quantile.h"
#include "stage2/series/fast.h"

typedef struct {
    int ready, use_fast;
    genz_sites genz;
    fast_work fast;
    workbench bench;
} pairs_work;

static void pairs_layout(pairs_work *work, const mvp_task *task, arena *from) {
    work->genz = genz_layout(&task->cells, task->stop, from);
    work->use_fast = !task->exact;
    if (!work->use_fast) return;
    fast_layout(&work->fast, &task->cells, from);
    work->fast.genz = &work->genz;
}

static size_t pairs_scratch(const mvp_task *task) {
    pairs_work unused;
    arena measure = {0};
    take(&measure, 1, sizeof(pairs_work));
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

/* Leaves the posterior on the workbench and returns the path taken. */
static int pair_posterior(pairs_work *work, const mvp_cells *cells, int64_t first, int64_t second,
                          const cached_curve *known) {
    if (work->use_fast && !(known && known->path == MVP_GENZ)) {
        int path = fast_posterior(&work->bench, &work->fast, first, second, known);
        if (path != MVP_GENZ) return path;
    }
    genz_list_all(&work->genz, cells_of(cells, first), cells_of(cells, second), cells->sites);
    return exact_posterior(&work->bench, &work->genz, known);
}

INLINE double strictly_inside(double corr) { return clamp(corr, -1 + 0x1p-53, 1 - 0x1p-53); }

static void pairs(const mvp_task *task, int64_t count, const int64_t *first, const int64_t *second,
                  const int64_t *slot, double *summary, uint8_t *path, void *scratch) {
    pairs_work *work = pairs_open(task, scratch);
    const posterior *post = &work->bench.posterior;
    const int64_t shares = MVP_QUANTILES + task->quantiles;
    const int64_t columns = shares + task->with_shares * task->prior.components;
    for (int64_t i = 0; i < count; i++, summary += columns) {
        cached_curve *known = slot[i] < 0 ? NULL : (cached_curve *)task->curves + slot[i];
        path[i] = (uint8_t)pair_posterior(work, &task->cells, first[i], second[i], known);
        if (known && path[i] != MVP_UNRESOLVED)
            cache_curve(known, &work->bench.curve, path[i], post->sd);
        if (post->count == 0) { /* nothing could be integrated; the path says so */
            for (int64_t k = 0; k < columns; k++) summary[k] = NAN;
            continue;
        }
        summary[MVP_MEAN] = strictly_inside(post->mean);
        summary[MVP_SD] = post->sd;
        summary[MVP_LOG_MASS] = post->log_mass;
        for (int64_t k = 0; k < task->quantiles; k++)
            summary[MVP_QUANTILES + k] =
                strictly_inside(posterior_quantile(post, task->probability[k]));
        if (task->with_shares) posterior_shares(post, summary + shares);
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
