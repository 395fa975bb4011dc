/* Lays out one chunk of sites for the grid: columns across the lanes, rows split by dullness. */
#ifndef MVP_GRID_CELLS_H
#define MVP_GRID_CELLS_H

#include "stage2/genz_sites.h"
#include "stage2/grid/grid_dull.h"
#include "stage2/grid/grid_live.h"

typedef struct {
    const mvp_cells *cells;
    int64_t start;
    int sites;
} chunk;

/* One outcome's cells in a chunk, and missing ones past its end. */
typedef struct {
    float limit[CHUNK], scale[CHUNK];
} chunk_cells;

static void round_chunk(chunk part, int64_t outcome, chunk_cells *to) {
    outcome_cells from = cells_of(part.cells, outcome);
    if (part.sites < CHUNK) *to = (chunk_cells){0};
    for (int i = 0; i < part.sites; i++) {
        to->limit[i] = (float)from.limit[part.start + i];
        to->scale[i] = (float)from.scale[part.start + i];
    }
}

/* Fills [site][feature] with up to a vector of columns. Spare lanes repeat the first. */
NOINLINE void fill_columns(const grid_plan *plan, chunk part, const mvp_member *column,
                           int64_t count, vfloat *features) {
    chunk_cells lanes[LANESF];
    int32_t offset[LANESF];
    for (int lane = 0; lane < LANESF; lane++) {
        if (lane < count) round_chunk(part, column[lane].outcome, &lanes[lane]);
        offset[lane] = lane < count ? lane * (int32_t)(sizeof *lanes / sizeof(float)) : 0;
    }
    const float *limit = (const float *)lanes, *scale = limit + CHUNK;
    for (int i = 0; i < part.sites; i++)
        grid_features(plan, gatherf(limit + i, offset), gatherf(scale + i, offset), 1 / BALANCE,
                      features + i * places_in(plan).count);
}

/* Shares out a row's sites between its line of the matrix product and its live list. Returns
 * whether the product got any. */
NOINLINE int fill_row(const grid_plan *plan, chunk part, int64_t outcome, dull_feature *dull,
                      int line, live_sites *live) {
    chunk_cells cells;
    round_chunk(part, outcome, &cells);
    vfloat features[CHUNK / LANESF][MOST_FEATURES];
    vmaskf is_dull[CHUNK / LANESF];
    uint64_t all = ~(uint64_t)0 >> (64 - part.sites), listed = all;
    for (int i = 0; i < part.sites; i += LANESF) {
        vfloat size = grid_features(plan, loadf(cells.limit + i), loadf(cells.scale + i), BALANCE,
                                    features[i / LANESF]);
        is_dull[i / LANESF] = size <= plan->dull_size;
        listed &= ~((uint64_t)lanes_of(is_dull[i / LANESF]) << i);
    }
    /* The product runs over all the sites, so it does not pay for a few. */
    int pays = 3 * __builtin_popcountll(listed) <= 2 * part.sites;
    for (int f = 0; f < dull_features_in(plan); f++) {
        dull_term term = dull_term_at(plan, f);
        for (int i = 0; i < part.sites; i += LANESF)
            storef(dull[f].at[line] + i, keepf(is_dull[i / LANESF] & everywhere(pays),
                                               term.factor * features[i / LANESF][term.feature]));
    }

    const int wanted = places_in(plan).square;
    live->before += live->count;
    live->count = 0;
    for (uint64_t left = pays ? listed : all; left; left &= left - 1, live->count++) {
        int site = __builtin_ctzll(left);
        live->site[live->count] = live->site[live->count + 1] = site;
        const float *from = (const float *)features[site / LANESF] + site % LANESF;
        float *to = live->features + live->count * wanted;
        for (int f = 0; f < wanted; f += 2)
            to[f] = from[f * LANESF], to[f + 1] = from[(f + 1) * LANESF];
    }
    return pays;
}

#endif
