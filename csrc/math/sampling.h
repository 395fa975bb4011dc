/* Random draws, from a source of uniform numbers. */
#ifndef MVP_SAMPLING_H
#define MVP_SAMPLING_H

#include "bigmvp.h"
#include "math/normal.h"

#define UNTRUNCATED 40.0

/* Draws from (0, 1), without the 0 whose logarithm would be infinite. */
INLINE double uniform(mvp_random random) { return greater(random.next(random.state), 0x1p-54); }

/* The x <= 0 at which log Phi(x) = `level`, to 5e-4: formula 26.2.23 of Abramowitz and Stegun. */
INLINE vdouble approximate_log_quantile(vdouble level) {
    vdouble w = vsqrt(-2 * level);
    return (2.515517 + w * (0.802853 + w * 0.010328)) /
               (1 + w * (1.432788 + w * (0.189269 + w * 0.001308))) -
           w;
}

/* Takes one step of Halley's method, which brings the approximate quantile to about 1e-10. */
INLINE vdouble refine_log_quantile(vdouble x, vdouble level) {
    normal_log at = normal_logcdf(x);
    vdouble miss = at.value - level;
    return x - miss / (at.slope + 0.5 * miss * (x + at.slope));
}

/* Replaces each limit by a standard normal draw below it, through the quantile function. Short
 * loops, one per step, let the processor overlap the vectors. */
static void draw_truncated(mvp_random random, double *limits, int64_t count) {
    enum { BATCH = 8 }; /* vectors */
    for (; count > 0; count -= BATCH * LANES, limits += BATCH * LANES) {
        int used = count < BATCH * LANES ? (int)count : BATCH * LANES,
            vectors = (used + LANES - 1) / LANES;
        double shares[BATCH * LANES];
        vdouble limit[BATCH], level[BATCH], x[BATCH];
        vmask positive[BATCH]; /* there the draw comes from the upper tail, for its accuracy */
        for (int i = 0; i < vectors * LANES; i++) shares[i] = i < used ? uniform(random) : 0.5;
        for (int i = 0; i < vectors; i++) {
            limit[i] = load_some(limits + i * LANES, used - i * LANES);
            vdouble share = load(shares + i * LANES), ratio = mills(vabs(limit[i]));
            vdouble tail = normal_pdf(limit[i]) * ratio, above = 1 - share + share * tail;
            positive[i] = (limit[i] >= 0) & (above < 0.5);
            level[i] =
                pick(positive[i], above, share * pick(limit[i] < 0, NORMAL_PEAK * ratio, 1 - tail));
        }
        for (int i = 0; i < vectors; i++)
            level[i] = vlog(level[i]) - keep(limit[i] < 0, 0.5 * limit[i] * limit[i]);
        for (int i = 0; i < vectors; i++) x[i] = approximate_log_quantile(level[i]);
        for (int i = 0; i < vectors; i++) {
            x[i] = refine_log_quantile(x[i], level[i]);
            store_some(limits + i * LANES, vmin(pick(positive[i], -x[i], x[i]), limit[i]),
                       used - i * LANES);
        }
    }
}

static void draw_normal(mvp_random random, double *to, int64_t count) {
    for (int64_t i = 0; i < count; i++) to[i] = UNTRUNCATED;
    draw_truncated(random, to, count);
}

/* Takes one step of Neal's slice sampler from 0, within (low, high). `change` gives the log density
 * less its value at 0. */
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
