/* The cutpoints of ordinal outcomes under expectation propagation, for an outcome in each lane.
 *
 * Cavities take the cutpoints as known, and these climb EP's marginal likelihood. For their Newton
 * step each site's message is widened to a normal one in its latent mean and its two cutpoints, so
 * that the coefficients and the effects follow. Steps in turn would crawl where a class is rare. */
#ifndef MVP_MIXED_CUTPOINTS_H
#define MVP_MIXED_CUTPOINTS_H

#include "stage1/cutpoints.h"
#include "stage1/ep_site.h"
#include "stage1/mixed_sites.h"

typedef struct {
    int64_t count;
    vdouble *at, *step, *gradient; /* per cutpoint */
    vdouble *own, *link;           /* per cutpoint: its curvature, and its link to the one before */
    vdouble *crossed, *slopes;     /* cutpoints x unknowns: second derivatives; how they follow */
    vdouble *grade;                /* per site: its class, or at most 0 */
    vdouble *score_slope[2];       /* per site: in the cutpoint below it, and the one above */
    cut_system *system;            /* per lane */
} lane_cuts;

static lane_cuts lane_cuts_layout(const mvp_mixed *model, arena *from) {
    const int64_t m = model->cuts, sites = m ? model->rows.sites : 0;
    lane_cuts cuts = {.count = m};
    TAKE_EACH(from, m, &cuts.at, &cuts.step, &cuts.gradient, &cuts.own, &cuts.link);
    TAKE_EACH(from, m * unknowns_of(model), &cuts.crossed, &cuts.slopes);
    TAKE_EACH(from, sites, &cuts.grade, &cuts.score_slope[0], &cuts.score_slope[1]);
    cuts.system = take(from, m ? LANES : 0, sizeof(cut_system));
    return cuts;
}

/* The entry of `values` for the cutpoint below a site's class, and for the one above it. */
typedef struct {
    vdouble below, above;
} class_ends;

INLINE class_ends ends_at(const lane_cuts *cuts, const vdouble *values, int64_t site, double none) {
    class_ends ends = {{0}, splat(none)};
    for (int64_t c = 1; c < cuts->count; c++) {
        ends.below = pick(cuts->grade[site] == (double)(c + 1), values[c], ends.below);
        ends.above = pick(cuts->grade[site] == (double)c, values[c], ends.above);
    }
    return ends;
}

INLINE void clear_sums(lane_cuts *cuts) {
    for (int64_t c = 0; c < cuts->count; c++)
        cuts->gradient[c] = cuts->own[c] = cuts->link[c] = splat(0);
}

/* Matches a site to its class, and adds its part to the cutpoints' sums. Their gradient is taken
 * where the latent mean is the offset. */
INLINE ep_message match_class(lane_cuts *cuts, int64_t site, class_ends ends, ep_cavity cavity,
                              double offset) {
    normal_interval cell = cavity_interval(cavity, ends.above - ends.below);
    interval_slopes found = slopes_of(cell);
    vdouble shrink = cavity.shrink, square = shrink * shrink, unexplained = 1 - square;
    vdouble gain = shrink * match_gain(cavity, found.curvature);
    vdouble below = cuts->score_slope[0][site] = gain * found.upper_curvature;
    vdouble above = cuts->score_slope[1][site] = gain * found.lower_curvature;

    vdouble matched_mean =
        ends.below + (cavity.limit + unexplained * found.slope) / shrink - offset;
    vdouble link = square * found.link - unexplained * below * found.lower_curvature;
    for (int64_t c = 1; c < cuts->count; c++) {
        vmask over = cuts->grade[site] == (double)(c + 1), under = cuts->grade[site] == (double)c;
        cuts->gradient[c] += keep(under, shrink * cell.at_lower - above * matched_mean) -
                             keep(over, shrink * cell.at_upper + below * matched_mean);
        cuts->own[c] += keep(under, above + link) + keep(over, below + link);
        cuts->link[c] += keep(under, link);
    }
    return match_moments(cavity, -ends.below, found.slope, found.curvature);
}

/* Sums `crossed` over the sites, and solves for `slopes` = precision^-1 crossed. */
static void follow_cutpoints(const mvp_mixed *model, lane_cuts *cuts, bordered root) {
    const mvp_rows *rows = &model->rows;
    const int64_t size = unknowns_of(model);
    memset(cuts->crossed, 0, (size_t)(cuts->count * size) * sizeof(vdouble));
    for (int64_t c = 1; c < cuts->count; c++)
        for (int64_t i = 0; i < rows->sites; i++) {
            vdouble *sum = cuts->crossed + c * size;
            vdouble score_slope = keep(cuts->grade[i] == (double)(c + 1), cuts->score_slope[0][i]) +
                                  keep(cuts->grade[i] == (double)c, cuts->score_slope[1][i]);
            add_dense(rows, i, score_slope, sum + model->levels);
            for (int64_t at = i * rows->groupings; at < (i + 1) * rows->groupings; at++)
                sum[rows->level[at]] += score_slope * rows->value[at];
        }
    memcpy(cuts->slopes, cuts->crossed, (size_t)(cuts->count * size) * sizeof(vdouble));
    for (int64_t c = 1; c < cuts->count; c++)
        solve_factorised(model, root, cuts->slopes + c * size);
}

/* Finds the cutpoints' step. `root` and `mean` are the posterior's under the matched messages. */
static ep_steps propose_cutpoints(const mvp_mixed *model, lane_cuts *cuts, bordered root,
                                  const vdouble *mean) {
    const int64_t size = unknowns_of(model), m = cuts->count;
    follow_cutpoints(model, cuts, root);
    for (int64_t c = 0; c < m; c++) {
        const vdouble *crossed = cuts->crossed + c * size;
        vdouble gradient = cuts->gradient[c] + lanes_dot(crossed, mean, 0, size);
        for (int j = 0; j < LANES; j++) cuts->system[j].gradient[c] = gradient[j];
        for (int64_t d = 0; d <= c; d++) {
            vdouble entry = d == c ? cuts->own[c] : d == c - 1 ? -cuts->link[c] : splat(0);
            entry -= lanes_dot(crossed, cuts->slopes + d * size, 0, size);
            for (int j = 0; j < LANES; j++) cuts->system[j].information[c * m + d] = entry[j];
        }
    }
    ep_steps found = {0};
    for (int j = 0; j < LANES; j++) {
        cut_system *system = cuts->system + j;
        double at[MVP_MOST_CUTS];
        for (int64_t c = 0; c < m; c++) at[c] = cuts->at[c][j];
        system->count = m;
        int definite = cut_step(system, at);
        double share = definite ? safe_share(system, at) : 0;
        found.size[j] = definite ? sqrt(fabs(dot(system->gradient, system->step, m))) : INFINITY;
        for (int64_t c = 0; c < m; c++) {
            double last = 0; /* entry c of the last step, in standard deviations */
            for (int64_t d = c; d < m; d++)
                last += system->information[d * m + c] * cuts->step[d][j];
            found.before[j] += last * last;
            found.along[j] += share * cuts->step[c][j] * system->gradient[c];
            cuts->step[c][j] = definite ? share * system->step[c] : 0;
        }
    }
    return found;
}

/* Takes a share of the step, and moves the sites' scores with it. */
static void move_cutpoints(const mvp_mixed *model, lane_cuts *cuts, vdouble share, vdouble *score) {
    for (int64_t c = 1; c < cuts->count; c++) cuts->at[c] += share * cuts->step[c];
    for (int64_t i = 0; i < model->rows.sites; i++) {
        class_ends step = ends_at(cuts, cuts->step, i, 0);
        score[i] +=
            share * (cuts->score_slope[0][i] * step.below + cuts->score_slope[1][i] * step.above);
    }
}

static void write_cutpoints(const mvp_mixed *model, const lane_cuts *cuts, int64_t outcomes,
                            mvp_cutpoints out) {
    const int64_t m = cuts->count, p = model->terms, size = unknowns_of(model);
    for (int64_t j = 0; j < outcomes; j++) {
        for (int64_t c = 0; c < m; c++) {
            out.at[j * m + c] = cuts->at[c][j];
            for (int64_t a = 0; a < p; a++)
                out.slopes[(j * m + c) * p + a] = cuts->slopes[(c + 1) * size - p + a][j];
        }
        cut_covariance(cuts->system + j, out.at + j * m, out.cov + j * m * m);
    }
}

#endif
