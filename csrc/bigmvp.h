/* The numerical core's interface. Nothing here allocates, keeps state between calls or starts
 * threads: a caller brings one scratch block per thread and splits the work as it likes. */
#ifndef BIGMVP_H
#define BIGMVP_H

#include <stddef.h>
#include <stdint.h>

/* One probit regression design with its normal prior, shared by all outcomes. */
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

/* All that the second stage reads of the first. */
typedef struct {
    int64_t sites;
    const double *limit, *scale; /* outcomes x sites */
} mvp_cells;

/* A prior on one correlation, as a density of z = atanh(corr), up to a constant:
 *     (1 - corr^2)^power * exp(-precision (z - center)^2 / 2) * exp(table(z)) */
typedef struct {
    double power, center, precision;
    double lowest, highest; /* the range of z that is integrated over */
    int64_t knots;          /* of a piecewise linear table; 0 for none */
    const double *knot_z, *knot_value;
    int64_t modes; /* with a table: every local maximum in z, ascending */
    const double *mode_z;
} mvp_prior;

/* What to compute for each pair. */
typedef struct {
    mvp_cells cells;
    mvp_prior prior;
    int exact;
    int64_t quantiles;
    const double *probability;
} mvp_task;

/* The columns of a pair's summary. The quantiles follow the fixed ones. */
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

    /* `sign` is +1, -1 or 0 (missing) per site. Returns whether Newton's method converged. */
    size_t (*probit_scratch)(const mvp_regression *model);
    int (*probit)(const mvp_regression *model, const int8_t *sign, mvp_margin out, void *scratch);

    /* Scratch starts zeroed and serves one task. It caches outcomes, so pairs run fastest when
     * `first` changes slowly and `second` stays within MVP_BAND neighbouring outcomes. */
    size_t (*pairs_scratch)(const mvp_task *task);
    void (*pairs)(const mvp_task *task, int64_t count, const int64_t *first, const int64_t *second,
                  double *summary, uint8_t *path, void *scratch);

    /* The unnormalised log posterior of one pair, as a density of z. Scratch is as for `pairs`. */
    void (*log_posterior)(const mvp_task *task, int64_t first, int64_t second, int64_t count,
                          const double *z, double *out, void *scratch);
} mvp_kernels;

enum { MVP_BAND = 16 };

/* Fills the quadrature rules. Call it once, before any kernel. */
void mvp_init(void);

/* The variants that this machine can run, slowest first; NULL past the last. */
const mvp_kernels *mvp_variant(int index);

#endif
