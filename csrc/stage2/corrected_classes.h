/* The corrected variance of two ordinal outcomes. It is that of corrected_variance.h, with the
 * expectations over every pair of classes, and the cutpoints among each outcome's parameters. */
#ifndef MVP_CORRECTED_CLASSES_H
#define MVP_CORRECTED_CLASSES_H

#include "stage2/genz_sites.h"

enum { MOST_BOUNDS = MVP_MOST_CUTS + 2 };

/* A class less likely than this is mostly rounding, and adds next to nothing. */
#define LEAST_CHANCE 1e-13

/* One outcome at LANES sites. Class c lies between bounds c and c + 1, the outer two infinite. */
typedef struct {
    int64_t outcome, classes;
    vdouble shrink, bound[MOST_BOUNDS], below[MOST_BOUNDS], density[MOST_BOUNDS];
    vdouble coupling[MOST_BOUNDS]; /* summed over the sites: Q, for each cutpoint */
    double *along;                 /* per site: Q for the coefficients but for the design; x'HQ' */
    double *sum, *shift;           /* per term and then per cutpoint: Q, and H Q' */
} class_bounds;

typedef vdouble corner_table[MOST_BOUNDS][MOST_BOUNDS];

typedef struct {
    class_bounds side[2];
    corner_table below, density; /* Phi2 and its derivative in rho */
    corner_table score;          /* of each pair of classes, for rho */
} classes_work;

static classes_work *classes_layout(const mvp_first_stage *stage, arena *from) {
    classes_work *work = take(from, 1, sizeof(classes_work));
    for (int s = 0; s < 2; s++) {
        double *along = take(from, round_up(stage->cells.sites, LANES), sizeof(double));
        double *sum = take(from, stage->terms + stage->cuts.count, sizeof(double));
        double *shift = take(from, stage->terms + stage->cuts.count, sizeof(double));
        if (work) work->side[s].along = along, work->side[s].sum = sum, work->side[s].shift = shift;
    }
    return work;
}

static void bounds_at(const mvp_first_stage *stage, int64_t site, class_bounds *of) {
    const int64_t n = stage->cells.sites, first = of->outcome * n + site, last = of->classes;
    const double *cut = stage->cuts.at + of->outcome * stage->cuts.count;
    vdouble limit = load_some(stage->cells.limit + first, n - site), own = {0};
    vdouble scale = load_some(stage->cells.scale + first, n - site);
    for (int k = 0; k < LANES && site + k < n; k++)
        if (stage->cuts.sign[first + k] > 0) own[k] = cut[stage->cuts.sign[first + k] - 1];
    of->shrink = vabs(scale);
    of->below[0] = of->density[0] = of->density[last] = splat(0), of->below[last] = splat(1);
    for (int64_t c = 1; c < last; c++) {
        vdouble bound = (cut[c - 1] - own) * of->shrink - pick(scale < 0, -limit, limit);
        of->bound[c] = bound = vmin(vmax(bound, splat(-9)), splat(9));
        of->below[c] = normal_cdf(bound).below, of->density[c] = normal_pdf(bound);
    }
}

/* Fills in both outcomes' bounds and the tables at their corners. Returns the sites' rho. */
static vdouble corners_at(const mvp_first_stage *stage, int64_t site, double corr,
                          classes_work *work) {
    class_bounds *a = work->side, *b = work->side + 1;
    bounds_at(stage, site, a), bounds_at(stage, site, b);
    vdouble rho = corr * a->shrink * b->shrink, stretch = 1 / vsqrt((1 - rho) * (1 + rho));
    for (int64_t c = 0; c <= a->classes; c++)
        for (int64_t d = 0; d <= b->classes; d++) {
            work->below[c][d] = a->below[c] * b->below[d], work->density[c][d] = splat(0);
            if (c % a->classes == 0 || d % b->classes == 0) continue;
            bvn_limits at = bvn_prepare(a->bound[c], b->bound[d]);
            vdouble given = vmin(vabs(at.b - rho * at.a) * stretch, splat(20));
            work->below[c][d] = bvn_genz(&at, rho, vabs(rho) < 1);
            work->density[c][d] = a->density[c] * normal_pdf(given) * stretch;
        }
    return rho;
}

INLINE vdouble over_corners(corner_table table, int64_t c, int64_t d) {
    return (table[c + 1][d + 1] - table[c][d + 1]) - (table[c + 1][d] - table[c][d]);
}

/* Adds the covariances of the sites' score for the correlation with those for one side's bounds. */
static void couple(classes_work *work, int s, vdouble rho, int64_t site) {
    class_bounds *own = work->side + s, *other = work->side + !s;
    vdouble stretch = 1 / vsqrt((1 - rho) * (1 + rho)), all = {0};
    for (int64_t c = 1; c < own->classes; c++) {
        vdouble sum = {0}, before = {0};
        for (int64_t d = 0; d < other->classes; d++) {
            vdouble upto = splat(1);
            if (d + 1 < other->classes)
                upto = normal_cdf((other->bound[d + 1] - rho * own->bound[c]) * stretch).below;
            sum += (upto - before) * (s ? work->score[d][c - 1] - work->score[d][c]
                                        : work->score[c - 1][d] - work->score[c][d]);
            before = upto;
        }
        sum *= own->density[c] * own->shrink * own->shrink * other->shrink;
        own->coupling[c] += sum, all += sum;
    }
    store(own->along + site, -all);
}

/* Returns Q H Q' for one outcome, and leaves what H Q' does to its latent means in `along`. */
static double pass_through(const mvp_first_stage *stage, class_bounds *of) {
    const int64_t n = stage->cells.sites, p = stage->terms, size = p + stage->cuts.count;
    const double *cov = stage->cov + of->outcome * size * size;
    for (int64_t a = 0; a < size; a++)
        of->sum[a] =
            a < p ? dot(stage->design + a * n, of->along, n) : total(of->coupling[a - p + 1]);
    for (int64_t a = 0; a < size; a++) of->shift[a] = dot(cov + a * size, of->sum, size);
    memset(of->along, 0, (size_t)n * sizeof(double));
    for (int64_t a = 0; a < p; a++) add_scaled(of->along, of->shift[a], stage->design + a * n, n);
    return dot(of->sum, of->shift, size);
}

/* How the outcome's own score along H Q' changes from the class below each bound to that above. */
static void score_jumps(const class_bounds *of, int64_t terms, int64_t site, vdouble *jump) {
    vdouble flow_below = {0}, score_below = {0};
    for (int64_t c = 1; c <= of->classes; c++) {
        vdouble flow = {0};
        if (c < of->classes)
            flow =
                of->density[c] * of->shrink * (of->shift[terms + c - 1] - load(of->along + site));
        vdouble score =
            (flow - flow_below) / vmax(of->below[c] - of->below[c - 1], splat(LEAST_CHANCE));
        jump[c - 1] = score - score_below;
        flow_below = flow, score_below = score;
    }
}

static mvp_score_variance corrected_classes(const mvp_first_stage *stage, int64_t first,
                                            int64_t second, double corr, void *scratch) {
    const int64_t n = stage->cells.sites, m = stage->cuts.count;
    classes_work *work = classes_layout(stage, &(arena){scratch, 0});
    class_bounds *a = work->side, *b = work->side + 1;
    a->outcome = first, b->outcome = second;
    for (class_bounds *of = a; of <= b; of++) {
        of->classes = 1;
        for (int64_t c = 0; c < m; c++) {
            of->classes += stage->cuts.at[of->outcome * m + c] < INFINITY;
            of->coupling[c + 1] = splat(0);
        }
    }

    vdouble information = {0}, shared = {0};
    for (int64_t i = 0; i < n; i += LANES) {
        vdouble rho = corners_at(stage, i, corr, work), scale = a->shrink * b->shrink;
        for (int64_t c = 0; c < a->classes; c++)
            for (int64_t d = 0; d < b->classes; d++) {
                vdouble slope = over_corners(work->density, c, d);
                work->score[c][d] =
                    slope / vmax(over_corners(work->below, c, d), splat(LEAST_CHANCE));
                information += scale * scale * slope * work->score[c][d];
            }
        couple(work, 0, rho, i), couple(work, 1, rho, i);
    }
    double inherited = pass_through(stage, a) + pass_through(stage, b);

    /* The covariance of the two outcomes' own scores, by Hoeffding's identity. */
    for (int64_t i = 0; i < n; i += LANES) {
        vdouble jump_a[MOST_BOUNDS], jump_b[MOST_BOUNDS];
        corners_at(stage, i, corr, work);
        score_jumps(a, stage->terms, i, jump_a), score_jumps(b, stage->terms, i, jump_b);
        for (int64_t c = 1; c < a->classes; c++)
            for (int64_t d = 1; d < b->classes; d++)
                shared += jump_a[c] * jump_b[d] * (work->below[c][d] - a->below[c] * b->below[d]);
    }
    return (mvp_score_variance){total(information), greater(inherited + 2 * total(shared), 0)};
}

#endif
