/* For each pair and feature, the sum over the sites of the two cells' product.
 *
 * A chunk of sites is summed in their order, and the chunks are added up in theirs. So a pair gets
 * the same bits in any block and any list, which a library's matrix product would not promise. */
#ifndef MVP_MULTIPLY_H
#define MVP_MULTIPLY_H

#include "stage2/products/features.h"

/* The rows and the vectors of columns whose sums stay in registers: three quarters of them. */
enum { ROW_STEP = REGISTERS / 4, STRIP_VECTORS = 3, STRIP = STRIP_VECTORS * LANESF };

INLINE void transpose(four_floats *x) {
    four_floats low[2], high[2];
    UNROLL
    for (int k = 0; k < 2; k++) {
        low[k] = (four_floats){x[k][0], x[k + 2][0], x[k][1], x[k + 2][1]};
        high[k] = (four_floats){x[k][2], x[k + 2][2], x[k][3], x[k + 2][3]};
    }
    x[0] = (four_floats){low[0][0], low[1][0], low[0][1], low[1][1]};
    x[1] = (four_floats){low[0][2], low[1][2], low[0][3], low[1][3]};
    x[2] = (four_floats){high[0][0], high[1][0], high[0][1], high[1][1]};
    x[3] = (four_floats){high[0][2], high[1][2], high[0][3], high[1][3]};
}

INLINE void prefetch_cells(const mvp_cells *cells, int64_t at, int count) {
    for (int i = 0; i < count; i += 8)
        __builtin_prefetch(cells->limit + at + i), __builtin_prefetch(cells->scale + at + i);
}

/* Lays one vector of outcomes across the lanes. */
static void pack(const mvp_table *table, const mvp_cells *cells, const int64_t *outcome,
                 int64_t first_site, int64_t sites, float *out, int64_t feature_stride) {
    for (int64_t start = 0; start < sites; start += RUN) {
        int run = sites - start < RUN ? (int)(sites - start) : RUN;
        four_floats own[LANESF][RUN][MVP_GROUP / 4] __attribute__((aligned(64)));
        for (int lane = 0; lane < LANESF; lane++) {
            int64_t at = outcome[lane] * cells->sites + first_site + start;
            if (lane + 1 < LANESF)
                prefetch_cells(cells, outcome[lane + 1] * cells->sites + first_site + start, run);
            features(table, run, cells->limit + at, cells->scale + at, (float *)own[lane]);
        }
        for (int part = 0; part < MVP_GROUP / 4; part++)
            for (int i = 0; i < run; i++) {
                float *to = out + 4 * part * feature_stride + (start + i) * LANESF;
                UNROLL
                for (int lane = 0; lane < LANESF; lane += 4) {
                    four_floats square[4];
                    UNROLL
                    for (int k = 0; k < 4; k++) square[k] = own[lane + k][i][part];
                    transpose(square);
                    UNROLL
                    for (int k = 0; k < 4; k++)
                        memcpy(to + k * feature_stride + lane, &square[k], sizeof square[k]);
                }
            }
    }
}

/* ROW_STEP rows against a strip. Each vector of outcomes lies `stride` after the last. */
INLINE void multiply_chunk(const float *rows, const float *strip, int64_t stride, int64_t sites,
                           int adding, float *sums) {
    vfloat sum[ROW_STEP][STRIP_VECTORS] = {0};
    UNROLL
    for (int k = 0; k < ROW_STEP * STRIP; k += 16) __builtin_prefetch(sums + k, 1);
    _Pragma("GCC unroll 2") for (int64_t i = 0; i < sites * LANESF; i += LANESF) {
        vfloat column[STRIP_VECTORS];
        UNROLL
        for (int v = 0; v < STRIP_VECTORS; v++) column[v] = loadf(strip + v * stride + i);
        UNROLL
        for (int r = 0; r < ROW_STEP; r++) {
            vfloat row = splatf(rows[r / LANESF * stride + i + r % LANESF]);
            UNROLL
            for (int v = 0; v < STRIP_VECTORS; v++) sum[r][v] = maddf(row, column[v], sum[r][v]);
        }
    }
    UNROLL
    for (int k = 0; k < ROW_STEP * STRIP_VECTORS; k++) {
        vfloat own = sum[k / STRIP_VECTORS][k % STRIP_VECTORS];
        storef(sums + k * LANESF, adding ? loadf(sums + k * LANESF) + own : own);
    }
}

static void multiply_strip(mvp_span stretch, const float *rows, int64_t count, const float *strip,
                           float *sums) {
    const int64_t stride = stretch.sites * LANESF;
    for (int64_t start = 0; start < stretch.sites; start += stretch.chunk) {
        int64_t sites =
            stretch.sites - start < stretch.chunk ? stretch.sites - start : stretch.chunk;
        for (int64_t r = 0; r < count; r += ROW_STEP)
            multiply_chunk(rows + r / LANESF * stride + start * LANESF + r % LANESF,
                           strip + start * LANESF, stride, sites, stretch.adding || start > 0,
                           sums + r * STRIP);
    }
}

enum { ABREAST = 4 }; /* listed pairs, so that no sum waits for its last step */

static void multiply_listed(mvp_span stretch, const float *cells, int64_t count,
                            const int64_t *first, const int64_t *second, float *sums,
                            int64_t feature_stride) {
    const feature_group *all = (const feature_group *)cells;
    for (int64_t pair = 0; pair < count; pair += ABREAST) {
        const feature_group *a[ABREAST], *b[ABREAST];
        for (int k = 0; k < ABREAST; k++) {
            int64_t own = pair + k < count ? pair + k : pair;
            a[k] = all + first[own] * stretch.sites, b[k] = all + second[own] * stretch.sites;
        }
        for (int64_t start = 0; start < stretch.sites; start += stretch.chunk) {
            int64_t end =
                stretch.sites - start < stretch.chunk ? stretch.sites : start + stretch.chunk;
            feature_group sum[ABREAST] = {0};
            for (int64_t i = start; i < end; i++) {
                UNROLL
                for (int k = 0; k < ABREAST; k++) madd_eight(a[k] + i, b[k] + i, sum + k);
            }
            float found[ABREAST][MVP_GROUP];
            memcpy(found, sum, sizeof sum);
            for (int k = 0; k < ABREAST && pair + k < count; k++)
                for (int f = 0; f < MVP_GROUP; f++) {
                    float *to = sums + f * feature_stride + pair + k;
                    *to = stretch.adding || start > 0 ? *to + found[k][f] : found[k][f];
                }
        }
    }
}

#endif
