/* A group of rows' dull sites against vectors of columns: a matrix product for each feature. */
#ifndef MVP_GRID_DULL_H
#define MVP_GRID_DULL_H

#include "stage2/grid/grid_features.h"

/* The rows, and the most vectors of columns, whose sums fit in registers together. */
enum { ROW_GROUP = REGISTERS / 4, PANEL_WIDTH = 2 };

/* One feature of a group of rows. It is 0 at their live sites. */
typedef struct {
    float at[ROW_GROUP][CHUNK];
} dull_feature;

/* A sum over the sites. There is one for each power of the correlation, then one for each rung's
 * error. */
typedef struct {
    vfloat at[PANEL_WIDTH][ROW_GROUP];
} dull_sum;

INLINE int dull_sums_in(const grid_plan *plan) { return plan->dull_terms + plan->rungs; }
INLINE int dull_features_in(const grid_plan *plan) { return dull_sums_in(plan) + SQUARES; }

/* Where the product's feature `f` is among a cell's, and which sum it goes to. */
typedef struct {
    int feature, sum;
    float factor;
} dull_term;

INLINE dull_term dull_term_at(const grid_plan *plan, int f) {
    feature_places at = places_in(plan);
    if (f < plan->dull_terms) return (dull_term){f, f, 1};
    if (f < dull_sums_in(plan)) return (dull_term){at.remainder + f - plan->dull_terms, f, 1};
    f -= dull_sums_in(plan);
    return (dull_term){at.square + f, SQUARE_TERMS[f].m + SQUARE_TERMS[f].l - 1,
                       SQUARE_TERMS[f].factor};
}

/* `column` steps by `stride` from site to site, and by a whole chunk from vector to vector. */
INLINE void add_product(const dull_feature *rows, const vfloat *column, int stride, int sites,
                        int width, dull_sum *into) {
    vfloat sum[PANEL_WIDTH * ROW_GROUP];
    UNROLL
    for (int k = 0; k < width * ROW_GROUP; k++) sum[k] = into->at[k / ROW_GROUP][k % ROW_GROUP];
    for (const float *row = rows->at[0], *end = row + sites; row < end; row++, column += stride) {
        UNROLL
        for (int r = 0; r < ROW_GROUP; r++) {
            UNROLL
            for (int c = 0; c < width; c++)
                sum[c * ROW_GROUP + r] = maddf(splatf(row[r * CHUNK]), column[c * CHUNK * stride],
                                               sum[c * ROW_GROUP + r]);
        }
    }
    UNROLL
    for (int k = 0; k < width * ROW_GROUP; k++) into->at[k / ROW_GROUP][k % ROW_GROUP] = sum[k];
}

NOINLINE void multiply_dull(const grid_plan *plan, const dull_feature *rows, const vfloat *column,
                            int sites, int width, dull_sum *into) {
    int stride = places_in(plan).count;
    if (width == PANEL_WIDTH)
        add_product(rows, column, stride, sites, PANEL_WIDTH, into);
    else
        add_product(rows, column, stride, sites, 1, into);
}

#endif
