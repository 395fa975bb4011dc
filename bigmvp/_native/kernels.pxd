# csrc/bigmvp.h, where each of these is described.

from libc.stdint cimport int8_t, int64_t, uint8_t, uint64_t

cdef extern from "bigmvp.h" nogil:
    ctypedef struct mvp_regression:
        int64_t sites, terms
        const double *design
        const double *mean
        const double *precision
        int max_steps

    ctypedef struct mvp_margin:
        double *coef
        double *cov
        double *limit
        double *scale

    enum: MVP_FLOAT32_PADDING, MVP_COHORT

    ctypedef struct mvp_stand_in:
        float *score
        float *weight
        double *summary
        double *damping

    ctypedef struct mvp_pool:
        int64_t outcomes, traits
        const int8_t *sign
        const double *trait
        const double *trait_root
        const double *prior_mean
        const double *prior_scale
        double prior_share, reach

    ctypedef struct mvp_shared_prior:
        double *effects
        double *precision

    ctypedef struct mvp_sweep:
        mvp_shared_prior prior
        double *kept
        int renew
        uint64_t key

    ctypedef struct mvp_cutpoints:
        int64_t count
        const int8_t *sign
        double *at
        double *cov
        double *slopes

    ctypedef struct mvp_cells:
        int64_t sites
        const double *limit
        const double *scale
        const double *lower

    ctypedef struct mvp_prior:
        double power, center, precision, lowest, highest
        int64_t knots
        const double *knot_z
        const double *knot_value
        int64_t modes
        const double *mode_z
        int64_t components
        const double *height

    ctypedef struct mvp_stop:
        int (*is_wanted)(void *) noexcept nogil
        void *state

    ctypedef struct mvp_rows:
        int64_t sites, columns, stride, groupings
        const double *dense
        const int64_t *level
        const double *value
        const double *offset

    ctypedef struct mvp_mixed:
        mvp_rows rows
        int64_t terms, levels
        const int64_t *start
        const int64_t *later
        const int64_t *slot
        mvp_stop stop
        int64_t cuts

    ctypedef struct mvp_outcomes:
        int64_t count
        const double *prior_mean
        const double *precision
        const double *prior_variance
        const double *limit
        const double *scale
        mvp_cutpoints cuts

    ctypedef struct mvp_propagation:
        int from_cells, max_steps
        double tolerance
        double *weight
        double *score
        double *damping
        double *size
        double *limit
        double *scale

    ctypedef struct mvp_moments:
        double *mean
        double *variance
        double *cov

    ctypedef struct mvp_task:
        mvp_cells cells
        mvp_prior prior
        int exact, with_shares
        int64_t quantiles
        const double *probability
        void *curves
        mvp_stop stop

    ctypedef struct mvp_axis:
        int64_t knots
        float start, per_unit

    ctypedef struct mvp_table:
        mvp_axis limit, blur
        const float *value

    ctypedef struct mvp_span:
        int64_t sites, chunk
        int adding

    ctypedef struct mvp_step:
        float prior, slack, room
        int zone

    ctypedef struct mvp_outer_step:
        pass

    ctypedef struct mvp_points:
        int64_t side, inner, terms, zones
        float allowance, depth, least_unit
        double last, squeeze, rate
        const float *corr
        const float *coarse
        const mvp_step *step
        const float *rise
        const mvp_outer_step *outer
        const double *end_node

    ctypedef struct mvp_sums:
        int64_t stride
        const float *sums

    ctypedef struct mvp_retried:
        mvp_cells cells
        const int64_t *place
        const int64_t *first
        const int64_t *second

    ctypedef struct mvp_swept:
        int64_t stride, quantiles
        const double *probability
        int with_shares
        float *rows

    ctypedef struct mvp_first_stage:
        mvp_cells cells
        int64_t terms
        const double *design
        const double *cov
        mvp_cutpoints cuts

    ctypedef struct mvp_score_variance:
        double information, inherited

    ctypedef struct mvp_residuals:
        int64_t sites
        const double *chance
        const double *jump
        const double *residual
        int64_t others, outcomes

    ctypedef struct mvp_joint:
        mvp_regression regression
        const double *gram
        int64_t outcomes
        const int8_t *sign
        double det_power, diagonal_power

    ctypedef double (*mvp_next)(void *) noexcept nogil

    ctypedef struct mvp_random:
        mvp_next next
        void *state

    ctypedef struct mvp_chain:
        double *coef
        double *corr
        double *residual
        mvp_random random

    ctypedef void (*mvp_special)(
        int64_t, const double *, const double *, const double *, double *) noexcept nogil

    ctypedef struct mvp_kernels:
        const char *name
        mvp_special bvn_cdf, bvn_logcdf
        void (*rectangle_log)(int64_t, const double *, const double *, const double *,
                              const double *, const double *, double *) noexcept nogil
        int (*probit)(const mvp_regression *, const int8_t *, mvp_margin, void *) noexcept nogil
        size_t (*ep_scratch)(const mvp_regression *) noexcept nogil
        int (*ep)(const mvp_regression *, const float *, const int8_t *, mvp_margin, double,
                  void *) noexcept nogil
        int (*renew_stand_in)(const mvp_regression *, const float *, const int8_t *, mvp_stand_in,
                              double, void *) noexcept nogil
        size_t (*ordinal_scratch)(const mvp_regression *) noexcept nogil
        int (*ordinal)(const mvp_regression *, mvp_cutpoints, mvp_margin, void *) noexcept nogil
        int64_t lanes
        size_t (*mixed_scratch)(const mvp_mixed *) noexcept nogil
        void (*mixed_ep)(const mvp_mixed *, mvp_outcomes, mvp_propagation, mvp_moments,
                         void *) noexcept nogil
        void (*mixed_moments)(const mvp_mixed *, mvp_outcomes, mvp_moments, void *) noexcept nogil
        void (*mixed_predict)(const mvp_mixed *, mvp_outcomes, const mvp_rows *, double *, double *,
                              int64_t, void *) noexcept nogil
        void (*mixed_draws)(const mvp_mixed *, mvp_outcomes, int64_t, double *, int64_t,
                            void *) noexcept nogil
        size_t (*conditional_scratch)(const mvp_regression *) noexcept nogil
        int (*conditional)(const mvp_regression *, const double *, const int8_t *, const double *,
                           double *, double *, double *, void *) noexcept nogil
        size_t (*invert_scratch)(int64_t) noexcept nogil
        void (*invert)(int64_t, int64_t, const double *, double *, double *, void *) noexcept nogil
        size_t (*laplace_scratch)(const mvp_regression *, int64_t) noexcept nogil
        void (*laplace_draws)(const mvp_regression *, const mvp_pool *, mvp_sweep, int64_t, int64_t,
                              double *, void *) noexcept nogil
        void (*shared_prior_draw)(const mvp_pool *, int64_t, mvp_shared_prior, const double *,
                                  double *, double *, double *) noexcept nogil
        size_t cached_curve_size
        size_t (*pairs_scratch)(const mvp_task *) noexcept nogil
        void (*pairs)(const mvp_task *, int64_t, const int64_t *, const int64_t *, const int64_t *,
                      double *, uint8_t *, void *) noexcept nogil
        int64_t float_lanes, strip, row_step
        void (*features)(const mvp_table *, int64_t, const double *, const double *,
                         float *) noexcept nogil
        void (*pack)(const mvp_table *, const mvp_cells *, const int64_t *, int64_t, int64_t,
                     float *, int64_t) noexcept nogil
        void (*multiply_strip)(mvp_span, const float *, int64_t, const float *,
                               float *) noexcept nogil
        void (*multiply_listed)(mvp_span, const float *, int64_t, const int64_t *, const int64_t *,
                                float *, int64_t) noexcept nogil
        size_t (*posteriors_scratch)(const mvp_points *) noexcept nogil
        void (*posteriors)(const mvp_points *, mvp_sums, int64_t, int64_t, mvp_swept,
                           void *) noexcept nogil
        void (*posteriors_with_ends)(const mvp_points *, mvp_sums, const mvp_retried *, int64_t,
                                     int64_t, mvp_swept, void *) noexcept nogil
        void (*log_posterior)(const mvp_task *, int64_t, int64_t, int64_t, const double *,
                              double *, void *) noexcept nogil
        size_t (*corrected_variance_scratch)(const mvp_first_stage *) noexcept nogil
        mvp_score_variance (*corrected_variance)(const mvp_first_stage *, int64_t, int64_t, double,
                                        void *) noexcept nogil
        void (*independence)(const mvp_residuals *, int64_t, const int64_t *, const int64_t *,
                             double, double *) noexcept nogil
        void (*within_groups)(int64_t, const int64_t *, const int8_t *, double *,
                              double *) noexcept nogil
        size_t (*gibbs_scratch)(const mvp_joint *) noexcept nogil
        void (*gibbs_sweep)(const mvp_joint *, mvp_chain, void *) noexcept nogil

    const double MVP_LEAST_UNIT

    enum:
        MVP_BAND
        MVP_MOST_CUTS
        MVP_MOST_COMPONENTS
        MVP_END_NODES
        MVP_GROUP
        MVP_QUANTILES
        MVP_STEPS
        MVP_STRIDE_STEP
        MVP_WIDEST

    void mvp_init()
    const mvp_kernels *mvp_variant(int)
