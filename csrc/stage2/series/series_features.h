/* What the series precomputes for one outcome. */
#ifndef MVP_SERIES_FEATURES_H
#define MVP_SERIES_FEATURES_H

#include "stage2/genz_sites.h"
#include "stage2/mehler.h"

/* The series comes in several lengths: 8, 12, ... terms. */
enum { LENGTHS = 4, MOST_TERMS = 4 * LENGTHS + 4 };

INLINE int terms_of(int length) { return 4 * length + 8; }

/* The features of LANESF sites. They are 0 at missing cells and past the last site. */
typedef struct {
    vfloat u[MOST_TERMS];
} feature_block;

/* A cell as the float32 CDF reads it. */
typedef struct {
    float *limit, *scale;
    float *slack; /* 1 - scale^2 */
    float *tail;  /* Phi(-|limit|) */
} float32_cells;

typedef struct {
    int64_t filled; /* 1 + the outcome held, or 0 */
    float lowest_limit, least_slack;
    outcome_cells cells;
    feature_block *features;
    envelope *envelope;
    float32_cells float32;
} outcome_features;

INLINE int64_t blocks_of(int64_t sites) { return round_up(sites, LANESF) / LANESF; }

static void features_layout(outcome_features *slot, int64_t sites, arena *from) {
    int64_t blocks = blocks_of(sites);
    slot->features = take(from, blocks, sizeof(feature_block));
    slot->envelope = take(from, blocks, sizeof(envelope));
    slot->float32.limit = take(from, blocks, sizeof(vfloat));
    slot->float32.scale = take(from, blocks, sizeof(vfloat));
    slot->float32.slack = take(from, blocks, sizeof(vfloat));
    slot->float32.tail = take(from, blocks, sizeof(vfloat));
}

static void round_cells(outcome_features *slot, int64_t sites) {
    const float32_cells to = slot->float32;
    const outcome_cells from = slot->cells;
    for (int64_t i = 0; i < sites; i++) {
        to.limit[i] = (float)clamp(from.limit[i], MEHLER_LOWEST_LIMIT, MEHLER_HIGHEST_LIMIT);
        to.scale[i] = (float)from.scale[i];
        to.slack[i] = (float)(1 - from.scale[i] * from.scale[i]);
    }
    for (int64_t i = sites; i % LANESF; i++) to.limit[i] = to.scale[i] = 0, to.slack[i] = 1;
}

static void features_fill(outcome_features *slot, const mvp_cells *cells, int64_t outcome) {
    int64_t blocks = blocks_of(cells->sites);
    slot->filled = outcome + 1;
    slot->cells = cells_of(cells, outcome);
    round_cells(slot, cells->sites);

    const float32_cells *float32 = &slot->float32;
    vfloat lowest = {0}, least = splatf(1);
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF) {
        vfloat a = loadf(float32->limit + i), s = loadf(float32->scale + i);
        mehler_start start = mehler_begin(a, s);
        storef(float32->tail + i, start.tail);
        slot->features[block].u[0] = start.first;
        slot->envelope[block] = start.envelope;
        lowest = vminf(lowest, a);
        least = vminf(least, loadf(float32->slack + i));
    }
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF)
        mehler_continue(loadf(float32->limit + i), loadf(float32->scale + i), MOST_TERMS,
                        slot->features[block].u);

    slot->lowest_limit = lowest[0], slot->least_slack = least[0];
    for (int i = 1; i < LANESF; i++) {
        if (lowest[i] < slot->lowest_limit) slot->lowest_limit = lowest[i];
        if (least[i] < slot->least_slack) slot->least_slack = least[i];
    }
}

#endif
