/* Stage 1: the mode and curvature of one outcome's probit posterior, by Newton's method. */
#ifndef MVP_PROBIT_H
#define MVP_PROBIT_H

#include "arena.h"
#include "bigmvp.h"
#include "normal.h"

typedef struct {
    double *sign, *score, *weight, *weighted; /* per site, padded with zeros */
    double *step, *trial, *pull;              /* per term */
    double *root;                             /* the Hessian, then its lower Cholesky factor */
    vdouble *solved;                          /* per term */
} probit_work;

static probit_work probit_layout(const mvp_regression *model, arena *from) {
    int64_t padded = round_up(model->sites, LANES), p = model->terms;
    probit_work work;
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

INLINE vdouble design_at(const mvp_regression *model, int64_t term, int64_t site) {
    return load_some(model->design + term * model->sites + site, model->sites - site);
}

INLINE vdouble linear_predictor(const mvp_regression *model, const double *coef, int64_t site) {
    vdouble sum = {0};
    for (int64_t a = 0; a < model->terms; a++) sum += coef[a] * design_at(model, a, site);
    return sum;
}

static double term_dot(const mvp_regression *model, int64_t term, const double *values) {
    vdouble sum = {0};
    for (int64_t i = 0; i < model->sites; i += LANES)
        sum += design_at(model, term, i) * load(values + i);
    return total(sum);
}

/* The log posterior at `coef`. Leaves its derivatives' ingredients in score, weight and pull. */
static double probit_evaluate(const mvp_regression *model, const double *coef, probit_work *work) {
    vdouble sum = {0};
    for (int64_t i = 0; i < model->sites; i += LANES) {
        vdouble sign = load(work->sign + i), t = sign * linear_predictor(model, coef, i);
        normal_log cell = normal_logcdf(t);
        /* Far to the left t + slope cancels, and the weight's expansion takes over. */
        vdouble weight = pick(t < -500, 1 - 1 / (t * t + 6), cell.slope * (t + cell.slope));
        sum += keep(sign != 0, cell.value);
        store(work->score + i, sign * cell.slope);
        store(work->weight + i, keep(sign != 0, weight));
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
        for (int64_t i = 0; i < model->sites; i += LANES)
            store(work->weighted + i, design_at(model, a, i) * load(work->weight + i));
        for (int64_t b = 0; b <= a; b++)
            work->root[a * p + b] =
                term_dot(model, b, work->weighted) + model->precision[a * p + b];
    }
    return cholesky(work->root, p);
}

/* Finds the Newton step. Returns its squared length in posterior standard deviations. */
static double probit_step(const mvp_regression *model, probit_work *work) {
    double *gradient = work->trial, length2 = 0;
    for (int64_t a = 0; a < model->terms; a++)
        work->step[a] = gradient[a] = term_dot(model, a, work->score) - work->pull[a];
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
            vdouble rest = design_at(model, a, i);
            for (int64_t b = 0; b < a; b++) rest -= work->root[a * p + b] * work->solved[b];
            work->solved[a] = rest * (1 / work->root[a * p + a]);
            variance += work->solved[a] * work->solved[a];
        }
        vdouble scale = load(work->sign + i) / vsqrt(variance);
        store_some(out.scale + i, scale, model->sites - i);
        store_some(out.limit + i, scale * linear_predictor(model, out.coef, i), model->sites - i);
    }
}

static int probit(const mvp_regression *model, const int8_t *sign, mvp_margin out, void *scratch) {
    probit_work work = probit_layout(model, &(arena){scratch, 0});
    for (int64_t i = 0; i < round_up(model->sites, LANES); i++)
        work.sign[i] = i < model->sites ? sign[i] : 0;
    memset(out.coef, 0, (size_t)model->terms * sizeof *out.coef);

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
