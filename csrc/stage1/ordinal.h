/* Stage 1 of an ordinal outcome: the joint mode of its coefficients and cutpoints, by Newton's
 * method. The coefficients are eliminated first, so their covariance is given the cutpoints. */
#ifndef MVP_ORDINAL_H
#define MVP_ORDINAL_H

#include "math/arena.h"
#include "stage1/cutpoints.h"

typedef struct {
    const mvp_regression *model;
    const int8_t *sign;
    int64_t cuts;
    /* Per site. `mean` is the latent mean past the cell's own cutpoint, times its side. */
    double *mean, *width, *score, *weight, *weighted;
    double *at_end[2], *curvature_at[2], *link; /* at the cutpoint below the class, and above it */
    double *root, *step, *trial;                /* of the coefficients */
    double *crossed; /* per term: their second derivative with a cutpoint */
    cut_system *system;
} ordinal_work;

static ordinal_work ordinal_layout(const mvp_regression *model, arena *from) {
    ordinal_work work = {.model = model};
    TAKE_EACH(from, round_up(model->sites, LANES), &work.mean, &work.width, &work.score,
              &work.weight, &work.weighted, &work.at_end[0], &work.at_end[1], &work.curvature_at[0],
              &work.curvature_at[1], &work.link);
    work.root = take(from, model->terms * model->terms, sizeof(double));
    TAKE_EACH(from, model->terms, &work.step, &work.trial, &work.crossed);
    work.system = take(from, 1, sizeof(cut_system));
    return work;
}

static size_t ordinal_scratch(const mvp_regression *model) {
    arena measure = {0};
    ordinal_layout(model, &measure);
    return arena_size(measure);
}

INLINE double side_of(int8_t sign) { return (sign > 0) - (sign < 0); }

/* Returns entry `a` of the log prior's gradient, as precision mean - precision coef. */
static double prior_slope(const mvp_regression *model, const double *coef, int64_t a) {
    const double *row = model->precision + a * model->terms;
    return dot(row, model->mean, model->terms) - dot(row, coef, model->terms);
}

static void place_cells(ordinal_work *work, const double *coef, const double *cut) {
    const int64_t n = work->model->sites;
    memset(work->mean, 0, (size_t)n * sizeof(double));
    for (int64_t a = 0; a < work->model->terms; a++)
        add_scaled(work->mean, coef[a], work->model->design + a * n, n);
    for (int64_t i = 0; i < n; i++) {
        int c = work->sign[i];
        work->mean[i] = c > 0 ? work->mean[i] - cut[c - 1] : c * work->mean[i];
        work->width[i] = c > 0 && c < work->cuts ? cut[c] - cut[c - 1] : INFINITY;
    }
}

/* Returns the log posterior, and leaves each site's first and second derivatives. */
static double ordinal_evaluate(ordinal_work *work, const double *coef, const double *cut) {
    const mvp_regression *model = work->model;
    const int64_t n = model->sites;
    place_cells(work, coef, cut);
    vdouble sum = {0};
    for (int64_t i = 0; i < n; i += LANES) {
        vdouble side = {0}, upper = load_some(work->mean + i, n - i);
        for (int k = 0; k < LANES && i + k < n; k++) side[k] = side_of(work->sign[i + k]);
        normal_interval cell = interval_between(upper - load_some(work->width + i, n - i), upper);
        interval_slopes found = slopes_of(cell);
        sum += keep(side != 0, cell.log_chance);
        store(work->score + i, side * found.slope);
        store(work->weight + i, keep(side != 0, found.curvature));
        store(work->at_end[0] + i, cell.at_upper), store(work->at_end[1] + i, cell.at_lower);
        store(work->curvature_at[0] + i, found.upper_curvature);
        store(work->curvature_at[1] + i, found.lower_curvature);
        store(work->link + i, found.link);
    }
    double value = total(sum) + gaps_log_prior(cut, work->cuts);
    for (int64_t a = 0; a < model->terms; a++)
        value += 0.5 * prior_slope(model, coef, a) * (coef[a] - model->mean[a]);
    return value;
}

/* Fills row c of the cutpoints' system, the Schur complement D - B' A^-1 B, and of `slopes`,
 * A^-1 B. A is the coefficients' precision, B is `crossed`, and `step` holds their own step. */
static void eliminate(ordinal_work *work, int64_t c, double *slopes) {
    const int64_t n = work->model->sites, p = work->model->terms;
    double *row = work->system->information + c * work->cuts, gradient = 0;
    for (int64_t i = 0; i < n; i++) {
        int above = work->sign[i] == c;
        work->weighted[i] = 0;
        if (!above && work->sign[i] != c + 1) continue;
        work->weighted[i] = work->curvature_at[above][i];
        gradient += (above ? 1 : -1) * work->at_end[above][i];
        row[c] += work->curvature_at[above][i] + work->link[i];
        row[c - 1] -= above * work->link[i];
    }
    for (int64_t a = 0; a < p; a++)
        slopes[c * p + a] = work->crossed[a] = dot(work->model->design + a * n, work->weighted, n);
    cholesky_solve(work->root, p, slopes + c * p);
    work->system->gradient[c] = gradient + dot(work->crossed, work->step, p);
    for (int64_t d = 1; d <= c; d++) row[d] -= dot(work->crossed, slopes + d * p, p);
}

/* Finds Newton's step at the point last evaluated. Returns its squared length in posterior
 * standard deviations, and in `definite` whether no pivot was lost. */
static double ordinal_step(ordinal_work *work, const double *coef, mvp_cutpoints cuts,
                           int *definite) {
    const mvp_regression *model = work->model;
    const int64_t n = model->sites, p = model->terms, m = work->cuts;
    for (int64_t a = 0; a < p; a++) {
        const double *x = model->design + a * n;
        work->step[a] = work->trial[a] = dot(x, work->score, n) + prior_slope(model, coef, a);
        for (int64_t i = 0; i < n; i++) work->weighted[i] = x[i] * work->weight[i];
        for (int64_t b = 0; b <= a; b++)
            work->root[a * p + b] =
                dot(model->design + b * n, work->weighted, n) + model->precision[a * p + b];
    }
    *definite = cholesky(work->root, p);
    cholesky_solve(work->root, p, work->step);
    double length2 = dot(work->trial, work->step, p);

    cut_system *system = work->system;
    system->count = m;
    memset(system->gradient, 0, (size_t)m * sizeof(double));
    memset(system->information, 0, (size_t)(m * m) * sizeof(double));
    memset(cuts.slopes, 0, (size_t)(m * p) * sizeof(double));
    for (int64_t c = 1; c < m && is_free(cuts.at, c); c++) eliminate(work, c, cuts.slopes);
    *definite &= cut_step(system, cuts.at);
    for (int64_t c = 1; c < m; c++) add_scaled(work->step, system->step[c], cuts.slopes + c * p, p);
    return length2 + dot(system->gradient, system->step, m);
}

/* Halves the step until the posterior rises, give or take rounding. Returns 0 if it never does. */
static int ordinal_line_search(ordinal_work *work, double *coef, double *cut, double *value,
                               double length2) {
    const int64_t p = work->model->terms, m = work->cuts;
    double rounding = sum_rounding(work->model, *value), moved[MVP_MOST_CUTS];
    for (double share = safe_share(work->system, cut); share > 1e-18; share /= 2) {
        for (int64_t a = 0; a < p; a++) work->trial[a] = coef[a] + share * work->step[a];
        for (int64_t c = 0; c < m; c++) moved[c] = cut[c] + share * work->system->step[c];
        double reached = ordinal_evaluate(work, work->trial, moved);
        if (!(reached >= *value + 1e-4 * share * length2 - rounding)) continue;
        memcpy(coef, work->trial, (size_t)p * sizeof *coef);
        memcpy(cut, moved, (size_t)m * sizeof *cut);
        *value = reached;
        return 1;
    }
    return 0;
}

static void ordinal_cells(ordinal_work *work, const double *cut, mvp_margin out) {
    const int64_t n = work->model->sites, p = work->model->terms;
    place_cells(work, out.coef, cut);
    /* x' cov x is a sum of squares, one for each row of the root's inverse. */
    for (int64_t i = 0; i < n; i++) out.scale[i] = 1;
    for (int64_t a = 0; a < p; a++) {
        for (int64_t b = 0; b < p; b++) work->trial[b] = a == b;
        solve_upper(work->root, p, work->trial);
        memset(work->weighted, 0, (size_t)n * sizeof(double));
        for (int64_t b = 0; b <= a; b++)
            add_scaled(work->weighted, work->trial[b], work->model->design + b * n, n);
        for (int64_t i = 0; i < n; i++) out.scale[i] += work->weighted[i] * work->weighted[i];
    }
    for (int64_t i = 0; i < n; i++) {
        double shrink = 1 / sqrt(out.scale[i]);
        out.scale[i] = shrink * side_of(work->sign[i]), out.limit[i] = shrink * work->mean[i];
    }
}

static int ordinal(const mvp_regression *model, mvp_cutpoints cuts, mvp_margin out, void *scratch) {
    ordinal_work work = ordinal_layout(model, &(arena){scratch, 0});
    work.sign = cuts.sign, work.cuts = cuts.count;

    double value = ordinal_evaluate(&work, out.coef, cuts.at), before = INFINITY;
    int converged, definite;
    for (int steps = 0;; steps++) {
        double length2 = ordinal_step(&work, out.coef, cuts, &definite);
        converged = definite && (length2 < 1e-16 || (length2 < 1e-10 && length2 >= before));
        if (converged || steps == model->max_steps) break;
        if (!ordinal_line_search(&work, out.coef, cuts.at, &value, before = length2)) break;
    }
    cholesky_invert(work.root, model->terms, out.cov);
    cut_covariance(work.system, cuts.at, cuts.cov);
    ordinal_cells(&work, cuts.at, out);
    return converged;
}

#endif
