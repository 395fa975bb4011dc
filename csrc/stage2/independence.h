/* A score test of zero correlation, with a saddlepoint p-value.
 *
 * The score is the sum over sites of the two outcomes' residuals multiplied. Given the second's, it
 * is a sum of independent terms, with a value for each of the first's classes. For a rare outcome
 * that is far from normal, and the saddlepoint follows it. */
#ifndef MVP_INDEPENDENCE_H
#define MVP_INDEPENDENCE_H

#include "bigmvp.h"
#include "math/normal.h"
#include "math/product.h"

enum { MOST_TILTS = 60, SINGLE_MOST_SITES = 4096 };

/* At site i the score gains weight[i] jump[i] with probability chance[i], less the mean of that.
 * With several other classes, each has such a row, `stride` after the last. */
typedef struct {
    int64_t sites;
    const double *chance, *jump, *weight;
    int64_t others, stride;
} score_terms;

/* The score's cumulant generating function and its derivatives, at one tilt. */
typedef struct {
    double value, mean, variance, skew;
    double span; /* the size of a typical jump */
} cumulants;

/* A jump is the difference of two independent draws, which for two classes is as below. */
static cumulants class_cumulants_at(score_terms terms, double tilt) {
    vdouble product = splat(1), twos = {0}, value = {0};
    vdouble mean = {0}, variance = {0}, skew = {0}, fourth = {0};
    for (int64_t i = 0; i < terms.sites; i += LANES) {
        vdouble p[MVP_MOST_CUTS + 1], step[MVP_MOST_CUTS + 1];
        p[0] = splat(1);
        vdouble top = step[0] = splat(0), centre = {0}, whole = {0}, tilted = {0}, spread = {0};
        for (int64_t c = 1, at = i; c <= terms.others; c++, at += terms.stride) {
            p[c] = load(terms.chance + at),
            step[c] = load(terms.jump + at) * load(terms.weight + i);
            p[0] -= p[c], centre += p[c] * step[c], top = vmax(top, tilt * step[c]);
        }
        for (int64_t c = 0; c <= terms.others; c++) {
            p[c] *= vexp(vmax(tilt * step[c] - top, splat(-300)));
            whole += p[c], tilted += p[c] * step[c];
        }
        vdouble per_whole = 1 / whole;
        tilted *= per_whole;
        for (int64_t c = 0; c <= terms.others; c++) {
            vdouble away = step[c] - tilted, square = p[c] * per_whole * away * away;
            spread += square, skew += square * away, fourth += square * away * away;
        }
        product = split_exponent(product * whole, &twos);
        value += top - tilt * centre, mean += tilted - centre;
        variance += spread, fourth += 3 * spread * spread;
    }
    value += vlog(product) + LN2 * twos;
    return (cumulants){total(value), total(mean), total(variance), total(skew),
                       sqrt(total(fourth) / total(variance))};
}

static cumulants cumulants_at(score_terms terms, double tilt) {
    if (terms.others > 1) return class_cumulants_at(terms, tilt);
    vdouble product = splat(1), twos = {0}, value = {0};
    vdouble mean = {0}, variance = {0}, skew = {0}, fourth = {0};
    for (int64_t i = 0; i < terms.sites; i += LANES) {
        vdouble p = load(terms.chance + i), step = load(terms.jump + i) * load(terms.weight + i);
        vdouble x = tilt * step, shrunk = vexp(-vmin(vabs(x), splat(300)));
        vdouble with = pick(x > 0, p, p * shrunk), without = pick(x > 0, (1 - p) * shrunk, 1 - p);
        vdouble whole = with + without, tilted = with / whole;
        product = split_exponent(product * whole, &twos);
        value += vmax(x, splat(0)) - p * x;
        vdouble spread = tilted * (1 - tilted) * step * step;
        mean += (tilted - p) * step, variance += spread;
        skew += spread * step * (1 - 2 * tilted), fourth += spread * step * step;
    }
    value += vlog(product) + LN2 * twos;
    return (cumulants){total(value), total(mean), total(variance), total(skew),
                       sqrt(total(fourth) / total(variance))};
}

/* Two classes' terms in float32, which is three times as fast. */
typedef struct {
    int64_t sites;
    float chance[SINGLE_MOST_SITES], step[SINGLE_MOST_SITES];
} single_terms;

/* Returns whether float32 holds them. What is too small to count would be subnormal, and slow. */
static int to_single(score_terms terms, single_terms *to) {
    if (terms.others > 1 || terms.sites > SINGLE_MOST_SITES) return 0;
    for (int64_t i = 0; i < terms.sites; i++) {
        to->chance[i] = (float)terms.chance[i];
        to->step[i] = (float)(terms.jump[i] * terms.weight[i]);
    }
    for (to->sites = terms.sites; to->sites % LANESF; to->sites++)
        to->chance[to->sites] = to->step[to->sites] = 0;
    for (int64_t i = 0; i < to->sites; i += LANESF) {
        vfloat chance = loadf(to->chance + i), step = loadf(to->step + i);
        vmaskf counts = (chance > 1e-14f) & (vabsf(step) > 1e-5f);
        storef(to->chance + i, keepf(counts, chance)), storef(to->step + i, keepf(counts, step));
        if (anyf(~counts & (vabsf(step) > 30))) return 0;
    }
    return 1;
}

static cumulants single_cumulants_at(const single_terms *terms, float tilt) {
    vfloat value = {0}, mean = {0}, variance = {0}, skew = {0}, fourth = {0};
    products product;
    products_start(&product);
    for (int64_t i = 0; i < terms->sites; i += LANESF) {
        vfloat p = loadf(terms->chance + i), step = loadf(terms->step + i), x = tilt * step;
        vfloat with = p * vexpf(vminf(vmaxf(x, splatf(-20)), splatf(45))), whole = with + (1 - p);
        vfloat per_whole = 1 / whole, tilted = with * per_whole;
        vfloat spread = tilted * ((1 - p) * per_whole) * (step * step);
        product.value[0] *= whole;
        products_rescale(&product, 0);
        value += vmaxf(x - 45, splatf(0)) - p * x;
        mean += (tilted - p) * step, variance += spread;
        skew += spread * step * (1 - 2 * tilted), fourth += spread * step * step;
    }
    double logs[MAX_NODES];
    products_log(&product, 1, logs);
    return (cumulants){logs[0] + totalf(value), totalf(mean), totalf(variance), totalf(skew),
                       sqrt(totalf(fourth) / totalf(variance))};
}

/* Newton's step, bent as for a Poisson count. Its sign is that of `gap`. */
INLINE double tilt_step(double gap, double variance, double skew) {
    double plain = gap / variance, lean = plain * skew / variance;
    return plain * (lean > 1e-6 ? log1p(lean) / lean : 1 - greater(lean, -2) / 2);
}

/* The log of the chance of a score so far out, on its own side. */
static double log_tail(score_terms terms, double score, double variance, double skew) {
    double side = score > 0 ? 1 : -1, low = 0, high = INFINITY; /* of side * tilt */
    double tilt = tilt_step(score, variance, skew), rate = 0;
    single_terms single;
    const int held = variance > 1e-3 && to_single(terms, &single);
    for (int round = 0; round < MOST_TILTS; round++) {
        /* A score that takes more rounds is at the edge of what can happen, and needs the digits.
         */
        int usual = held && round < 4 && fabs(tilt) < 3;
        cumulants at =
            usual ? single_cumulants_at(&single, (float)tilt) : cumulants_at(terms, tilt);
        double gap = score - at.mean, gain = gap * gap / (2 * at.variance);
        rate = greater(rate, tilt * score - at.value); /* Chernoff's bound holds at any tilt */
        if (!(at.variance > 1e-12 * variance)) break;  /* no score is further out */
        double step = tilt_step(gap, at.variance, at.skew);
        if (gain < 1e-3 * (1 + rate) && fabs(step) * at.span < 0.1) {
            /* Lugannani and Rice's form, as for a lattice: few jumps make the score lumpy. */
            double w = sqrt(2 * (rate += gain));
            double v =
                -expm1(-fabs(tilt + step) * at.span) / at.span * sqrt(at.variance + step * at.skew);
            double share = NORMAL_PEAK * (mills(splat(w))[0] + 1 / v - 1 / w);
            return -rate + (share > 0 && share < 1 ? log(share) : 0);
        }
        *(side * gap > 0 ? &low : &high) = side * tilt;
        double next = lesser(side * (tilt + step), side * tilt + 10 / at.span);
        tilt = side * (next > low && next < high ? next : (low + high) / 2);
    }
    return -rate;
}

static double class_log_p(score_terms terms, const double *own, double least_z) {
    vdouble scores = {0}, variances = {0};
    for (int64_t i = 0; i < terms.sites; i += LANES) {
        vdouble weight = load(terms.weight + i), mean = {0}, square = {0};
        for (int64_t c = 0, at = i; c < terms.others; c++, at += terms.stride) {
            vdouble jump = load(terms.jump + at), part = load(terms.chance + at) * jump;
            mean += part, square += part * jump;
        }
        scores += load(own + i) * weight, variances += (square - mean * mean) * weight * weight;
    }
    double score = total(scores), variance = total(variances);
    if (!(score * score > least_z * least_z * variance && variance > 0)) return 0;
    return lesser(LN2 + log_tail(terms, score, variance, cumulants_at(terms, 0).skew), 0);
}

static double pair_log_p(const mvp_residuals *cells, int64_t first, int64_t second,
                         double least_z) {
    const int64_t n = cells->sites;
    score_terms terms = {n,
                         cells->chance + first * n,
                         cells->jump + first * n,
                         cells->residual + second * n,
                         cells->others,
                         cells->outcomes * n};
    const double *own = cells->residual + first * n;
    if (terms.others > 1) return class_log_p(terms, own, least_z);
    vdouble scores = {0}, variances = {0}, skews = {0};
    for (int64_t i = 0; i < n; i += LANES) {
        vdouble p = load(terms.chance + i), weight = load(terms.weight + i);
        vdouble step = load(terms.jump + i) * weight, spread = p * (1 - p) * step * step;
        scores += load(own + i) * weight, variances += spread, skews += spread * step * (1 - 2 * p);
    }
    double score = total(scores), variance = total(variances);
    if (!(score * score > least_z * least_z * variance && variance > 0)) return 0;
    return lesser(LN2 + log_tail(terms, score, variance, total(skews)), 0);
}

static void independence(const mvp_residuals *cells, int64_t count, const int64_t *first,
                         const int64_t *second, double least_z, double *log_p) {
    for (int64_t i = 0; i < count; i++) log_p[i] = pair_log_p(cells, first[i], second[i], least_z);
}

#endif
