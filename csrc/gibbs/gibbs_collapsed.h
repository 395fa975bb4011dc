/* A Metropolis step for one outcome's coefficients and correlations, with its latent values
 * integrated out. Without it the correlations need tens of times as many sweeps.
 *
 * Given the other outcomes' residuals, the outcome is a probit regression on the covariates and on
 * those residuals. Call its coefficients theta = (b, g), and the others' correlation matrix C. Then
 *     s^2 = 1 / (1 + g'Cg),   coefficients = s b,   correlations = s C g,
 * any theta gives a valid model, and the Jacobian is s^(p + q + 1). The proposal is a Newton step
 * plus noise from the curvature. */
#ifndef MVP_GIBBS_COLLAPSED_H
#define MVP_GIBBS_COLLAPSED_H

#include "gibbs/gibbs_corr.h"
#include "stage1/probit.h"

typedef struct {
    const mvp_joint *model;
    mvp_regression regression; /* for theta; it reads the next three */
    double *design, *mean, *precision;
    probit_work newton;
    double *theta, *proposal, *noise;
    double *others, *others_inverse; /* C and its inverse */
    double s, *coef, *others_g;      /* at the theta last visited: s, s b and C g */
} collapsed_work;

static collapsed_work collapsed_layout(const mvp_joint *model, arena *from) {
    int64_t n = model->regression.sites, m = model->outcomes - 1, d = model->regression.terms + m;
    collapsed_work work = {.model = model};
    work.design = take(from, d * n, sizeof(double));
    work.mean = take(from, d, sizeof(double));
    work.precision = take(from, d * d, sizeof(double));
    work.regression = (mvp_regression){n, d, work.design, work.mean, work.precision, 0};
    work.newton = probit_layout(&work.regression, from);
    TAKE_EACH(from, d, &work.theta, &work.proposal, &work.noise);
    TAKE_EACH(from, m * m, &work.others, &work.others_inverse);
    work.coef = take(from, d - m, sizeof(double));
    work.others_g = take(from, m, sizeof(double));
    return work;
}

/* The position of the a-th outcome that is not j. */
INLINE int64_t other_than(int64_t j, int64_t a) { return a + (a >= j); }

/* Builds outcome j's regression, and its theta, from the chain's state. */
static void collapsed_enter(collapsed_work *work, mvp_chain chain, const double *inverse,
                            int64_t j) {
    const mvp_regression *own = &work->model->regression;
    int64_t n = own->sites, p = own->terms, q = work->model->outcomes, m = q - 1;
    double per_s = sqrt(inverse[j * q + j]), *g = work->theta + p;
    for (int64_t a = 0; a < p; a++) work->theta[a] = chain.coef[j * p + a] * per_s;
    for (int64_t a = 0; a < m; a++) g[a] = -inverse[j * q + other_than(j, a)] / per_s;

    memcpy(work->design, own->design, (size_t)(p * n) * sizeof(double));
    for (int64_t a = 0; a < m; a++) {
        int64_t k = other_than(j, a);
        memcpy(work->design + (p + a) * n, chain.residual + k * n, (size_t)n * sizeof(double));
        for (int64_t b = 0; b < m; b++) {
            work->others[a * m + b] = chain.corr[k * q + other_than(j, b)];
            work->others_inverse[a * m + b] = inverse[k * q + other_than(j, b)] - g[a] * g[b];
        }
    }
    probit_sign_design(&work->regression, work->model->sign + j * n, &work->newton);
}

/* Writes the proposal, which must have been visited last, back to the chain's state. */
static void collapsed_accept(const collapsed_work *work, mvp_chain chain, double *inverse,
                             int64_t j) {
    int64_t p = work->model->regression.terms, q = work->model->outcomes, m = q - 1;
    const double s = work->s, *g = work->proposal + p;
    memcpy(chain.coef + j * p, work->coef, (size_t)p * sizeof(double));
    inverse[j * q + j] = 1 / (s * s);
    for (int64_t a = 0; a < m; a++) {
        int64_t k = other_than(j, a);
        chain.corr[j * q + k] = chain.corr[k * q + j] = s * work->others_g[a];
        inverse[j * q + k] = inverse[k * q + j] = -g[a] / s;
        for (int64_t b = 0; b < m; b++)
            inverse[k * q + other_than(j, b)] = work->others_inverse[a * m + b] + g[a] * g[b];
    }
}

/* Returns theta's log prior. It leaves a normal prior of much the same slope, for Newton's step. */
static double collapsed_prior(collapsed_work *work, const double *theta) {
    const mvp_joint *model = work->model;
    const mvp_regression *own = &model->regression;
    int64_t p = own->terms, m = model->outcomes - 1, d = p + m;
    const double *g = theta + p;
    for (int64_t a = 0; a < m; a++) work->others_g[a] = dot(work->others + a * m, g, m);
    double s2 = 1 / (1 + dot(g, work->others_g, m)), s = work->s = sqrt(s2);
    for (int64_t a = 0; a < p; a++) work->coef[a] = s * theta[a];

    double power = (double)(d + 2) + 2 * (model->det_power - model->diagonal_power); /* of s */
    double value = power * log(s) + normal_log_prior(own, work->coef);
    memset(work->precision, 0, (size_t)(d * d) * sizeof(double));
    for (int64_t a = 0; a < p; a++) {
        work->mean[a] = own->mean[a] / s;
        add_scaled(work->precision + a * d, s2, own->precision + a * p, p);
        power += work->coef[a] * prior_score(own, work->coef, a);
    }
    double most = 1 / s2;
    for (int64_t a = 0; a < m; a++) {
        double diagonal = work->others_inverse[a * m + a] + g[a] * g[a];
        double *row = work->precision + (p + a) * d + p;
        work->mean[p + a] = 0;
        add_scaled(row, s2 * greater(power, 1), work->others + a * m, m);
        row[a] -= 2 * model->diagonal_power / diagonal;
        value += model->diagonal_power * log(diagonal);
        most = greater(most, diagonal);
    }
    return most < MOST_PRECISION ? value : -INFINITY;
}

/* Readies the proposal from theta. Returns the log of the posterior times that proposal's peak. */
static double collapsed_visit(collapsed_work *work, const double *theta) {
    const mvp_regression *regression = &work->regression;
    double value = collapsed_prior(work, theta) + probit_loglik(regression, theta, &work->newton);
    probit_expand(regression, &work->newton);
    probit_step(regression, theta, &work->newton);
    for (int64_t a = 0, d = regression->terms; a < d; a++)
        value += log(work->newton.root[a * d + a]);
    return value;
}

/* Takes the step. The outcome's residuals are out of date afterwards, and must be drawn next. */
static void draw_collapsed(collapsed_work *work, mvp_chain chain, double *inverse, int64_t j) {
    int64_t d = work->regression.terms;
    const double *root = work->newton.root, *step = work->newton.step;
    double *noise = work->noise;
    collapsed_enter(work, chain, inverse, j);

    double forward = collapsed_visit(work, work->theta);
    draw_normal(chain.random, noise, d);
    forward -= 0.5 * dot(noise, noise, d);
    solve_upper(root, d, noise);
    for (int64_t a = 0; a < d; a++) work->proposal[a] = work->theta[a] + step[a] + noise[a];

    double backward = collapsed_visit(work, work->proposal);
    for (int64_t a = 0; a < d; a++) noise[a] = work->theta[a] - work->proposal[a] - step[a];
    for (int64_t a = 0; a < d; a++) {
        double standard = 0;
        for (int64_t b = a; b < d; b++) standard += root[b * d + a] * noise[b];
        backward -= 0.5 * standard * standard;
    }
    if (log(uniform(chain.random)) < backward - forward) collapsed_accept(work, chain, inverse, j);
}

#endif
