/* Random draws, from a source of uniform numbers. */
#ifndef MVP_SAMPLING_H
#define MVP_SAMPLING_H

#include "bigmvp.h"
#include "normal.h"

#define UNTRUNCATED 40.0

/* In (0, 1). */
INLINE double uniform(mvp_random random) { return greater(random.next(random.state), 0x1p-54); }

/* The `share` quantile of a standard normal that is cut off above `limit`. */
INLINE vdouble truncated_quantile(vdouble share, vdouble limit) {
    vdouble ratio = mills(vabs(limit)), tail = normal_pdf(limit) * ratio;
    vdouble above = 1 - share + share * tail; /* 1 - Phi(result), for limit > 0 */
    vmask left = limit < 0, positive = ~left & (above < 0.5);
    vdouble factor = pick(positive, above, share * pick(left, NORMAL_PEAK * ratio, 1 - tail));
    vdouble x = normal_log_quantile(vlog(factor) - keep(left, 0.5 * limit * limit));
    return vmin(pick(positive, -x, x), limit);
}

/* Replaces each limit by a standard normal draw below it. */
static void draw_truncated(mvp_random random, double *limit, int64_t count) {
    enum { BATCH = 64 };
    for (; count > 0; count -= BATCH, limit += BATCH) {
        double share[BATCH];
        for (int i = 0; i < BATCH; i++) share[i] = i < count ? uniform(random) : 0.5;
        for (int i = 0; i < BATCH && i < count; i += LANES)
            store_some(limit + i,
                       truncated_quantile(load(share + i), load_some(limit + i, count - i)),
                       count - i);
    }
}

/* One step of Neal's slice sampler from 0, within (low, high). `change` gives the log density less
 * its value at 0. */
INLINE double slice_step(mvp_random random, double (*change)(const void *, double),
                         const void *context, double low, double high) {
    double level = log(uniform(random));
    for (int attempt = 0; attempt < 200; attempt++) {
        double x = low + (high - low) * uniform(random);
        if (change(context, x) > level) return x;
        if (x < 0)
            low = x;
        else
            high = x;
    }
    return 0;
}

#endif
