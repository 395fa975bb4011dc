/* The parts of the paper's corrected variance, tau. In its symbols, summed over the sites,
 *     information = R_jk,   inherited = Q_j H_j Q_j' + Q_k H_k Q_k' + 2 Q_j H_j V H_k Q_k',
 * with the posterior covariance H_j for R_j^-1. The expectations are over a site's four cells,
 * under the likelihood that stage 2 fits. */
#ifndef MVP_CORRECTED_VARIANCE_H
#define MVP_CORRECTED_VARIANCE_H

#include "stage2/corrected_classes.h"

typedef struct {
    double *coupling[2]; /* per site: Q_j and Q_k, but for the design */
    double *shared;      /* per site: V, but for the design */
    double *sum, *shift; /* per term: Q, and H Q' */
} corrected_variance_work;

static corrected_variance_work corrected_variance_layout(const mvp_first_stage *stage,
                                                         arena *from) {
    int64_t padded = round_up(stage->cells.sites, LANES);
    corrected_variance_work work;
    for (int side = 0; side < 2; side++) work.coupling[side] = take(from, padded, sizeof(double));
    work.shared = take(from, padded, sizeof(double));
    work.sum = take(from, stage->terms, sizeof(double));
    work.shift = take(from, stage->terms, sizeof(double));
    return work;
}

static size_t corrected_variance_scratch(const mvp_first_stage *stage) {
    arena measure = {0};
    if (stage->cuts.count)
        classes_layout(stage, &measure);
    else
        corrected_variance_layout(stage, &measure);
    return arena_size(measure);
}

/* Covariances of a site's scores for its limits a and b and for its correlation rho. */
typedef struct {
    vdouble rho_rho, rho_a, rho_b; /* under the bivariate likelihood */
    vdouble a_b;                   /* under the two univariate ones */
} score_moments;

static score_moments site_moments(vdouble a, vdouble b, vdouble rho) {
    const vdouble least = splat(LEAST_CHANCE);
    bvn_limits at = bvn_prepare(a, b);
    normal_tails first = normal_cdf(a), second = normal_cdf(b);
    vdouble both = bvn_genz(&at, rho, vabs(rho) < 1);
    vdouble only_a = first.below - both, only_b = second.below - both, none = first.above - only_b;
    vdouble per_both = 1 / vmax(both, least), per_none = 1 / vmax(none, least);
    vdouble per_a = 1 / vmax(only_a, least), per_b = 1 / vmax(only_b, least);

    vdouble stretch = 1 / vsqrt((1 - rho) * (1 + rho)), b_score = (b - rho * a) * stretch;
    normal_tails given_a = normal_cdf(b_score), given_b = normal_cdf((a - rho * b) * stretch);
    vdouble pdf_a = normal_pdf(a), pdf_b = normal_pdf(b);
    vdouble pdf = pdf_a * normal_pdf(vmin(vabs(b_score), splat(20))) * stretch;
    return (score_moments){
        pdf * pdf * (per_both + per_a + per_b + per_none),
        pdf * pdf_a * (given_a.below * (per_both + per_b) - given_a.above * (per_a + per_none)),
        pdf * pdf_b * (given_b.below * (per_both + per_a) - given_b.above * (per_b + per_none)),
        pdf_a * pdf_b * (both - at.independent) /
            (first.below * first.above * second.below * second.above)};
}

/* Returns Q H Q' for one outcome, and replaces its coupling at each site by x' H Q'. */
static double propagate(const mvp_first_stage *stage, int64_t outcome, double *coupling,
                        const corrected_variance_work *work) {
    int64_t n = stage->cells.sites, p = stage->terms;
    const double *cov = stage->cov + outcome * p * p;
    for (int64_t a = 0; a < p; a++) work->sum[a] = dot(stage->design + a * n, coupling, n);
    memset(coupling, 0, (size_t)n * sizeof *coupling);
    for (int64_t a = 0; a < p; a++) {
        work->shift[a] = dot(cov + a * p, work->sum, p);
        add_scaled(coupling, work->shift[a], stage->design + a * n, n);
    }
    return dot(work->sum, work->shift, p);
}

static mvp_score_variance corrected_variance(const mvp_first_stage *stage, int64_t first,
                                             int64_t second, double corr, void *scratch) {
    if (stage->cuts.count) return corrected_classes(stage, first, second, corr, scratch);
    const vdouble far = splat(9); /* beyond it a site tells nothing */
    corrected_variance_work work = corrected_variance_layout(stage, &(arena){scratch, 0});
    outcome_cells j = cells_of(&stage->cells, first), k = cells_of(&stage->cells, second);
    int64_t n = stage->cells.sites;

    vdouble information = {0};
    for (int64_t i = 0; i < n; i += LANES) {
        vdouble a = load_some(j.limit + i, n - i), b = load_some(k.limit + i, n - i);
        vdouble scale_a = load_some(j.scale + i, n - i), scale_b = load_some(k.scale + i, n - i);
        vdouble scale = scale_a * scale_b;
        score_moments site =
            site_moments(vmin(vmax(a, -far), far), vmin(vmax(b, -far), far), corr * scale);
        information += scale * scale * site.rho_rho;
        store(work.coupling[0] + i, scale * scale_a * site.rho_a);
        store(work.coupling[1] + i, scale * scale_b * site.rho_b);
        store(work.shared + i, scale * site.a_b);
    }
    double inherited = propagate(stage, first, work.coupling[0], &work);
    inherited += propagate(stage, second, work.coupling[1], &work);
    for (int64_t i = 0; i < n; i++) work.shared[i] *= work.coupling[0][i];
    inherited += 2 * dot(work.shared, work.coupling[1], n);
    return (mvp_score_variance){total(information), greater(inherited, 0)};
}

#endif
