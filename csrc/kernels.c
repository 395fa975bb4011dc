/* All the kernels as one unit. It is compiled once per instruction set, named by MVP_VARIANT. */
#include "pairs.h"
#include "probit.h"
#include "special.h"

#define DEFINE_KERNELS(variant)                                                                    \
    const mvp_kernels mvp_kernels_##variant = {                                                    \
        .name = #variant,                                                                          \
        .bvn_cdf = bvn_cdf,                                                                        \
        .bvn_logcdf = bvn_logcdf,                                                                  \
        .probit_scratch = probit_scratch,                                                          \
        .probit = probit,                                                                          \
        .pairs_scratch = pairs_scratch,                                                            \
        .pairs = pairs,                                                                            \
        .log_posterior = log_posterior,                                                            \
    }
#define EXPANDED(variant) DEFINE_KERNELS(variant)

EXPANDED(MVP_VARIANT);
