/* Stage 1: the mode and curvature of one outcome's probit posterior, by Newton's method. */
#ifndef MVP_PROBIT_H
#define MVP_PROBIT_H

#include "arena.h"
#include "bigmvp.h"
#include "normal.h"

enum { SIDE_BY_SIDE = 4 }; /* vectors in flight, so that no sum waits on the one before */

typedef struct {
    int64_t padded;                           /* sites, with zeros up to a whole stride */
    double *signed_design;                    /* terms x padded: each site's row times its sign */
    double *sign, *score, *weight, *weighted; /* per site */
    double *step, *trial, *pull;              /* per term */
    double *root;                             /* the Hessian, then its lower Cholesky factor */
    vdouble *solved;                          /* per term */
} probit_work;

static probit_work probit_layout(const mvp_regression *model, arena *from) {
    int64_t padded = round_up(model->sites, SIDE_BY_SIDE * LANES), p = model->terms;
    probit_work work = {.padded = padded};
    work.signed_design = take(from, p * padded, sizeof(double));
    work.sign = take(from, padded, sizeof(double));
    work.score = take(from, padded, sizeof(double));
    work.weight = take(from, padded, sizeof(double));
    work.weighted = take(from, padded, sizeof(double));
    work.step = take(from, p, sizeof(double));
    work.trial = take(from, p, sizeof(double));
    work.pull = take(from, p, sizeof(double));
    work.root = take(from, p * p, sizeof(double));
    work.solved = take(from, p, sizeof(vdouble));
    return work;
}

static size_t probit_scratch(const mvp_regression *model) {
    arena measure = {0};
    probit_layout(model, &measure);
    return arena_size(measure);
}

/* With the signs folded into the design, every cell is a presence and a missing one is all 0. */
static void probit_sign_design(const mvp_regression *model, const int8_t *sign, probit_work *work) {
    int64_t n = model->sites;
    for (int64_t i = 0; i < work->padded; i++) work->sign[i] = i < n ? sign[i] : 0;
    for (int64_t a = 0; a < model->terms; a++) {
        double *row = work->signed_design + a * work->padded;
        for (int64_t i = 0; i < n; i++) row[i] = work->sign[i] * model->design[a * n + i];
        for (int64_t i = n; i < work->padded; i++) row[i] = 0;
    }
}

INLINE vdouble design_at(const probit_work *work, int64_t term, int64_t site) {
    return load(work->signed_design + term * work->padded + site);
}

INLINE vdouble linear_predictor(const probit_work *work, int64_t terms, const double *coef,
                                int64_t site) {
    vdouble sum = {0};
    for (int64_t a = 0; a < terms; a++) sum += coef[a] * design_at(work, a, site);
    return sum;
}

static double term_dot(const probit_work *work, int64_t term, const double *values) {
    vdouble sum[SIDE_BY_SIDE] = {{0}};
    for (int64_t i = 0; i < work->padded;)
        for (int k = 0; k < SIDE_BY_SIDE; k++, i += LANES)
            sum[k] += design_at(work, term, i) * load(values + i);
    for (int k = 1; k < SIDE_BY_SIDE; k++) sum[0] += sum[k];
    return total(sum[0]);
}

/* The log posterior at `coef`. Leaves its derivatives' ingredients in score, weight and pull. */
static double probit_evaluate(const mvp_regression *model, const double *coef, probit_work *work) {
    vdouble sum = {0};
    for (int64_t i = 0; i < work->padded; i += LANES) {
        vdouble t = linear_predictor(work, model->terms, coef, i);
        normal_log cell = normal_logcdf(t);
        vdouble weight = cell.slope * (t + cell.slope);
        /* Far to the left that sum cancels, and the weight's expansion takes over. */
        if (any(t < -500)) weight = pick(t < -500, 1 - 1 / (t * t + 6), weight);
        sum += keep(load(work->sign + i) != 0, cell.value);
        store(work->score + i, cell.slope);
        store(work->weight + i, weight);
    }
    double value = total(sum);
    for (int64_t a = 0, p = model->terms; a < p; a++) {
        work->pull[a] = 0;
        for (int64_t b = 0; b < p; b++)
            work->pull[a] += model->precision[a * p + b] * (coef[b] - model->mean[b]);
        value -= 0.5 * work->pull[a] * (coef[a] - model->mean[a]);
    }
    return value;
}

/* In place, on the lower triangle. Returns 0 if a pivot was lost to rounding. */
static int cholesky(double *matrix, int64_t p) {
    int definite = 1;
    for (int64_t a = 0; a < p; a++) {
        double *row = matrix + a * p, least = greater(1e-15 * row[a], 1e-300);
        for (int64_t b = 0; b <= a; b++) {
            const double *above = matrix + b * p;
            double rest = row[b];
            for (int64_t c = 0; c < b; c++) rest -= row[c] * above[c];
            row[b] = b < a ? rest / above[b] : sqrt(greater(rest, least));
            if (b == a && !(rest > least)) definite = 0;
        }
    }
    return definite;
}

static void cholesky_solve(const double *root, int64_t p, double *x) {
    for (int64_t a = 0; a < p; a++) {
        for (int64_t b = 0; b < a; b++) x[a] -= root[a * p + b] * x[b];
        x[a] /= root[a * p + a];
    }
    for (int64_t a = p - 1; a >= 0; a--) {
        for (int64_t b = a + 1; b < p; b++) x[a] -= root[b * p + a] * x[b];
        x[a] /= root[a * p + a];
    }
}

/* Factors the negated Hessian at the point last evaluated. */
static int probit_curvature(const mvp_regression *model, probit_work *work) {
    int64_t p = model->terms;
    for (int64_t a = 0; a < p; a++) {
        for (int64_t i = 0; i < work->padded; i += LANES)
            store(work->weighted + i, design_at(work, a, i) * load(work->weight + i));
        for (int64_t b = 0; b <= a; b++)
            work->root[a * p + b] = term_dot(work, b, work->weighted) + model->precision[a * p + b];
    }
    return cholesky(work->root, p);
}

/* Finds the Newton step. Returns its squared length in posterior standard deviations. */
static double probit_step(const mvp_regression *model, probit_work *work) {
    double *gradient = work->trial, length2 = 0;
    for (int64_t a = 0; a < model->terms; a++)
        work->step[a] = gradient[a] = term_dot(work, a, work->score) - work->pull[a];
    cholesky_solve(work->root, model->terms, work->step);
    for (int64_t a = 0; a < model->terms; a++) length2 += gradient[a] * work->step[a];
    return length2;
}

/* Halves the step until the posterior rises, give or take rounding. Returns 0 if it never does. */
static int probit_line_search(const mvp_regression *model, double *coef, double *value,
                              double length2, probit_work *work) {
    double rounding = 1e-12 * (1 + fabs(*value));
    for (double share = 1; share > 1e-18; share /= 2) {
        for (int64_t a = 0; a < model->terms; a++) work->trial[a] = coef[a] + share * work->step[a];
        double reached = probit_evaluate(model, work->trial, work);
        if (reached >= *value + 1e-4 * share * length2 - rounding) {
            memcpy(coef, work->trial, (size_t)model->terms * sizeof *coef);
            *value = reached;
            return 1;
        }
    }
    return 0;
}

static void probit_results(const mvp_regression *model, probit_work *work, mvp_margin out) {
    int64_t p = model->terms;
    for (int64_t a = 0; a < p; a++) {
        for (int64_t b = 0; b < p; b++) work->step[b] = a == b;
        cholesky_solve(work->root, p, work->step);
        for (int64_t b = a; b < p; b++) out.cov[a * p + b] = out.cov[b * p + a] = work->step[b];
    }
    for (int64_t i = 0; i < model->sites; i += LANES) {
        vdouble variance = splat(1); /* 1 + x'Hx, as a sum of squares */
        for (int64_t a = 0; a < p; a++) {
            vdouble rest = design_at(work, a, i);
            for (int64_t b = 0; b < a; b++) rest -= work->root[a * p + b] * work->solved[b];
            work->solved[a] = rest * (1 / work->root[a * p + a]);
            variance += work->solved[a] * work->solved[a];
        }
        vdouble shrink = 1 / vsqrt(variance);
        store_some(out.scale + i, shrink * load(work->sign + i), model->sites - i);
        store_some(out.limit + i, shrink * linear_predictor(work, p, out.coef, i),
                   model->sites - i);
    }
}

static int probit(const mvp_regression *model, const int8_t *sign, mvp_margin out, void *scratch) {
    probit_work work = probit_layout(model, &(arena){scratch, 0});
    probit_sign_design(model, sign, &work);

    double value = probit_evaluate(model, out.coef, &work), before = INFINITY;
    int converged;
    for (int steps = 0;; steps++) {
        int definite = probit_curvature(model, &work);
        double length2 = probit_step(model, &work);
        /* Under separation a short step is no proof: the curvature may still be changing. */
        int settled = length2 < 1e-16 * lesser(1, fabs(value));
        int at_rounding = length2 < 1e-10 && length2 >= before;
        converged = definite && (settled || at_rounding || length2 == 0);
        if (converged || steps == model->max_steps) break;
        if (!probit_line_search(model, out.coef, &value, length2, &work)) break;
        before = length2;
    }
    probit_results(model, &work, out);
    return converged;
}

#endif
