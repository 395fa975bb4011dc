/* What the fast engine precomputes for one outcome. Mehler's expansion separates a site's term:
 *     Phi2(a, a'; corr s s') / (Phi(a) Phi(a')) = 1 + sum over m >= 1 of corr^m u_m u'_m,
 *     u_m = s^m phi(a) / Phi(a) He_{m-1}(a) / sqrt(m!),
 * with a the cell's limit and s its scale. */
#ifndef MVP_SERIES_FEATURES_H
#define MVP_SERIES_FEATURES_H

#include "genz_sites.h"

enum { MAX_TERMS = 16 };

/* Below it the features outgrow float32. */
#define SERIES_LOWEST_LIMIT (-6.0)

/* The features of LANESF sites. They are 0 at missing cells and past the last site. */
typedef struct {
    vfloat u[MAX_TERMS];
} feature_block;

/* For every m >= 5, |u_m| <= height * decay^m * m^(-3/4). */
typedef struct {
    vfloat height, decay;
} envelope;

/* A cell as the float32 CDF reads it. */
typedef struct {
    float *limit, *scale;
    float *slack;         /* 1 - |scale| */
    float *below, *above; /* Phi(limit), Phi(-limit) */
} rough_cells;

typedef struct {
    int64_t filled; /* 1 + the outcome held, or 0 */
    int usable;     /* no limit is below SERIES_LOWEST_LIMIT */
    outcome_cells cells;
    feature_block *features;
    envelope *envelope;
    rough_cells rough;
} outcome_features;

INLINE int64_t blocks_of(int64_t sites) { return round_up(sites, LANESF) / LANESF; }

static void features_layout(outcome_features *slot, int64_t sites, arena *from) {
    int64_t blocks = blocks_of(sites);
    slot->features = take(from, blocks, sizeof(feature_block));
    slot->envelope = take(from, blocks, sizeof(envelope));
    slot->rough.limit = take(from, blocks, sizeof(vfloat));
    slot->rough.scale = take(from, blocks, sizeof(vfloat));
    slot->rough.slack = take(from, blocks, sizeof(vfloat));
    slot->rough.below = take(from, blocks, sizeof(vfloat));
    slot->rough.above = take(from, blocks, sizeof(vfloat));
}

/* Subnormal products are slow, and a feature this small changes nothing. */
INLINE vfloat flush(vfloat u) { return keepf(vabsf(u) > 1e-15f, u); }

INLINE void hermite_recurrence(vfloat limit, vfloat scale, vfloat first, vfloat *u) {
    u[0] = flush(first);
    u[1] = flush(scale * limit * u[0] * sqrtf(0.5f));
    UNROLL for (int m = 2; m < MAX_TERMS; m++) {
        float ahead = 1 / sqrtf((float)(m + 1)), behind = (float)(m - 1) / sqrtf((float)(m * (m + 1)));
        u[m] = flush(ahead * scale * limit * u[m - 1] - behind * scale * scale * u[m - 2]);
    }
}

static void features_fill(outcome_features *slot, const mvp_cells *cells, int64_t outcome) {
    slot->filled = outcome + 1;
    slot->usable = 1;
    slot->cells = cells_of(cells, outcome);
    for (int64_t block = 0; block < blocks_of(cells->sites); block++) {
        vdouble a[2], s[2], first[2], height[2];
        normal_tails tails[2];
        for (int half = 0; half < 2; half++) {
            int64_t site = block * LANESF + half * LANES, left = cells->sites - site;
            /* No site with a limit above 12 matters, whatever its partner. */
            a[half] = left > 0 ? vmin(load_some(slot->cells.limit + site, left), splat(12)) : splat(0);
            s[half] = left > 0 ? load_some(slot->cells.scale + site, left) : splat(0);
            if (any(a[half] < SERIES_LOWEST_LIMIT)) {
                slot->usable = 0;
                return;
            }
            tails[half] = normal_cdf(a[half]);
            vdouble root = vexp(-0.25 * a[half] * a[half]), lift = NORMAL_PEAK * root / tails[half].below;
            first[half] = s[half] * lift * root;
            /* |He_{m-1}(a)| <= (0.95 + 0.06 |a|) exp(a^2 / 4) sqrt((m - 1)!) m^(-1/4) */
            height[half] = keep(s[half] != 0, vmax(lift * (0.95 + 0.06 * vabs(a[half])), splat(1e-8)));
        }
        vfloat limit = narrow(a[0], a[1]), scale = narrow(s[0], s[1]);
        hermite_recurrence(limit, scale, narrow(first[0], first[1]), slot->features[block].u);
        slot->envelope[block] = (envelope){narrow(height[0], height[1]), vabsf(scale)};

        int64_t site = block * LANESF;
        storef(slot->rough.limit + site, limit);
        storef(slot->rough.scale + site, scale);
        storef(slot->rough.slack + site, narrow(1 - vabs(s[0]), 1 - vabs(s[1])));
        storef(slot->rough.below + site, narrow(tails[0].below, tails[1].below));
        storef(slot->rough.above + site, narrow(tails[0].above, tails[1].above));
    }
}

#endif
