/* All the kernels as one unit. It is compiled once per instruction set, named by MVP_VARIANT. */
#include "bvn/rectangle.h"
#include "bvn/special.h"
#include "gibbs/gibbs.h"
#include "stage1/conditional.h"
#include "stage1/laplace_draw.h"
#include "stage1/mixed.h"
#include "stage1/ordinal.h"
#include "stage1/probit.h"
#include "stage1/shared_prior.h"
#include "stage1/stand_in.h"
#include "stage2/corrected_variance.h"
#include "stage2/independence.h"
#include "stage2/pairs.h"
#include "stage2/products/multiply.h"
#include "stage2/products/posteriors.h"
#include "stage2/within_groups.h"

#define DEFINE_KERNELS(variant)                                                                    \
    const mvp_kernels mvp_kernels_##variant = {                                                    \
        .name = #variant,                                                                          \
        .bvn_cdf = bvn_cdf,                                                                        \
        .bvn_logcdf = bvn_logcdf,                                                                  \
        .rectangle_log = rectangle_log,                                                            \
        .invert_scratch = invert_scratch,                                                          \
        .invert = invert,                                                                          \
        .probit = probit,                                                                          \
        .ep_scratch = ep_scratch,                                                                  \
        .ep = ep,                                                                                  \
        .renew_stand_in = renew_stand_in,                                                          \
        .ordinal_scratch = ordinal_scratch,                                                        \
        .ordinal = ordinal,                                                                        \
        .lanes = LANES,                                                                            \
        .mixed_scratch = mixed_scratch,                                                            \
        .mixed_ep = mixed_ep,                                                                      \
        .mixed_moments = mixed_moments,                                                            \
        .mixed_predict = mixed_predict,                                                            \
        .mixed_draws = mixed_draws,                                                                \
        .conditional_scratch = conditional_scratch,                                                \
        .conditional = conditional,                                                                \
        .laplace_scratch = laplace_scratch,                                                        \
        .laplace_draws = laplace_draws,                                                            \
        .shared_prior_draw = shared_prior_draw,                                                    \
        .cached_curve_size = sizeof(cached_curve),                                                 \
        .pairs_scratch = pairs_scratch,                                                            \
        .pairs = pairs,                                                                            \
        .float_lanes = LANESF,                                                                     \
        .strip = STRIP,                                                                            \
        .row_step = ROW_STEP,                                                                      \
        .features = features,                                                                      \
        .pack = pack,                                                                              \
        .multiply_strip = multiply_strip,                                                          \
        .multiply_listed = multiply_listed,                                                        \
        .posteriors_scratch = posteriors_scratch,                                                  \
        .posteriors = posteriors,                                                                  \
        .posteriors_with_ends = posteriors_with_ends,                                              \
        .log_posterior = log_posterior,                                                            \
        .corrected_variance_scratch = corrected_variance_scratch,                                  \
        .corrected_variance = corrected_variance,                                                  \
        .independence = independence,                                                              \
        .within_groups = within_groups,                                                            \
        .gibbs_scratch = gibbs_scratch,                                                            \
        .gibbs_sweep = gibbs_sweep,                                                                \
    }
#define EXPANDED(variant) DEFINE_KERNELS(variant)

EXPANDED(MVP_VARIANT);
