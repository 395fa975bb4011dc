/* All the kernels as one unit. It is compiled once per instruction set, named by MVP_VARIANT. */
#include "conditional.h"
#include "gibbs.h"
#include "grid.h"
#include "independence.h"
#include "laplace_draw.h"
#include "pairs.h"
#include "probit.h"
#include "special.h"
#include "two_stage.h"

#define DEFINE_KERNELS(variant)                                                                    \
    const mvp_kernels mvp_kernels_##variant = {                                                    \
        .name = #variant,                                                                          \
        .bvn_cdf = bvn_cdf,                                                                        \
        .bvn_logcdf = bvn_logcdf,                                                                  \
        .probit = probit,                                                                          \
        .ep_scratch = ep_scratch,                                                                  \
        .ep = ep,                                                                                  \
        .conditional = conditional,                                                                \
        .laplace_scratch = laplace_scratch,                                                        \
        .laplace_draws = laplace_draws,                                                            \
        .memo_size = sizeof(memo),                                                                 \
        .pairs_scratch = pairs_scratch,                                                            \
        .pairs = pairs,                                                                            \
        .grid_scratch = grid_scratch,                                                              \
        .grid = grid,                                                                              \
        .log_posterior = log_posterior,                                                            \
        .two_stage_scratch = two_stage_scratch,                                                    \
        .two_stage = two_stage,                                                                    \
        .independence = independence,                                                              \
        .gibbs_scratch = gibbs_scratch,                                                            \
        .gibbs_sweep = gibbs_sweep,                                                                \
    }
#define EXPANDED(variant) DEFINE_KERNELS(variant)

EXPANDED(MVP_VARIANT);
