/* A draw of the prior that the outcomes share, from its normal-inverse-Wishart conditional. */
#ifndef MVP_SHARED_PRIOR_H
#define MVP_SHARED_PRIOR_H

#include "bigmvp.h"
#include "math/cholesky.h"

/* Finds the conditional's mean and scale (the paper's eta_q and Lambda_q) from `sums` of the q
 * draws less `about`. With gap = their average - prior_mean, and S their scatter about that
 * average, mean = average - prior_share gap,   scale = prior_scale + S + prior_share q gap gap'.
 * The traits' effects follow the mean, and what they explain is taken off the scale. */
static void shared_conditional(const mvp_pool *pool, int64_t p, const double *about,
                               const double *sums, double *conditional, double *spare) {
    const int64_t traits = pool->traits;
    const double q = (double)pool->outcomes, *squares = sums + (1 + traits) * p;
    double *slopes = conditional + p, *scale = slopes + traits * p, *gap = spare;
    for (int64_t a = 0; a < p; a++) {
        double average = about[a] + sums[a] / q;
        gap[a] = average - pool->prior_mean[a];
        conditional[a] = average - pool->prior_share * gap[a];
        for (int64_t b = 0; b <= a; b++)
            scale[a * p + b] = pool->prior_scale[a * p + b] +
                               (squares[a * p + b] - sums[a] * sums[b] / q) +
                               pool->prior_share * q * gap[a] * gap[b];
    }
    memset(slopes, 0, (size_t)(traits * p) * sizeof(double));
    for (int64_t s = 0; s < traits; s++) {
        double *explained = memset(spare, 0, (size_t)p * sizeof(double));
        for (int64_t t = 0; t < traits; t++)
            add_scaled(explained, pool->trait_root[t * traits + s], sums + (1 + t) * p, p);
        for (int64_t t = 0; t < traits; t++)
            add_scaled(slopes + t * p, pool->trait_root[t * traits + s], explained, p);
        for (int64_t a = 0; a < p; a++) add_scaled(scale + a * p, -explained[a], explained, a + 1);
    }
    for (int64_t a = 0; a < p; a++)
        for (int64_t b = 0; b < a; b++) scale[b * p + a] = scale[a * p + b];
}

/* With L the root of the scale and B Bartlett's factor, the covariance has the root L B^-1. */
static void shared_prior_draw(const mvp_pool *pool, int64_t p, mvp_shared_prior prior,
                              const double *sums, double *conditional, double *draw,
                              double *spare) {
    const int64_t rows = 1 + pool->traits;
    double *lower = spare, *root = spare + p * p, *bartlett = draw + rows * p;
    shared_conditional(pool, p, prior.effects, sums, conditional, spare);
    cholesky(memcpy(lower, conditional + rows * p, (size_t)(p * p) * sizeof(double)), p);
    for (int64_t a = 0; a < p; a++)
        for (int64_t b = 0; b < p; b++) {
            double rest = b <= a ? lower[a * p + b] : 0;
            for (int64_t c = 0; c < b; c++) rest -= root[a * p + c] * bartlett[c * p + b];
            root[a * p + b] = rest / bartlett[b * p + b];
        }
    for (int64_t t = 0; t < rows; t++)
        for (int64_t a = 0; a < p; a++)
            prior.effects[t * p + a] = conditional[t * p + a] + dot(root + a * p, draw + t * p, p);
    memcpy(draw, prior.effects, (size_t)(rows * p) * sizeof(double));

    memset(prior.precision, 0, (size_t)(p * p) * sizeof(double));
    for (double *row = bartlett; row < bartlett + p * p; row += p) {
        solve_upper(lower, p, row);
        for (int64_t a = 0; a < p; a++) add_scaled(prior.precision + a * p, row[a], row, p);
    }
    double *cov = bartlett;
    for (int64_t a = 0; a < p; a++)
        for (int64_t b = 0; b <= a; b++)
            cov[a * p + b] = cov[b * p + a] = dot(root + a * p, root + b * p, p);
}

#endif
