/* What the fast engine precomputes for one outcome. Mehler's expansion separates a site's term:
 *     Phi2(a, a'; corr s s') / (Phi(a) Phi(a')) = 1 + sum over m >= 1 of corr^m u_m u'_m,
 *     u_m = s^m phi(a) / Phi(a) He_{m-1}(a) / sqrt(m!),
 * with a the cell's limit and s its scale. */
#ifndef MVP_SERIES_FEATURES_H
#define MVP_SERIES_FEATURES_H

#include "genz_sites.h"

/* The series comes in several lengths: 8, 12, ... terms. */
enum { LENGTHS = 4, MOST_TERMS = 4 * LENGTHS + 4 };

INLINE int terms_of(int length) { return 4 * length + 8; }

/* At and below it the features outgrow float32, and a site is always unsure. */
#define SERIES_LOWEST_LIMIT (-6)

/* The features of LANESF sites. They are 0 at missing cells and past the last site. */
typedef struct {
    vfloat u[MOST_TERMS];
} feature_block;

/* For odd m >= 9, hypot(u_m, u_{m+1}) <= height * decay^m * m^(-3/4). Neighbours are taken together
 * because they oscillate out of phase. */
typedef struct {
    vfloat height, decay;
} envelope;

/* A cell as the float32 CDF reads it. */
typedef struct {
    float *limit, *scale;
    float *slack; /* 1 - scale^2 */
    float *tail;  /* Phi(-|limit|) */
} rough_cells;

typedef struct {
    int64_t filled; /* 1 + the outcome held, or 0 */
    float lowest_limit, least_slack;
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
    slot->rough.tail = take(from, blocks, sizeof(vfloat));
}

/* Subnormal products are slow, and a feature this small changes nothing. */
INLINE vfloat flush(vfloat u) { return keepf(vabsf(u) > 1e-15f, u); }

INLINE void hermite_recurrence(vfloat limit, vfloat scale, vfloat *u) {
    vfloat tilt = scale * limit, square = scale * scale, last = u[0], before = {0};
    UNROLL
    for (int m = 1; m < MOST_TERMS; m++) {
        float ahead = 1 / sqrtf((float)(m + 1)),
              behind = (float)(m - 1) / sqrtf((float)(m * (m + 1)));
        vfloat next = maddf(ahead * tilt, last, -behind * square * before);
        u[m] = flush(next);
        before = last;
        last = next;
    }
}

/* Limits are cut at 9, past which a site adds nothing, and at the lowest. */
static void round_cells(outcome_features *slot, int64_t sites) {
    const rough_cells to = slot->rough;
    const outcome_cells from = slot->cells;
    for (int64_t i = 0; i < sites; i++) {
        to.limit[i] = (float)clamp(from.limit[i], SERIES_LOWEST_LIMIT, 9);
        to.scale[i] = (float)from.scale[i];
        to.slack[i] = (float)(1 - from.scale[i] * from.scale[i]);
    }
    for (int64_t i = sites; i % LANESF; i++) to.limit[i] = to.scale[i] = 0, to.slack[i] = 1;
}

static void features_fill(outcome_features *slot, const mvp_cells *cells, int64_t outcome) {
    int64_t blocks = blocks_of(cells->sites);
    slot->filled = outcome + 1;
    slot->cells = cells_of(cells, outcome);
    round_cells(slot, cells->sites);

    const rough_cells *rough = &slot->rough;
    vfloat lowest = {0}, least = splatf(1);
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF) {
        vfloat a = loadf(rough->limit + i), s = loadf(rough->scale + i);
        vfloat root = vexpf(-0.25f * a * a),
               tail = (float)NORMAL_PEAK * root * root * millsf(vabsf(a));
        vfloat lift = (float)NORMAL_PEAK * root * vrecipf(pickf(a < 0, tail, 1 - tail));
        storef(rough->tail + i, tail);
        slot->features[block].u[0] = flush(s * lift * root);
        /* The quadratic lies above the Hermite functions' amplitude for |a| <= 9. */
        vfloat height = vmaxf(lift * (0.92f + 0.05f * vabsf(a) + 0.018f * a * a), splatf(1e-8f));
        height = pickf(a > SERIES_LOWEST_LIMIT, height, splatf(1e19f));
        slot->envelope[block] = (envelope){keepf(s != 0, height), vabsf(s)};
        lowest = vminf(lowest, a);
        least = vminf(least, loadf(rough->slack + i));
    }
    for (int64_t block = 0, i = 0; block < blocks; block++, i += LANESF)
        hermite_recurrence(loadf(rough->limit + i), loadf(rough->scale + i),
                           slot->features[block].u);

    slot->lowest_limit = lowest[0], slot->least_slack = least[0];
    for (int i = 1; i < LANESF; i++) {
        if (lowest[i] < slot->lowest_limit) slot->lowest_limit = lowest[i];
        if (least[i] < slot->least_slack) slot->least_slack = least[i];
    }
}

#endif
