/* What the fits of an ordinal outcome share: its cutpoints' prior, and Newton's step for them.
 *
 * Class c holds the latent values from cutpoint c - 1 up to cutpoint c. The first is fixed at 0,
 * and those past the outcome's last class are infinite. */
#ifndef MVP_CUTPOINTS_H
#define MVP_CUTPOINTS_H

#include "bigmvp.h"
#include "math/cholesky.h"
#include "math/interval.h"

/* Each gap g between two cutpoints has the prior (g exp(-g))^GAP_WEIGHT. It is worth that share of
 * one cell in the class, and keeps a class without cells open. */
#define GAP_WEIGHT 0.25

INLINE int is_free(const double *cut, int64_t c) { return c > 0 && cut[c] < INFINITY; }

static double gaps_log_prior(const double *cut, int64_t count) {
    double sum = 0;
    for (int64_t c = 1; c < count && is_free(cut, c); c++)
        sum += log(cut[c] - cut[c - 1]) - (cut[c] - cut[c - 1]);
    return GAP_WEIGHT * sum;
}

/* The log-likelihood in the cutpoints to second order, with the coefficients following them. */
typedef struct {
    int64_t count;
    double gradient[MVP_MOST_CUTS], information[MVP_MOST_CUTS * MVP_MOST_CUTS];
    double step[MVP_MOST_CUTS];
} cut_system;

/* Adds the prior, leaves the Cholesky root in `information`, and finds the step. Returns whether
 * no pivot was lost. */
static int cut_step(cut_system *system, const double *cut) {
    const int64_t m = system->count;
    double *gradient = system->gradient, *information = system->information;
    for (int64_t c = 1; c < m && is_free(cut, c); c++) {
        double inverse = 1 / (cut[c] - cut[c - 1]);
        double slope = GAP_WEIGHT * (inverse - 1), curvature = GAP_WEIGHT * inverse * inverse;
        gradient[c] += slope, gradient[c - 1] -= slope;
        information[c * m + c] += curvature, information[(c - 1) * (m + 1)] += curvature;
        information[c * m + c - 1] -= curvature;
    }
    for (int64_t c = 0; c < m; c++) {
        if (is_free(cut, c)) continue;
        gradient[c] = 0;
        for (int64_t d = 0; d < m; d++) information[c * m + d] = information[d * m + c] = c == d;
    }
    int definite = cholesky(information, m);
    memcpy(system->step, gradient, (size_t)m * sizeof(double));
    cholesky_solve(information, m, system->step);
    return definite;
}

/* Returns the largest share of the step, at most 1, that leaves each gap a quarter of itself and
 * adds at most 2 to it. */
static double safe_share(const cut_system *system, const double *cut) {
    double share = 1;
    for (int64_t c = 1; c < system->count && is_free(cut, c); c++) {
        double change = system->step[c] - system->step[c - 1];
        double most = change < 0 ? 0.75 * (cut[c] - cut[c - 1]) : 2;
        if (share * fabs(change) > most) share = most / fabs(change);
    }
    return share;
}

/* Inverts the information that cut_step factorised. Cutpoints that are not free get zeros. */
static void cut_covariance(const cut_system *system, const double *cut, double *cov) {
    cholesky_invert(system->information, system->count, cov);
    for (int64_t c = 0; c < system->count; c++)
        if (!is_free(cut, c)) cov[c * system->count + c] = 0;
}

#endif
