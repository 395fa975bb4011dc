/* One sweep of data augmentation over the whole model. Each outcome takes a collapsed step, and
 * draws its latent values, its coefficients and a scale for both. Then come the correlations.
 * Those draws are never refused, so they keep moving an outcome whose collapsed step mostly is. */
#ifndef MVP_GIBBS_H
#define MVP_GIBBS_H

#include "gibbs/gibbs_collapsed.h"

typedef struct {
    collapsed_work collapsed;
    corr_work corr;
    double *root;           /* a Cholesky root, for the outcomes or the terms */
    double *expected;       /* per site: one outcome's residual, as the others predict it */
    double *latent;         /* per site: its latent value, less that */
    double *anchor, *noise; /* per term; the first is the prior's precision times its mean */
} gibbs_work;

static gibbs_work gibbs_layout(const mvp_joint *model, arena *from) {
    int64_t n = model->regression.sites, p = model->regression.terms, q = model->outcomes;
    gibbs_work work = {.collapsed = collapsed_layout(model, from), .corr.model = model};
    TAKE_EACH(from, q * q, &work.corr.inverse, &work.corr.scatter);
    TAKE_EACH(from, q, &work.corr.u, &work.corr.v);
    work.root = take(from, p > q ? p * p : q * q, sizeof(double));
    TAKE_EACH(from, n, &work.expected, &work.latent);
    TAKE_EACH(from, p, &work.anchor, &work.noise);
    return work;
}

static size_t gibbs_scratch(const mvp_joint *model) {
    arena measure = {0};
    gibbs_layout(model, &measure);
    return arena_size(measure);
}

/* One outcome's part of the chain. */
typedef struct {
    const mvp_regression *model;
    const double *sign;
    double *coef, *residual;
    double precision; /* of its residual, given the others' */
    mvp_random random;
} outcome_state;

static void add_predictor(double *to, double times, const outcome_state *own) {
    for (int64_t a = 0, n = own->model->sites; a < own->model->terms; a++)
        add_scaled(to, times * own->coef[a], own->model->design + a * n, n);
}

static void draw_latent(const outcome_state *own, const gibbs_work *work) {
    int64_t n = own->model->sites;
    double per_sd = sqrt(own->precision), sd = 1 / per_sd;
    double *latent = work->latent, *below = own->residual; /* the residual is rebuilt later */
    memset(latent, 0, (size_t)n * sizeof *latent);
    add_predictor(latent, 1, own);
    for (int64_t i = 0; i < n; i++) {
        double sign = own->sign[i];
        below[i] =
            sign * (latent[i] + work->expected[i]) * per_sd + (1 - sign * sign) * UNTRUNCATED;
    }
    draw_truncated(own->random, below, n);
    for (int64_t i = 0; i < n; i++) latent[i] += copysign(sd, -own->sign[i]) * below[i];
}

/* Draws the coefficients from the normal linear regression of the latent values on the design. */
static void draw_coef(const outcome_state *own, const double *gram, const gibbs_work *work) {
    const mvp_regression *model = own->model;
    int64_t n = model->sites, p = model->terms;
    for (int64_t a = 0; a < p; a++) {
        own->coef[a] =
            own->precision * dot(model->design + a * n, work->latent, n) + work->anchor[a];
    }
    for (int64_t a = 0; a < p * p; a++)
        work->root[a] = own->precision * gram[a] + model->precision[a];
    cholesky(work->root, p);
    draw_normal(own->random, work->noise, p);
    solve_lower(work->root, p, own->coef);
    add_scaled(own->coef, 1, work->noise, p);
    solve_upper(work->root, p, own->coef);

    for (int64_t i = 0; i < n; i++) own->residual[i] = work->latent[i] + work->expected[i];
    add_predictor(own->residual, -1, own);
}

/* A multiplier c on the latent values and the coefficients has, as a density of log c, the log
 * density count log c - square c^2 / 2 + linear c. */
typedef struct {
    double count, square, linear;
} scaling;

static double scaling_log_density(const void *context, double log_c) {
    const scaling *s = context;
    double gain = expm1(log_c);
    return s->count * log_c + gain * (s->linear - s->square * (1 + gain / 2));
}

/* Scaling keeps every sign, and moves along the direction in which large effects mix worst
 * (Liu and Sabatti's generalised Gibbs step). */
static void draw_scale(const outcome_state *own, const gibbs_work *work) {
    int64_t n = own->model->sites, p = own->model->terms;
    scaling s = {(double)(n + p), own->precision * dot(own->residual, own->residual, n),
                 own->precision * dot(own->residual, work->expected, n) +
                     dot(own->coef, work->anchor, p)};
    for (int64_t a = 0; a < p; a++)
        s.square += own->coef[a] * dot(own->model->precision + a * p, own->coef, p);

    double width = 8 / sqrt(s.count), low = -width * uniform(own->random);
    double c = exp(slice_step(own->random, scaling_log_density, &s, low, low + width));
    for (int64_t a = 0; a < p; a++) own->coef[a] *= c;
    for (int64_t i = 0; i < n; i++) own->residual[i] *= c;
}

static void gibbs_sweep(const mvp_joint *model, mvp_chain chain, void *scratch) {
    const mvp_regression *regression = &model->regression;
    int64_t n = regression->sites, p = regression->terms, q = model->outcomes;
    gibbs_work work = gibbs_layout(model, &(arena){scratch, 0});
    for (int64_t a = 0; a < p; a++)
        work.anchor[a] = dot(regression->precision + a * p, regression->mean, p);
    memcpy(work.root, chain.corr, (size_t)(q * q) * sizeof *work.root);
    cholesky(work.root, q);
    cholesky_invert(work.root, q, work.corr.inverse);

    for (int64_t j = 0; j < q; j++) {
        draw_collapsed(&work.collapsed, chain, work.corr.inverse, j);
        const double *row = work.corr.inverse + j * q;
        memset(work.expected, 0, (size_t)n * sizeof *work.expected);
        for (int64_t k = 0; k < q; k++)
            if (k != j) add_scaled(work.expected, -row[k] / row[j], chain.residual + k * n, n);

        outcome_state own = {regression,
                             work.collapsed.newton.sign,
                             chain.coef + j * p,
                             chain.residual + j * n,
                             row[j],
                             chain.random};
        draw_latent(&own, &work);
        draw_coef(&own, model->gram, &work);
        draw_scale(&own, &work);
    }
    draw_corr(&work.corr, chain);
}

#endif
