/* Stage 1 with random effects: expectation propagation (ep_site.h), with an outcome in each lane.
 *
 * The posterior is not kept. It follows from the cells in one pass, so predictions and draws build
 * it again. No lane's result depends on another's. */
#ifndef MVP_MIXED_H
#define MVP_MIXED_H

#include "math/lanes.h"
#include "stage1/mixed_cutpoints.h"

typedef struct {
    bordered root, cov;
    vdouble *prior_variance, *prior_mean; /* per effect; per fixed term */
    vdouble *prior_precision;             /* of the fixed terms */
    vdouble *coef, *spare;                /* per unknown */
    vdouble *sign, *weight, *score;       /* per site, as are the rest */
    vdouble *weight_step, *score_step, *limit, *shrink;
    int64_t *next; /* per grouping */
    lane_cuts cuts;
    vdouble *matched_weight, *matched_score; /* per site, only with cutpoints */
} mixed_work;

INLINE int64_t effects_of(const mvp_mixed *model) { return unknowns_of(model) - model->terms; }

static mixed_work mixed_layout(const mvp_mixed *model, arena *from) {
    mixed_work work;
    work.root = bordered_layout(model, from);
    work.cov = bordered_layout(model, from);
    TAKE_EACH(from, unknowns_of(model), &work.prior_variance, &work.prior_mean, &work.coef,
              &work.spare);
    TAKE_EACH(from, model->rows.sites, &work.sign, &work.weight, &work.score, &work.weight_step,
              &work.score_step, &work.limit, &work.shrink);
    work.prior_precision = take(from, model->terms * model->terms, sizeof(vdouble));
    work.next = take(from, model->rows.groupings, sizeof(int64_t));
    work.cuts = lane_cuts_layout(model, from);
    TAKE_EACH(from, model->cuts ? model->rows.sites : 0, &work.matched_weight, &work.matched_score);
    return work;
}

static size_t mixed_scratch(const mvp_mixed *model) {
    arena measure = {0};
    mixed_layout(model, &measure);
    return arena_size(measure);
}

static mixed_work mixed_open(const mvp_mixed *model, mvp_outcomes some, void *scratch) {
    const int64_t n = model->rows.sites;
    mixed_work work = mixed_layout(model, &(arena){scratch, 0});
    into_lanes(work.prior_variance, some.prior_variance, some.count, effects_of(model));
    into_lanes(work.prior_mean, some.prior_mean, some.count, model->terms);
    into_lanes(work.prior_precision, some.precision, some.count, model->terms * model->terms);
    into_lanes(work.shrink, some.scale, some.count, n);
    for (int64_t i = 0; i < n; i++) {
        vdouble scale = work.shrink[i];
        work.sign[i] = keep(scale > 0, splat(1)) - keep(scale < 0, splat(1));
        work.shrink[i] = vabs(scale);
        work.weight_step[i] = work.score_step[i] = splat(0);
    }
    if (!model->cuts) return work;
    into_lanes(work.cuts.at, some.cuts.at, some.count, model->cuts);
    memset(work.cuts.step, 0, (size_t)model->cuts * sizeof(vdouble));
    clear_sums(&work.cuts);
    for (int64_t j = 0; j < LANES; j++) {
        const int8_t *sign = some.cuts.sign + (j < some.count ? j : some.count - 1) * n;
        for (int64_t i = 0; i < n; i++) work.cuts.grade[i][j] = sign[i];
    }
    return work;
}

/* Matches site i to its cavity, given its class's `ends` or NULL for a binary cell. A missing cell
 * gets no message, and its `shrink` may be 0. */
INLINE ep_message mixed_match(const mvp_mixed *model, mixed_work *work, int64_t i, ep_cavity cavity,
                              const class_ends *ends) {
    vdouble sign = work->sign[i];
    if (ends) cavity.shrink = pick(sign != 0, cavity.shrink, splat(1));
    ep_message wanted = ends ? match_class(&work->cuts, i, *ends, cavity, model->rows.offset[i])
                             : match_probit(cavity, splat(0));
    return (ep_message){sign * wanted.score, keep(sign != 0, wanted.weight)};
}

static void messages_from_cells(const mvp_mixed *model, mvp_outcomes some, mixed_work *work) {
    into_lanes(work->limit, some.limit, some.count, model->rows.sites);
    for (int64_t i = 0; i < model->rows.sites; i++) {
        ep_cavity cavity = {work->limit[i], work->shrink[i]};
        class_ends ends = ends_at(&work->cuts, work->cuts.at, i, INFINITY);
        ep_message found = model->cuts ? mixed_match(model, work, i, cavity, &ends)
                                       : mixed_match(model, work, i, cavity, NULL);
        work->weight[i] = found.weight, work->score[i] = found.score;
    }
}

/* Factorises the posterior's precision, and leaves its mean in `coef`. */
static vmask mixed_posterior(const mvp_mixed *model, mixed_work *work) {
    const int64_t p = model->terms, effects = effects_of(model), levels = model->levels;
    bordered precision = work->root;
    bordered_clear(model, precision);
    for (int64_t j = 0; j < effects; j++) {
        vdouble *own =
            j < levels ? precision.diagonal + j : border_of(model, precision, j) + (j - levels);
        *own = 1 / work->prior_variance[j], work->coef[j] = splat(0);
    }
    for (int64_t a = 0; a < p; a++) {
        vdouble *row = border_of(model, precision, effects + a) + (effects - levels);
        for (int64_t b = 0; b < p; b++) row[b] = work->prior_precision[a * p + b];
        work->coef[effects + a] = lanes_dot(row, work->prior_mean, 0, p);
    }
    add_sites(model, work->weight, work->score, precision, work->coef);
    vmask definite = factorise(model, precision);
    solve_factorised(model, precision, work->coef);
    return definite;
}

/* Finds each cavity, and the step that would match the site to it. The steps' size is divided by
 * 1 + the sum of weight variance, which counts the unknowns that the data learn. */
INLINE ep_steps mixed_propose(const mvp_mixed *model, mixed_work *work, int has_cuts) {
    ep_steps found = {0};
    vdouble learned = splat(1);
    invert_within_pattern(model, work->root, work->cov);
    site_variances(model, work->cov, work->shrink);
    clear_sums(&work->cuts);
    for (int64_t i = 0; i < model->rows.sites; i++) {
        vdouble mean = latent_mean(model, &model->rows, i, work->coef);
        vdouble variance = vmax(work->shrink[i], splat(0));
        class_ends ends = {0};
        if (has_cuts) ends = ends_at(&work->cuts, work->cuts.at, i, INFINITY);
        ep_message own = {work->score[i], work->weight[i]};
        ep_cavity cavity = find_cavity(mean, variance, own, -ends.below);
        work->limit[i] = cavity.limit *= work->sign[i], work->shrink[i] = cavity.shrink;

        ep_message wanted = mixed_match(model, work, i, cavity, has_cuts ? &ends : NULL);
        if (has_cuts)
            work->matched_weight[i] = wanted.weight, work->matched_score[i] = wanted.score;
        ep_message step = {wanted.score - own.score, wanted.weight - own.weight};
        add_step(&found, step, (ep_message){work->score_step[i], work->weight_step[i]}, mean,
                 variance);
        work->score_step[i] = step.score, work->weight_step[i] = step.weight;
        learned += own.weight * variance;
    }
    return (ep_steps){found.size / learned, found.before, found.along};
}

/* Adds the cutpoints' step to those of the sites. It overwrites the factorisation. */
NOINLINE ep_steps propose_with_cutpoints(const mvp_mixed *model, mixed_work *work) {
    ep_steps sites = mixed_propose(model, work, 1);
    mixed_work matched = *work;
    matched.weight = work->matched_weight, matched.score = work->matched_score;
    matched.coef = work->spare;
    mixed_posterior(model, &matched);
    ep_steps cuts = propose_cutpoints(model, &work->cuts, matched.root, matched.coef);
    return (ep_steps){sites.size + cuts.size, sites.before + cuts.before, sites.along + cuts.along};
}

static void take_steps(const mvp_mixed *model, mixed_work *work, vdouble share) {
    subtract_scaled(work->weight, -share, work->weight_step, 0, model->rows.sites);
    subtract_scaled(work->score, -share, work->score_step, 0, model->rows.sites);
    if (model->cuts) move_cutpoints(model, &work->cuts, share, work->score);
}

static void write_moments(const mvp_mixed *model, mixed_work *work, int64_t count,
                          mvp_moments out) {
    const int64_t p = model->terms, effects = effects_of(model);
    out_of_lanes(out.mean, work->coef, count, unknowns_of(model));
    out_of_lanes(out.variance, work->cov.diagonal, count, effects);
    for (int64_t a = 0; a < p; a++) {
        const vdouble *row = border_of(model, work->cov, effects + a) + (effects - model->levels);
        for (int64_t b = 0; b < p; b++)
            for (int64_t j = 0; j < count; j++) out.cov[(j * p + a) * p + b] = row[b][j];
    }
}

static void mixed_ep(const mvp_mixed *model, mvp_outcomes some, mvp_propagation state,
                     mvp_moments out, void *scratch) {
    const int64_t n = model->rows.sites, count = some.count;
    mixed_work work = mixed_open(model, some, scratch);
    vdouble damping, size;
    into_lanes(&damping, state.damping, count, 1);
    if (state.from_cells) {
        messages_from_cells(model, some, &work);
    } else {
        into_lanes(work.weight, state.weight, count, n);
        into_lanes(work.score, state.score, count, n);
    }

    vmask moving = splat(1) > 0;
    for (int steps = 0;; steps++) {
        vmask definite = mixed_posterior(model, &work);
        ep_steps found =
            model->cuts ? propose_with_cutpoints(model, &work) : mixed_propose(model, &work, 0);
        size = pick(definite, found.size, splat(INFINITY));
        for (int j = 0; j < LANES; j++)
            if (moving[j]) damping[j] = next_damping(damping[j], found.before[j], found.along[j]);
        moving &= size > state.tolerance;
        take_steps(model, &work, keep(moving, damping));
        if (!any(moving) || steps == state.max_steps) break;
        if (model->stop.is_wanted(model->stop.state)) return;
    }

    write_moments(model, &work, count, out);
    if (model->cuts) write_cutpoints(model, &work.cuts, count, some.cuts);
    for (int64_t i = 0; i < n; i++) work.shrink[i] *= work.sign[i];
    out_of_lanes(state.limit, work.limit, count, n);
    out_of_lanes(state.scale, work.shrink, count, n);
    out_of_lanes(state.weight, work.weight, count, n);
    out_of_lanes(state.score, work.score, count, n);
    out_of_lanes(state.damping, &damping, count, 1), out_of_lanes(state.size, &size, count, 1);
}

static mixed_work posterior_of_cells(const mvp_mixed *model, mvp_outcomes some, void *scratch) {
    mixed_work work = mixed_open(model, some, scratch);
    messages_from_cells(model, some, &work);
    mixed_posterior(model, &work);
    return work;
}

static void mixed_moments(const mvp_mixed *model, mvp_outcomes some, mvp_moments out,
                          void *scratch) {
    mixed_work work = posterior_of_cells(model, some, scratch);
    invert_within_pattern(model, work.root, work.cov);
    write_moments(model, &work, some.count, out);
}

/* Returns z' cov z for a new row z, whose levels may never have met. `spare` is zero before and
 * after. Only the levels on the paths from the row's own, each to its first link, take part. */
static vdouble new_variance(const mvp_mixed *model, const mvp_rows *rows, int64_t site,
                            mixed_work *work) {
    const int64_t levels = model->levels, *level = rows->level + site * rows->groupings;
    vdouble *x = work->spare, variance = {0};
    add_dense(rows, site, splat(1), x + levels);
    for (int64_t t = 0; t < rows->groupings; t++) {
        work->next[t] = level[t] < 0 ? levels : level[t];
        if (level[t] >= 0) x[level[t]] += rows->value[site * rows->groupings + t];
    }
    for (int64_t column = levels; column < unknowns_of(model);) {
        int64_t j = levels;
        for (int64_t t = 0; t < rows->groupings; t++) j = work->next[t] < j ? work->next[t] : j;
        if (j == levels) j = column++;
        row_extent of = extent_of(model, j);
        for (int64_t t = 0; t < rows->groupings && j < levels; t++)
            if (work->next[t] == j)
                work->next[t] = of.link < of.end ? model->later[of.link] : levels;
        pass_on(model, work->root, j, x);
        variance += x[j] * x[j] * work->root.diagonal[j];
        x[j] = splat(0);
    }
    return variance;
}

static void mixed_predict(const mvp_mixed *model, mvp_outcomes some, const mvp_rows *rows,
                          double *mean, double *variance, int64_t stride, void *scratch) {
    mixed_work work = posterior_of_cells(model, some, scratch);
    memset(work.spare, 0, (size_t)unknowns_of(model) * sizeof(vdouble));
    for (int64_t i = 0; i < rows->sites; i++) {
        store_some(mean + i * stride, latent_mean(model, rows, i, work.coef), some.count);
        store_some(variance + i * stride, new_variance(model, rows, i, &work), some.count);
    }
}

/* With the precision U' D U, a draw is the mean + U^-1 D^-1/2 noise. */
static void mixed_draws(const mvp_mixed *model, mvp_outcomes some, int64_t draws, double *noise,
                        int64_t stride, void *scratch) {
    const int64_t size = unknowns_of(model);
    mixed_work work = posterior_of_cells(model, some, scratch);
    for (int64_t draw = 0; draw < draws; draw++, noise += stride) {
        into_lanes(work.spare, noise, some.count, size);
        for (int64_t j = 0; j < size; j++) work.spare[j] *= vsqrt(work.root.diagonal[j]);
        substitute_back(model, work.root, work.spare);
        for (int64_t j = 0; j < size; j++) work.spare[j] += work.coef[j];
        out_of_lanes(noise, work.spare, some.count, size);
    }
}

#endif
