/* The fast engine's first resort: pairs' posteriors from the sums of their features' products, a
 * pair to a lane. No lane's result depends on its neighbours. */
#ifndef MVP_POSTERIORS_H
#define MVP_POSTERIORS_H

#include "stage2/products/ends.h"
#include "stage2/products/quantiles.h"

/* Shares of the allowance: the error bound at an end before it is worth measuring, and that for the
 * sites which the measurement leaves out. */
#define WORTH_MEASURING 0.2f
#define FOR_LEAVING_OUT 0.3f

#define FOR_QUANTILES 3.0f /* times the allowance */

typedef struct {
    vfloat *sums;
    point *points;
    ends_work ends;
} posteriors_work;

static posteriors_work posteriors_layout(const mvp_points *points, arena *from) {
    posteriors_work work;
    work.sums = take(from, points->terms + points->zones, sizeof(vfloat));
    work.points = take(from, 2 * points->side + 1, sizeof(point));
    work.ends = ends_layout(from);
    return work;
}

static size_t posteriors_scratch(const mvp_points *points) {
    arena measure = {0};
    posteriors_layout(points, &measure);
    return arena_size(measure);
}

static swept_moments sweep_afresh(const mvp_points *points, posteriors_work work, sweep *to) {
    to->sums = work.sums, to->at = work.points + points->side, *to->at = (point){0};
    for (int side = 0; side < 2; side++) {
        to->end[side].measured = everywhere(0);
        sweep_side(points, side, to);
    }
    return sweep_moments(points, to);
}

static void report(const mvp_points *points, const sweep *from, swept_moments found, mvp_swept out,
                   int64_t at) {
    vmaskf sure = found.error <= points->allowance;
    float *row = out.rows + at + 2 * out.stride;
    for (int64_t k = 0; k < out.quantiles; k++, row += out.stride) {
        swept_quantile quantile = sweep_quantile(from, found.mass, out.probability[k]);
        vfloat corr, step = splatf((float)points->last / (float)points->side);
        for (int lane = 0; lane < LANESF; lane++)
            corr[lane] = sinf(angle_at(points, quantile.place[lane] * step[0]));
        vfloat error = quantile.error * step * vsqrtf(vabsf(1 - corr * corr));
        sure &= error <=
                FOR_QUANTILES * points->allowance * vmaxf(found.sd, splatf(points->least_unit));
        storef(row, vminf(vmaxf(corr, splatf(-1 + 0x1p-24f)), splatf(1 - 0x1p-24f)));
    }
    if (out.with_shares)
        for (int64_t p = -points->side; p <= points->side; p++, row += out.stride)
            storef(row, mass_at(from, p) / found.mass);
    storef(out.rows + at, found.mean);
    storef(out.rows + at + out.stride, pickf(sure, found.sd, splatf(-1)));
}

static void posteriors(const mvp_points *points, mvp_sums pairs, int64_t start, int64_t end,
                       mvp_swept out, void *scratch) {
    posteriors_work work = posteriors_layout(points, &(arena){scratch, 0});
    for (int64_t i = start; i < end; i += LANESF) {
        for (int64_t r = 0; r < points->terms + points->zones; r++) {
            __builtin_prefetch(pairs.sums + r * pairs.stride + i + 32);
            work.sums[r] = loadf(pairs.sums + r * pairs.stride + i);
        }
        sweep swept;
        swept_moments found = sweep_afresh(points, work, &swept);
        report(points, &swept, found, out, i);
    }
}

static void keep_end(const end_curve *outer, int lane, end_nodes *to) {
    to->measured[lane] = -1, to->left_out[lane] = (float)outer->left_out;
    for (int k = 0; k < MVP_END_NODES; k++) {
        to->loglik[k][lane] = (float)(outer->loglik[k] - outer->loglik[0]);
        to->error[k][lane] = (float)outer->error[k];
    }
}

static void posteriors_with_ends(const mvp_points *points, mvp_sums pairs, const mvp_retried *some,
                                 int64_t start, int64_t end, mvp_swept out, void *scratch) {
    posteriors_work work = posteriors_layout(points, &(arena){scratch, 0});
    for (int64_t i = start; i < end; i += LANESF) {
        const int lanes = end - i < LANESF ? (int)(end - i) : LANESF;
        for (int64_t r = 0; r < points->terms + points->zones; r++)
            for (int lane = 0; lane < LANESF; lane++)
                work.sums[r][lane] = pairs.sums[r * pairs.stride + some->place[i + lane % lanes]];
        sweep swept = {0};
        swept_moments found = sweep_afresh(points, work, &swept);
        for (int side = 0; side < 2; side++) {
            for (int lane = 0; lane < lanes; lane++) {
                if (!(found.end_error[side][lane] > WORTH_MEASURING * points->allowance)) continue;
                end_curve outer;
                if (measure_end(&work.ends, &some->cells, some->first[i + lane],
                                some->second[i + lane], points->end_node, 2 * side - 1,
                                FOR_LEAVING_OUT * points->allowance /
                                    fminf(found.end_weight[side][lane], 0.5f),
                                &outer))
                    keep_end(&outer, lane, swept.end + side);
            }
            if (anyf(swept.end[side].measured)) sweep_side(points, side, &swept);
        }
        report(points, &swept, sweep_moments(points, &swept), out, i);
    }
}

#endif
