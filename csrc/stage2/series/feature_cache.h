/* The features of the outcomes used last: one first outcome, and a band of second ones. */
#ifndef MVP_FEATURE_CACHE_H
#define MVP_FEATURE_CACHE_H

#include "stage2/series/series_bounds.h"

/* A whole band would take more than this when there are very many sites. */
#define FEATURE_CACHE_BYTES (32 << 20)

typedef struct {
    const mvp_cells *cells;
    int64_t band;
    outcome_features row, column[MVP_BAND];
} feature_cache;

static void feature_cache_layout(feature_cache *cache, const mvp_cells *cells, arena *from) {
    int64_t fitting =
        FEATURE_CACHE_BYTES / ((int64_t)sizeof(feature_block) * (blocks_of(cells->sites) + 1));
    cache->cells = cells;
    cache->band = fitting < 1 ? 1 : fitting < MVP_BAND ? fitting : MVP_BAND;
    features_layout(&cache->row, cells, from);
    for (int64_t i = 0; i < cache->band; i++) features_layout(&cache->column[i], cells, from);
}

static const outcome_features *features_in(outcome_features *slot, const mvp_cells *cells,
                                           int64_t outcome) {
    if (slot->filled != outcome + 1) features_fill(slot, cells, outcome);
    return slot;
}

static series_pair features_of(feature_cache *cache, int64_t first, int64_t second) {
    return (series_pair){features_in(&cache->row, cache->cells, first),
                         features_in(&cache->column[second % cache->band], cache->cells, second),
                         blocks_of(cache->cells->sites)};
}

#endif
