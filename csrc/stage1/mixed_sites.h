/* The passes over the sites of a regression with random effects, for an outcome in each lane. */
#ifndef MVP_MIXED_SITES_H
#define MVP_MIXED_SITES_H

#include "stage1/mixed_system.h"

/* A tile of the columns' square stays in registers while a run of sites, in the cache, goes by. */
enum { SQUARE_ROWS = REGISTERS / 8, SQUARE_COLUMNS = MVP_STRIDE_STEP, SITE_RUN = 48 };

INLINE int64_t run_end(const mvp_rows *rows, int64_t from) {
    return from + SITE_RUN < rows->sites ? from + SITE_RUN : rows->sites;
}

/* Adds the sum of weight x x' to the tiles on and above the square's diagonal. */
static void add_squares(const mvp_rows *rows, const vdouble *weight, vdouble *square) {
    const int64_t stride = rows->stride;
    for (int64_t from = 0; from < rows->sites; from += SITE_RUN)
        for (int64_t a = 0; a < rows->columns; a += SQUARE_ROWS)
            for (int64_t b = a - a % SQUARE_COLUMNS; b < stride; b += SQUARE_COLUMNS) {
                vdouble sum[SQUARE_ROWS][SQUARE_COLUMNS] = {{{0}}};
                for (int64_t i = from, end = run_end(rows, from); i < end; i++) {
                    const double *x = rows->dense + i * stride;
                    UNROLL
                    for (int r = 0; r < SQUARE_ROWS; r++) {
                        vdouble weighted = weight[i] * x[a + r];
                        UNROLL
                        for (int c = 0; c < SQUARE_COLUMNS; c++) sum[r][c] += weighted * x[b + c];
                    }
                }
                UNROLL
                for (int r = 0; r < SQUARE_ROWS; r++) {
                    UNROLL
                    for (int c = 0; c < SQUARE_COLUMNS; c++)
                        square[(a + r) * stride + b + c] += sum[r][c];
                }
            }
}

/* Adds x' square x to each site's variance. */
static void add_quadratics(const mvp_rows *rows, const vdouble *restrict square,
                           vdouble *restrict variance) {
    const int64_t stride = rows->stride;
    for (int64_t from = 0; from < rows->sites; from += SITE_RUN)
        for (int64_t a = 0; a < rows->columns; a += SQUARE_ROWS)
            for (int64_t b = a - a % SQUARE_COLUMNS; b < stride; b += SQUARE_COLUMNS) {
                const vdouble *tile = square + a * stride + b;
                const double times = b > a ? 2 : 1; /* for its mirror image */
                for (int64_t i = from, end = run_end(rows, from); i < end; i++) {
                    const double *x = rows->dense + i * stride;
                    vdouble sum = {0};
                    UNROLL
                    for (int r = 0; r < SQUARE_ROWS; r++) {
                        vdouble part = tile[r * stride] * x[b];
                        UNROLL
                        for (int c = 1; c < SQUARE_COLUMNS; c++)
                            part += tile[r * stride + c] * x[b + c];
                        sum += part * x[a + r];
                    }
                    variance[i] += times * sum;
                }
            }
}

INLINE vdouble dense_dot(const mvp_rows *rows, int64_t site, const vdouble *coef) {
    const double *x = rows->dense + site * rows->stride;
    vdouble even = {0}, odd = {0};
    int64_t a = 0;
    for (; a + 1 < rows->columns; a += 2) even += coef[a] * x[a], odd += coef[a + 1] * x[a + 1];
    return a < rows->columns ? even + odd + coef[a] * x[a] : even + odd;
}

INLINE void add_dense(const mvp_rows *rows, int64_t site, vdouble times, vdouble *to) {
    const double *x = rows->dense + site * rows->stride;
    for (int64_t a = 0; a < rows->columns; a++) to[a] += times * x[a];
}

/* Adds each site's message: weight z z' to the precision, and (score - weight offset) z to
 * `total_score`, where z is the site's row of the whole design. */
static void add_sites(const mvp_mixed *model, const vdouble *weight, const vdouble *score,
                      bordered precision, vdouble *total_score) {
    const mvp_rows *rows = &model->rows;
    const int64_t *slot = model->slot, groupings = rows->groupings;
    for (int64_t i = 0; i < rows->sites; i++) {
        const int64_t *level = rows->level + i * groupings;
        const double *value = rows->value + i * groupings;
        vdouble rest = score[i] - weight[i] * rows->offset[i];
        add_dense(rows, i, rest, total_score + model->levels);
        for (int64_t t = 0; t < groupings; t++) {
            vdouble weighted = weight[i] * value[t];
            total_score[level[t]] += rest * value[t];
            precision.diagonal[level[t]] += weighted * value[t];
            add_dense(rows, i, weighted, border_of(model, precision, level[t]));
            for (int64_t s = t + 1; s < groupings; s++)
                precision.link[*slot++] += weighted * value[s];
        }
    }
    add_squares(rows, weight, border_of(model, precision, model->levels));
}

/* Finds z' cov z, the posterior variance of each site's latent mean. */
static void site_variances(const mvp_mixed *model, bordered cov, vdouble *variance) {
    const mvp_rows *rows = &model->rows;
    const int64_t *slot = model->slot, groupings = rows->groupings;
    for (int64_t i = 0; i < rows->sites; i++) {
        const int64_t *level = rows->level + i * groupings;
        const double *value = rows->value + i * groupings;
        vdouble sum = {0};
        for (int64_t t = 0; t < groupings; t++) {
            vdouble crossed = dense_dot(rows, i, border_of(model, cov, level[t]));
            for (int64_t s = t + 1; s < groupings; s++) crossed += cov.link[*slot++] * value[s];
            sum += value[t] * (2 * crossed + value[t] * cov.diagonal[level[t]]);
        }
        variance[i] = sum;
    }
    add_quadratics(rows, border_of(model, cov, model->levels), variance);
}

/* Returns offset + z'coef. The `rows` may be new ones, whose unknown levels add nothing. */
INLINE vdouble latent_mean(const mvp_mixed *model, const mvp_rows *rows, int64_t site,
                           const vdouble *coef) {
    vdouble mean = rows->offset[site] + dense_dot(rows, site, coef + model->levels);
    for (int64_t at = site * rows->groupings; at < (site + 1) * rows->groupings; at++)
        if (rows->level[at] >= 0) mean += coef[rows->level[at]] * rows->value[at];
    return mean;
}

#endif
