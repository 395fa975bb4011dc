/* The correlation matrix R given the latent residuals, one entry at a time. Adding d to the entry
 * (j, k) is a change of rank two. With u and v the rows j and k of K = R^-1, it multiplies det(R)
 * by D = (1 + d K_jk)^2 - d^2 K_jj K_kk and adds to K (d^2 K_kk uu' + d^2 K_jj vv' - d (1 + d K_jk)
 * (uv' + vu')) / D. */
#ifndef MVP_GIBBS_CORR_H
#define MVP_GIBBS_CORR_H

#include "math/sampling.h"

/* R is kept this far from singular, so that K survives rounding. */
#define MOST_PRECISION 1e10

typedef struct {
    const mvp_joint *model;
    double *inverse; /* K */
    double *scatter; /* S: the residuals times their transpose */
    double *u, *v;
    double jj, jk, kk; /* entries of K */
    double uu, uv, vv; /* u'Su, u'Sv, v'Sv */
} corr_work;

typedef struct {
    double det, uu, uv, vv; /* D, and the weights in K's change */
} rank_two;

INLINE rank_two rank_two_change(const corr_work *work, double d) {
    double lead = 1 + d * work->jk, det = lead * lead - d * d * work->jj * work->kk, per = d / det;
    return (rank_two){det, per * d * work->kk, -per * lead, per * d * work->jj};
}

INLINE double inverse_change(const corr_work *work, rank_two by, int64_t a, int64_t b) {
    const double *u = work->u, *v = work->v;
    return by.uu * (u[a] * u[b]) + by.uv * (u[a] * v[b] + v[a] * u[b]) + by.vv * (v[a] * v[b]);
}

static double entry_log_density(const void *context, double d) {
    const corr_work *work = context;
    const mvp_joint *model = work->model;
    rank_two by = rank_two_change(work, d);
    if (!(by.det > 0)) return -INFINITY;

    double growth = 1; /* of the product of K's diagonal */
    for (int64_t a = 0, q = model->outcomes; a < q; a++) {
        double before = work->inverse[a * q + a], after = before + inverse_change(work, by, a, a);
        if (!(after > 0 && after < MOST_PRECISION)) return -INFINITY;
        growth *= after / before;
    }
    double trace = by.uu * work->uu + 2 * by.uv * work->uv + by.vv * work->vv;
    return (model->det_power - 0.5 * (double)model->regression.sites) * log(by.det) +
           model->diagonal_power * log(growth) - 0.5 * trace;
}

static void draw_entry(corr_work *work, mvp_chain chain, int64_t j, int64_t k) {
    int64_t q = work->model->outcomes;
    double *u = work->u, *v = work->v;
    memcpy(u, work->inverse + j * q, (size_t)q * sizeof *u);
    memcpy(v, work->inverse + k * q, (size_t)q * sizeof *v);
    work->jj = u[j], work->jk = u[k], work->kk = v[k];
    work->uu = work->uv = work->vv = 0;
    for (int64_t a = 0; a < q; a++) {
        double su = dot(work->scatter + a * q, u, q), sv = dot(work->scatter + a * q, v, q);
        work->uu += u[a] * su, work->uv += u[a] * sv, work->vv += v[a] * sv;
    }
    double mean = sqrt(work->jj * work->kk); /* D's roots bound the positive definite range */
    double d = slice_step(chain.random, entry_log_density, work, -1 / (mean + work->jk),
                          1 / (mean - work->jk));

    chain.corr[k * q + j] = chain.corr[j * q + k] += d;
    rank_two by = rank_two_change(work, d);
    for (int64_t a = 0; a < q; a++)
        for (int64_t b = 0; b < q; b++) work->inverse[a * q + b] += inverse_change(work, by, a, b);
}

static void draw_corr(corr_work *work, mvp_chain chain) {
    int64_t n = work->model->regression.sites, q = work->model->outcomes;
    for (int64_t j = 0; j < q; j++)
        for (int64_t k = j; k < q; k++)
            work->scatter[j * q + k] = work->scatter[k * q + j] =
                dot(chain.residual + j * n, chain.residual + k * n, n);
    for (int64_t j = 0; j < q; j++)
        for (int64_t k = j + 1; k < q; k++) draw_entry(work, chain, j, k);
}

#endif
