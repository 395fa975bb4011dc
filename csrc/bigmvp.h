/* The numerical core's interface. Nothing here allocates, keeps state between calls or starts
 * threads: a caller brings one scratch block per thread and splits the work as it likes. */
#ifndef BIGMVP_H
#define BIGMVP_H

#include <stddef.h>
#include <stdint.h>

/* One probit regression with its normal prior. Its terms are the columns of the design. */
typedef struct {
    int64_t sites, terms;
    const double *design;    /* terms x sites */
    const double *mean;      /* terms */
    const double *precision; /* terms x terms */
    int max_steps;
} mvp_regression;

/* Where the first stage writes one outcome. */
typedef struct {
    double *coef;          /* terms; it holds the starting point on entry */
    double *cov;           /* terms x terms */
    double *limit, *scale; /* sites; both are 0 at a missing cell */
} mvp_margin;

/* A design in float32 has each term's row filled up with zeros to a multiple of so many sites. */
enum { MVP_FLOAT32_PADDING = 64 };
enum { MVP_NOT_IN_FLOAT32 = -1 }; /* in place of a count of passes */

/* The normal function that stands in for one outcome's likelihood under expectation propagation. */
typedef struct {
    float *score, *weight; /* sites: each one's message, exp(score s - weight s^2 / 2) */
    /* (3 + terms) x terms. First the mean of the posterior that they were matched to, and the
     * diagonal of its precision's root; a new one has a guess and zeros. Then the gradient of its
     * log at the origin, and the lower triangle of its information. */
    double *summary;
    double *damping; /* the share of a step that was last taken; 1 in a new one */
} mvp_stand_in;

/* The chains take outcomes in cohorts. An array by cohorts has one's outcomes along its last axis,
 * and zeros beyond the last outcome. */
enum { MVP_COHORT = 16 };

/* Outcomes that share a normal prior, and that prior's normal-inverse-Wishart prior. */
typedef struct {
    int64_t outcomes, traits;
    const int8_t *sign;       /* outcomes x sites */
    const double *trait;      /* cohorts x (1 + traits) x MVP_COHORT: ones, then centred traits */
    const double *trait_root; /* traits x traits: of the inverse of their effects' precision */
    const double *prior_mean, *prior_scale;
    double prior_share; /* of the weight of the prior and the outcomes together */
    double reach;       /* how far a mode may move before its likelihood is expanded again */
} mvp_pool;

typedef struct {
    double *effects;   /* (1 + traits) x terms: the mean, then the traits' effects on it */
    double *precision; /* terms x terms */
} mvp_shared_prior;

/* One sweep of one chain. */
typedef struct {
    mvp_shared_prior prior;
    /* cohorts x (2 + terms) x terms x MVP_COHORT, zeros at first: a point, and there each
     * log-likelihood's gradient and the lower triangle of its information. With an infinite
     * `reach` it is only read, and chains can share it. */
    double *kept;
    int renew;    /* whether to expand them all again */
    uint64_t key; /* which decides its noise */
} mvp_sweep;

/* The cutpoints of some ordinal outcomes, with a row of each array for each. */
typedef struct {
    int64_t count;      /* in a row, at most MVP_MOST_CUTS; 0 if the outcomes are binary */
    const int8_t *sign; /* sites: -1 in the lowest class, 0 if missing, and else the class */
    double *at;         /* count: the first is 0, and those past the last class are infinite */
    double *cov;        /* count x count */
    double *slopes;     /* count x terms: how the coefficients' means follow each cutpoint */
} mvp_cutpoints;

/* All that the second stage reads of the first. A cell's chance is Phi(limit) - Phi(lower). */
typedef struct {
    int64_t sites;
    const double *limit, *scale; /* outcomes x sites */
    const double *lower;         /* likewise, with -inf for a half-line; NULL if all cells are */
} mvp_cells;

/* A prior on one correlation, as a density of z = atanh(corr), up to a constant:
 *     (1 - corr^2)^power * exp(-precision (z - center)^2 / 2) * exp(table(z))
 * In a mixture, the normal part is sum over c of height[c] * exp(-2^c precision z^2 / 2). */
typedef struct {
    double power, center, precision;
    double lowest, highest; /* the range of z that is integrated over */
    int64_t knots;          /* of a piecewise linear table; 0 for none */
    const double *knot_z, *knot_value;
    int64_t modes; /* with a table: every local maximum in z, ascending */
    const double *mode_z;
    int64_t components; /* of a mixture, at most MVP_MOST_COMPONENTS; 0 for none */
    const double *height;
} mvp_prior;

/* A long kernel asks this now and then. Once told to stop it ends soon, with useless results. */
typedef struct {
    int (*is_wanted)(void *state);
    void *state;
} mvp_stop;

/* The design of a regression with random effects, at some sites. */
typedef struct {
    int64_t sites, columns, stride, groupings;
    const double *dense;  /* sites x stride: the bases' columns, the fixed terms, then zeros */
    const int64_t *level; /* sites x groupings, ascending; at a new site, -1 for an unknown one */
    const double *value;  /* sites x groupings: what the level's effect is multiplied by */
    const double *offset; /* sites */
} mvp_rows;

/* A regression with random effects. Its unknowns are the levels and then the columns, and all but
 * the last `terms` of them are random. */
typedef struct {
    mvp_rows rows;
    int64_t terms, levels;
    /* Level j is linked to later[start[j]] up to later[start[j + 1]], which ascend, and each of
     * which is linked to those after it. */
    const int64_t *start, *later;
    const int64_t *slot; /* for each site and pair of its levels, their place in `later` */
    mvp_stop stop;
    int64_t cuts; /* as `count` in its outcomes' cutpoints */
} mvp_mixed;

/* At most `lanes` outcomes of a regression with random effects. Each array has a row for each. */
typedef struct {
    int64_t count;
    const double *prior_mean;     /* of the fixed terms */
    const double *precision;      /* terms x terms: of their prior */
    const double *prior_variance; /* of the effects, whose prior mean is 0 */
    const double *limit, *scale;  /* their cells */
    mvp_cutpoints cuts;           /* only propagation writes to them */
} mvp_outcomes;

/* The state of expectation propagation, which is updated. Each array has a row per outcome. */
typedef struct {
    int from_cells; /* whether to start from the cells, and not from `weight` and `score` */
    int max_steps;
    double tolerance;
    double *weight, *score; /* per site: the message exp(score s - weight s^2 / 2) */
    double *damping, *size; /* one number each: the share of a step to take; the last step */
    double *limit, *scale;  /* per site: the new cells, which may overwrite the old */
} mvp_propagation;

/* The posteriors of a regression with random effects. Each array has a row per outcome. */
typedef struct {
    double *mean;     /* per unknown */
    double *variance; /* per effect */
    double *cov;      /* terms x terms */
} mvp_moments;

/* What to compute for each pair. */
typedef struct {
    mvp_cells cells;
    mvp_prior prior;
    int exact, with_shares; /* the latter: whether to give each component's share of the mass */
    int64_t quantiles;
    const double *probability;
    void *
        curves; /* cached_curve_size bytes for each pair whose curve is kept; they start as zeros */
    mvp_stop stop;
} mvp_task;

/* Evenly spaced knots, at least three. */
typedef struct {
    int64_t knots;
    float start, per_unit;
} mvp_axis;

/* A group of features, tabulated over the cells. A cell's blur is sqrt(1 - |scale|). */
typedef struct {
    mvp_axis limit, blur;
    const float *value; /* 2 x blurs x limits x MVP_GROUP: the absences first */
} mvp_table;

/* Some neighbouring sites, over which products are summed. */
typedef struct {
    int64_t sites, chunk;
    int adding; /* whether earlier sites are in the sums */
} mvp_span;

/* From one point to the next, outwards from a correlation of 0. */
typedef struct {
    float prior; /* the change in the log of the prior's mass */
    float slack; /* times the zone's sum, a bound on the error of the log-likelihood's change */
    float room;  /* times the change, how much higher the log-likelihood could still climb */
    int32_t zone;
} mvp_step;

/* A step past the inner points. It is guessed from the trends of the last ones, or interpolated
 * from a pair's log-likelihood at the nodes of that end. */
enum { MVP_END_NODES = 8, MVP_TRENDS = 5, MVP_MISFITS = 3 };
typedef struct {
    float trend[MVP_TRENDS], bound[MVP_TRENDS]; /* each trend's part in the step and in its error */
    float weight[MVP_END_NODES];                /* each node's part in the step */
    float misfit[MVP_MISFITS][MVP_END_NODES];   /* each gives an estimate of the step's error */
    float gap[MVP_END_NODES]; /* how much of each gap between the nodes it covers */
    float share;              /* of the whole end */
} mvp_outer_step;

/* The points at which the pairs' posteriors are found, evenly spaced in asin(corr) from -1 to 1,
 * but closer around a prior's spike. What is given for both sides has the negative one first. */
typedef struct {
    int64_t side, inner;  /* the points on each side of 0, and those that the terms reach */
    int64_t terms, zones; /* a pair has a sum for each term, and then one for each zone */
    float allowance;      /* for a pair's error */
    float depth;          /* below its peak, to which a log posterior is followed */
    float least_unit;     /* errors count in posterior sds, or in this if it is more */
    double last, squeeze,
        rate;            /* the last u and its map; see `angle_at` in stage2/products/quantiles.h */
    const float *corr;   /* at each point, ascending */
    const float *coarse; /* at each point: by what share the prior's mass may be off */
    const mvp_step *step; /* 2 x side */
    const float *rise;    /* 2 x blocks x terms x MVP_STEPS: the inner steps, then the trends */
    const mvp_outer_step *outer; /* side - inner */
    const double *end_node;      /* tan(asin(corr) / 2), from the last inner point to 1 */
} mvp_points;

typedef struct {
    int64_t stride;
    const float *sums; /* for each term and zone, a row of pairs */
} mvp_sums;

/* Some of those pairs. */
typedef struct {
    mvp_cells cells;
    const int64_t *place, *first, *second;
} mvp_retried;

/* Posteriors side by side, in rows that are `stride` apart: the means, the sds, the quantiles, and
 * if wanted each point's share of the mass. */
typedef struct {
    int64_t stride, quantiles;
    const double *probability;
    int with_shares;
    float *rows;
} mvp_swept;

/* What the corrected variance reads of the first stage. */
typedef struct {
    mvp_cells cells;
    int64_t terms;
    const double *design; /* terms x sites */
    const double *cov;    /* outcomes x terms x terms; with cutpoints, they follow the terms */
    mvp_cutpoints cuts;   /* only `sign` and `at` are read */
} mvp_first_stage;

/* The variance of a pair's score for its correlation, by source. */
typedef struct {
    double information; /* from the pair's cells */
    double inherited;   /* from the first stage's uncertainty */
} mvp_score_variance;

/* Each cell takes each of its less likely values with some chance, and its residual is then larger
 * by a jump. Rows are padded with zeros to a multiple of MVP_WIDEST. */
typedef struct {
    int64_t sites;
    const double *chance, *jump; /* others x outcomes x sites */
    const double *residual;      /* outcomes x sites */
    int64_t others, outcomes;
} mvp_residuals;

/* The whole model. The prior of the correlation matrix R, whose inverse is K, is
 *     det(R)^det_power * (product over j of K_jj)^diagonal_power */
typedef struct {
    mvp_regression regression;
    const double *gram; /* terms x terms: the design times its transpose */
    int64_t outcomes;
    const int8_t *sign; /* outcomes x sites */
    double det_power, diagonal_power;
} mvp_joint;

/* A source of uniform numbers in [0, 1). */
typedef double (*mvp_next)(void *state);
typedef struct {
    mvp_next next;
    void *state;
} mvp_random;

/* The state of one Gibbs chain. */
typedef struct {
    double *coef;     /* outcomes x terms */
    double *corr;     /* outcomes x outcomes */
    double *residual; /* outcomes x sites: the latent values less their means */
    mvp_random random;
} mvp_chain;

/* Under a mixture a null pair's sd is tiny, so errors count in this unit where it is the larger. */
#define MVP_LEAST_UNIT 0.05

/* The columns of a pair's summary. The quantiles follow these, and then any shares. */
enum { MVP_MEAN, MVP_SD, MVP_LOG_MASS, MVP_QUANTILES };

/* How a pair's likelihood was computed. */
enum {
    MVP_SERIES,    /* the series at every site */
    MVP_MIXED,     /* the series, and the bivariate CDF at sites where the series is unsure */
    MVP_GENZ,      /* Genz's rule in float64 at every site */
    MVP_UNRESOLVED /* as MVP_GENZ, but the posterior missed its tolerance */
};

typedef void (*mvp_special)(int64_t count, const double *a, const double *b, const double *rho,
                            double *out);

/* The kernels, as compiled for one instruction set. */
typedef struct {
    const char *name;

    mvp_special bvn_cdf, bvn_logcdf;
    void (*rectangle_log)(int64_t count, const double *a_lower, const double *a_upper,
                          const double *b_lower, const double *b_upper, const double *rho,
                          double *out);

    /* Fits one outcome by Laplace's method. `sign` is +1, -1 or 0 (missing) per site. Returns
     * whether Newton's method converged. Scratch is as for `ep`. */
    int (*probit)(const mvp_regression *model, const int8_t *sign, mvp_margin out, void *scratch);

    /* Fits it by expectation propagation, with `design` the model's in float32. `limit` and `scale`
     * become the cells' cavities. `tolerance` is in posterior standard deviations. */
    size_t (*ep_scratch)(const mvp_regression *model);
    int (*ep)(const mvp_regression *model, const float *design, const int8_t *sign, mvp_margin out,
              double tolerance, void *scratch);
    /* Matches `kept` to the model's prior, and returns the passes over the sites that it took. */
    int (*renew_stand_in)(const mvp_regression *model, const float *design, const int8_t *sign,
                          mvp_stand_in kept, double tolerance, void *scratch);

    /* As `probit`, for an ordinal outcome. `cuts.at` holds a starting point on entry. The
     * coefficients' covariance and the cells are those given the cutpoints. */
    size_t (*ordinal_scratch)(const mvp_regression *model);
    int (*ordinal)(const mvp_regression *model, mvp_cutpoints cuts, mvp_margin out, void *scratch);

    /* Stage 1 with random effects. The last three take the posterior from the cells.
     * `mixed_predict` gives the latent means' moments, a site to each `stride`. `mixed_draws` turns
     * standard normal `noise` into draws of the unknowns, a draw to each `stride`. */
    int64_t lanes;
    size_t (*mixed_scratch)(const mvp_mixed *model);
    void (*mixed_ep)(const mvp_mixed *model, mvp_outcomes some, mvp_propagation state,
                     mvp_moments out, void *scratch);
    void (*mixed_moments)(const mvp_mixed *model, mvp_outcomes some, mvp_moments out,
                          void *scratch);
    void (*mixed_predict)(const mvp_mixed *model, mvp_outcomes some, const mvp_rows *rows,
                          double *mean, double *variance, int64_t stride, void *scratch);
    void (*mixed_draws)(const mvp_mixed *model, mvp_outcomes some, int64_t draws, double *noise,
                        int64_t stride, void *scratch);

    /* One site under a factor model. `factors` has the loadings as its design, and `shared` are
     * their squared lengths. `limit` and `scale` are those of a presence, and `limit` becomes that
     * given the other outcomes whose `sign` is not 0. `scores` get the factors' means. Unless it is
     * NULL, `width` is that of each cell's interval below `limit`, and becomes its cavity's 1 /
     * sqrt(1 + variance), in units of the cell's own noise. */
    size_t (*conditional_scratch)(const mvp_regression *factors);
    int (*conditional)(const mvp_regression *factors, const double *shared, const int8_t *sign,
                       const double *scale, double *limit, double *width, double *scores,
                       void *scratch);

    /* Inverts positive definite matrices of p x p, and gives the logs of their determinants. */
    size_t (*invert_scratch)(int64_t p);
    void (*invert)(int64_t count, int64_t p, const double *matrices, double *inverses,
                   double *log_dets, void *scratch);

    /* Draws from the Laplace approximations of the cohorts from `first` up to `end`, under the
     * sweep's prior and not the model's. `sums` is (1 + traits + terms) x terms. Of the draws less
     * the prior's mean, it gets their products with `trait`, and below the diagonal their own. */
    size_t (*laplace_scratch)(const mvp_regression *model, int64_t traits);
    void (*laplace_draws)(const mvp_regression *model, const mvp_pool *pool, mvp_sweep sweep,
                          int64_t first, int64_t end, double *sums, void *scratch);
    /* Draws the next `prior`, given the `sums` of all the cohorts. The next two have their shape.
     * `conditional` gets the effects' means and the covariance's scale. `draw` holds the effects'
     * noise and an upper triangle of Bartlett's, and becomes the effects and the covariance.
     * `spare` is 2 x terms x terms. */
    void (*shared_prior_draw)(const mvp_pool *pool, int64_t terms, mvp_shared_prior prior,
                              const double *sums, double *conditional, double *draw, double *spare);

    /* Scratch starts zeroed and serves one task. It caches outcomes, so pairs run fastest when
     * `first` changes slowly and `second` stays within MVP_BAND neighbouring outcomes.
     * `slot` is the place of each pair's cached curve, or -1. No two pairs share one. */
    size_t cached_curve_size;
    size_t (*pairs_scratch)(const mvp_task *task);
    void (*pairs)(const mvp_task *task, int64_t count, const int64_t *first, const int64_t *second,
                  const int64_t *slot, double *summary, uint8_t *path, void *scratch);

    /* Many pairs at once, from products of their cells' features. `features` fills cells x
     * MVP_GROUP, which `multiply_listed` reads for each outcome. `pack` fills sites x `float_lanes`
     * for each feature, which `multiply_strip` reads for each vector of outcomes. A strip is
     * `strip` columns wide, and its sums lie row after row, padded to a multiple of `row_step`. */
    int64_t float_lanes, strip, row_step;
    void (*features)(const mvp_table *table, int64_t count, const double *limit,
                     const double *scale, float *out);
    void (*pack)(const mvp_table *table, const mvp_cells *cells, const int64_t *outcome,
                 int64_t first_site, int64_t sites, float *out, int64_t feature_stride);
    void (*multiply_strip)(mvp_span span, const float *rows, int64_t count, const float *strip,
                           float *sums);
    void (*multiply_listed)(mvp_span span, const float *cells, int64_t count, const int64_t *first,
                            const int64_t *second, float *sums, int64_t feature_stride);

    /* The posteriors of the pairs from `start` to `end`, in whole vectors. A pair whose error may
     * exceed the allowance gets an sd of -1. Measuring its ends, which costs more, may save it. */
    size_t (*posteriors_scratch)(const mvp_points *points);
    void (*posteriors)(const mvp_points *points, mvp_sums pairs, int64_t start, int64_t end,
                       mvp_swept out, void *scratch);
    void (*posteriors_with_ends)(const mvp_points *points, mvp_sums pairs, const mvp_retried *some,
                                 int64_t start, int64_t end, mvp_swept out, void *scratch);

    /* The unnormalised log posterior of one pair, as a density of z. Scratch is as for `pairs`. */
    void (*log_posterior)(const mvp_task *task, int64_t first, int64_t second, int64_t count,
                          const double *z, double *out, void *scratch);

    size_t (*corrected_variance_scratch)(const mvp_first_stage *stage);
    mvp_score_variance (*corrected_variance)(const mvp_first_stage *stage, int64_t first,
                                             int64_t second, double corr, void *scratch);

    /* The log p-value of zero correlation, given the second outcome's cells. It is 0 if the score
     * is within `least_z` of its standard deviations. */
    void (*independence)(const mvp_residuals *cells, int64_t count, const int64_t *first,
                         const int64_t *second, double least_z, double *log_p);

    /* One outcome's chances of presence, given each group's count of presences. Group g has the
     * sites from start[g] up to start[g + 1]. The cells' `odds` are overwritten. */
    void (*within_groups)(int64_t groups, const int64_t *start, const int8_t *sign, double *odds,
                          double *chance);

    size_t (*gibbs_scratch)(const mvp_joint *model);
    void (*gibbs_sweep)(const mvp_joint *model, mvp_chain chain, void *scratch);
} mvp_kernels;

enum { MVP_BAND = 16, MVP_GROUP = 8, MVP_STEPS = 8 };
enum { MVP_STRIDE_STEP = 4 };  /* the stride of mvp_rows is a multiple of it */
enum { MVP_EXACT_GROUP = 64 }; /* within_groups is exact up to so many cells */
enum { MVP_MOST_CUTS = 31 };   /* of an ordinal outcome */
enum { MVP_MOST_COMPONENTS = 16 };
enum { MVP_WIDEST = 8 }; /* doubles in a vector, in any variant */

/* Fills the quadrature rules. Call it once, before any kernel. */
void mvp_init(void);

/* The variants that this machine can run, slowest first; NULL past the last. It asks the
 * processor each time, which is slow in a virtual machine. */
const mvp_kernels *mvp_variant(int index);

#endif
