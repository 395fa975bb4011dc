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
    float *slack;              /* 1 - scale^2 */
    float *tail;               /* Phi(-|limit|) */
    float *lower, *lower_tail; /* only if the cells have lower ends */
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

static void features_layout(outcome_features *slot, const mvp_cells *cells, arena *from) {
    int64_t blocks = blocks_of(cells->sites);
    slot->features = take(from, blocks, sizeof(feature_block));
    slot->envelope = take(from, blocks, sizeof(envelope));
    slot->float32.limit = take(from, blocks, sizeof(vfloat));
    slot->float32.scale = take(from, blocks, sizeof(vfloat));
    slot->float32.slack = take(from, blocks, sizeof(vfloat));
    slot->float32.tail = take(from, blocks, sizeof(vfloat));
    if (!cells->lower) return;
    slot->float32.lower = take(from, blocks, sizeof(vfloat));
    slot->float32.lower_tail = take(from, blocks, sizeof(vfloat));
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
    if (!from.lower) return;
    for (int64_t i = 0; i < sites; i++)
        to.lower[i] = (float)clamp(from.lower[i], MEHLER_NO_LOWER, -MEHLER_LOWEST_LIMIT);
    for (int64_t i = sites; i % LANESF; i++) to.lower[i] = MEHLER_NO_LOWER;
}

static void half_line_features(outcome_features *slot, int64_t blocks) {
    const float32_cells *float32 = &slot->float32;
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF) {
        mehler_start start = mehler_begin(loadf(float32->limit + i), loadf(float32->scale + i));
        storef(float32->tail + i, start.tail);
        slot->features[block].u[0] = start.first;
        slot->envelope[block] = start.envelope;
    }
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF)
        mehler_continue(loadf(float32->limit + i), loadf(float32->scale + i), MOST_TERMS,
                        slot->features[block].u);
}

static void interval_features(outcome_features *slot, int64_t blocks) {
    const float32_cells *float32 = &slot->float32;
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF) {
        vfloat end[2] = {loadf(float32->limit + i), loadf(float32->lower + i)}, tail[2];
        slot->envelope[block] = mehler_interval(end, loadf(float32->scale + i), MOST_TERMS,
                                                slot->features[block].u, tail);
        storef(float32->tail + i, tail[0]), storef(float32->lower_tail + i, tail[1]);
    }
}

static void features_fill(outcome_features *slot, const mvp_cells *cells, int64_t outcome) {
    int64_t blocks = blocks_of(cells->sites);
    slot->filled = outcome + 1;
    slot->cells = cells_of(cells, outcome);
    round_cells(slot, cells->sites);
    (cells->lower ? interval_features : half_line_features)(slot, blocks);

    vfloat lowest = {0}, least = splatf(1);
    for (int64_t i = 0; i < cells->sites; i += LANESF) {
        lowest = vminf(lowest, loadf(slot->float32.limit + i));
        least = vminf(least, loadf(slot->float32.slack + i));
    }
    slot->lowest_limit = lowest[0], slot->least_slack = least[0];
    for (int i = 1; i < LANESF; i++) {
        if (lowest[i] < slot->lowest_limit) slot->lowest_limit = lowest[i];
        if (least[i] < slot->least_slack) slot->least_slack = least[i];
    }
}

#endif
