/* What the grid precomputes for a vector of cells.
 *
 * A site's factor is 1 + t, with t Mehler's series. Most cells of a rare outcome are *dull*:
 * foreseeable absences with tiny features. There log(1 + t) is close to t - t^2 / 2, whose sum over
 * the sites is a matrix product. The square takes the series' first three terms. */
#ifndef MVP_GRID_FEATURES_H
#define MVP_GRID_FEATURES_H

#include "stage2/grid/grid_plan.h"
#include "stage2/mehler.h"

/* The terms of -t^2 / 2: factor u_m u_l u'_m u'_l corr^(m + l). */
static const struct {
    int m, l;
    float factor;
} SQUARE_TERMS[] = {{1, 1, -0.5f}, {1, 2, -1}, {1, 3, -1},
                    {2, 2, -0.5f}, {2, 3, -1}, {3, 3, -0.5f}};

enum {
    CHUNK = 64, /* sites whose features are in the cache together */
    SQUARES = LENGTH(SQUARE_TERMS),
    MOST_FEATURES = MOST_RUNG_TERMS + SQUARES + 2 * MOST_RUNGS + 1,
};

#define BALANCE 16.0f /* see grid_features */

/* A cell's features start with u, and go on with these. The product of two cells' `tail` bounds
 * what a rung's series leaves out. That of their `remainder` bounds the error at a dull site. */
typedef struct {
    int tail, square, remainder, count;
} feature_places;

INLINE feature_places places_in(const grid_plan *plan) {
    int square = plan->terms + (int)round_up(plan->rungs, 2), remainder = square + SQUARES;
    /* An odd count keeps one feature's sites from sharing few cache sets. */
    return (feature_places){plan->terms, square, remainder, (remainder + plan->rungs) | 1};
}

/* The sum of corr^(m - from) u_m^2 over from <= m < to. */
INLINE vfloat energy(const vfloat *squared, float corr, int from, int to) {
    vfloat sum = squared[to - 2];
    for (int m = to - 2; m >= from; m--) sum = maddf(sum, splatf(corr), squared[m - 1]);
    return sum;
}

INLINE vfloat root_of(vfloat x) { return x * vrsqrtf(x); }

/* Returns the cells' size: the sum of corr^m u_m^2, weighed over the rungs.
 *
 * Every bound is Cauchy-Schwarz. With N^2 that sum, H^2 its part past the third term and T^2 its
 * part past the last, a dull site is off by at most T T' + N H N' H' + (N N')^3 / 2. The three go
 * in one product, which is tight if both cells are of a size. So the squares of a row's features
 * are scaled up by `balance`, and those of a column's down by as much. */
static vfloat grid_features(const grid_plan *plan, vfloat a, vfloat s, float balance, vfloat *out) {
    feature_places at = places_in(plan);
    vfloat u[MOST_RUNG_TERMS + LOOK_AHEAD], squared[MOST_RUNG_TERMS + LOOK_AHEAD];
    a = vminf(vmaxf(a, splatf(MEHLER_LOWEST_LIMIT)), splatf(MEHLER_HIGHEST_LIMIT));
    mehler_start start = mehler_begin(a, s);
    u[0] = start.first;
    mehler_continue(a, s, plan->terms + LOOK_AHEAD, u);
    for (int m = 0; m < plan->terms + LOOK_AHEAD; m++) squared[m] = u[m] * u[m];
    for (int m = 0; m < plan->terms; m++) out[m] = u[m];
    out[at.square - 1] = splatf(0); /* padding, if no tail takes it */
    UNROLL
    for (int i = 0; i < SQUARES; i++)
        out[at.square + i] = flush(u[SQUARE_TERMS[i].m - 1] * u[SQUARE_TERMS[i].l - 1]);

    /* The floors keep the powers normal. */
    vfloat height2 = vmaxf(start.envelope.height * start.envelope.height, splatf(1e-8f));
    vfloat decay4 = vmaxf((s * s) * (s * s), splatf(0.1f)),
           decayed = height2 * vmaxf(s * s, splatf(0.4f));
    vfloat size = {0};
    int reached = 1;
    for (int h = 0; h < plan->rungs; h++) {
        rung r = plan->rung[h];
        int n = r.terms + LOOK_AHEAD + 1;
        for (; reached < n; reached += 2) decayed *= decay4;
        float corr2 = r.corr * r.corr;
        vfloat beyond =
            r.envelope * decayed * vrecipf(1 - corr2 * (float)n / (float)(n + 1) * decay4);
        vfloat tail =
            r.power * energy(squared, r.corr, r.terms + 1, n) + beyond + MEHLER_ROUNDING * height2;
        vfloat high = corr2 * corr2 * energy(squared, r.corr, 4, r.terms + 1) + tail;
        vfloat whole = r.corr * energy(squared, r.corr, 1, 4) + high;
        vfloat level = vmaxf(balance * whole, splatf(1e-8f));
        out[at.tail + h] = root_of(tail);
        if (r.terms > plan->dull_terms)
            tail += r.dull_power * energy(squared, r.corr, plan->dull_terms + 1, r.terms + 1);
        out[at.remainder + h] =
            root_of(balance * (tail + level * high) + 0.5f * level * level * level);
        size += r.weight * whole;
    }
    return size;
}

#endif
