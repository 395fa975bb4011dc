/* As float32_sites.h, for the sites at which a cell is an interval.
 *
 * A rectangle's chance rises to a peak as the correlation grows, and then falls. So it is evaluated
 * at both end nodes, and integrated from each of them up to the peak. That the two meet there is a
 * check, and a site that fails any check goes to float64. */
#ifndef MVP_FLOAT32_RECTANGLES_H
#define MVP_FLOAT32_RECTANGLES_H

#include "stage2/series/float32_sites.h"

#define MOST_CANCELLATION 64 /* a corner's Phi2, over the rectangle's chance */
#define NEGLIGIBLE 1e-20f    /* as a chance: vexp2f levels off not far below */

/* LANESF cells. End 0 is the upper one, and end 1 the lower. */
typedef struct {
    vfloat end[2], tail[2];
    vmaskf bounded; /* whether there is a lower end */
} sidef;

INLINE sidef gather_side(const float32_cells *cells, const int32_t *site) {
    vfloat lower = gatherf(cells->lower, site);
    return (sidef){{gatherf(cells->limit, site), lower},
                   {gatherf(cells->tail, site), gatherf(cells->lower_tail, site)},
                   lower > MEHLER_NO_LOWER};
}

INLINE sidef pick_sidef(vmaskf where, sidef yes, sidef no) {
    for (int e = 0; e < 2; e++) {
        no.end[e] = pickf(where, yes.end[e], no.end[e]);
        no.tail[e] = pickf(where, yes.tail[e], no.tail[e]);
    }
    no.bounded = (where & yes.bounded) | (~where & no.bounded);
    return no;
}

INLINE sidef mirrored(sidef of) {
    return (sidef){{-of.end[1], -of.end[0]}, {of.tail[1], of.tail[0]}, of.bounded};
}

INLINE vfloat nearest_inf(sidef of, vfloat x) { return vminf(vmaxf(x, of.end[1]), of.end[0]); }

/* Corners are numbered by their ends: bit 0 is that of `a`, and bit 1 that of `b`. */
INLINE vmaskf has_corner(sidef a, sidef b, int corner) {
    return (corner & 1 ? a.bounded : everywhere(1)) & (corner & 2 ? b.bounded : everywhere(1));
}

INLINE float corner_sign(int corner) { return corner == 1 || corner == 2 ? -1 : 1; }

/* As rectangle_scaled. Clears `sound` in the lanes where float32 is not enough. */
NOINLINE vfloat rectangle_float32(sidef a, sidef b, vfloat rho, vfloat variance, vmaskf *sound) {
    vfloat x = nearest_inf(a, splatf(0)), y_there = nearest_inf(b, rho * x);
    vfloat y = nearest_inf(b, splatf(0)), x_there = nearest_inf(a, rho * y);
    vmaskf first =
        x * x + y_there * (y_there - 2 * rho * x) <= y * y + x_there * (x_there - 2 * rho * y);
    vmaskf turn_a = a.bounded & (a.end[0] + a.end[1] > 2 * rho * pickf(first, y_there, y));
    vmaskf turn_b = b.bounded & (b.end[0] + b.end[1] > 2 * rho * pickf(first, x, x_there));
    a = pick_sidef(turn_a, mirrored(a), a), b = pick_sidef(turn_b, mirrored(b), b);
    rho = pickf(turn_a ^ turn_b, -rho, rho);

    vfloat chance = {0}, largest = {0};
    for (int corner = 0; corner < 4; corner++) {
        vmaskf exists = has_corner(a, b, corner);
        if (!anyf(exists)) continue;
        int i = corner & 1, j = corner >> 1;
        float32_limits at = float32_limits_of(a.end[i], a.tail[i], b.end[j], b.tail[j]);
        scaledf p = bvn_float32(&at, rho, variance);
        vfloat term = keepf(exists, p.factor * vexpf(p.exponent));
        chance += corner_sign(corner) * term, largest = vmaxf(largest, term);
    }
    *sound &= (vminf(a.end[0], b.end[0]) > FLOAT32_LOWEST_LIMIT) &
              (largest <= MOST_CANCELLATION * chance + NEGLIGIBLE);
    return vmaxf(chance, splatf(1e-30f));
}

typedef struct {
    sidef a, b;
    vfloat scale, slack; /* as in a site_vector */
} rectangle_vector;

/* Where only one cell is bounded it comes first, so that such vectors have two corners. */
INLINE rectangle_vector gather_rectangles(const float32_cells *first, const float32_cells *second,
                                          const int32_t *site) {
    sidef a = gather_side(first, site), b = gather_side(second, site);
    vfloat slack = gatherf(first->slack, site);
    return (rectangle_vector){pick_sidef(a.bounded, a, b), pick_sidef(a.bounded, b, a),
                              gatherf(first->scale, site) * gatherf(second->scale, site),
                              slack + (1 - slack) * gatherf(second->slack, site)};
}

/* What the chance gains over each gap, and an estimate of the error in that. */
INLINE void rectangle_gains(const rectangle_vector *sites, const march *plan, vfloat *gain,
                            vfloat *error) {
    vfloat inverse_sd[MARCH_POINTS], term[MARCH_POINTS];
    for (int i = 0; i < MARCH_POINTS; i++) {
        inverse_sd[i] = vrsqrtf(variance_at(sites->slack, plan, i));
        term[i] = inverse_sd[i] * plan->step[i];
    }
    for (int gap = 0; gap < GAPS; gap++) gain[gap] = error[gap] = splatf(0);
    for (int corner = 0; corner < 4; corner++) {
        vmaskf exists = has_corner(sites->a, sites->b, corner);
        if (!anyf(exists)) continue;
        vfloat x = sites->a.end[corner & 1], y = sites->b.end[corner >> 1];
        vfloat base = (float)(-0.5 * LOG2_E) * x * x, tilt = ROOT_HALF_LOG2_E * sites->scale * x;
        vfloat rate = keepf(exists, corner_sign(corner) * sites->scale), density[MARCH_POINTS];
        for (int i = 0; i < MARCH_POINTS; i++) {
            vfloat z = (plan->corr[i] * tilt - ROOT_HALF_LOG2_E * y) * inverse_sd[i];
            density[i] = vexp2f(maddf(-z, z, base)) * term[i];
        }
        for (int gap = 0; gap < GAPS; gap++) {
            gap_sum found = sum_over_gap(density[2 * gap], density[2 * gap + 1], rate);
            gain[gap] += found.gain, error[gap] += vabsf(found.error);
        }
    }
}

/* The factor at each node, and each gap's relative error. Returns the lanes in which they hold. */
INLINE vmaskf march_rectangles(const rectangle_vector *sites, const march *plan, vfloat *p,
                               vfloat *error) {
    vmaskf sound = everywhere(1);
    vfloat start[2], gain[GAPS], upward[FAST_NODES];
    for (int end = 0; end < 2; end++)
        start[end] =
            rectangle_float32(sites->a, sites->b, plan->corr[MARCH_POINTS + end] * sites->scale,
                              variance_at(sites->slack, plan, MARCH_POINTS + end), &sound);
    rectangle_gains(sites, plan, gain, error);

    vfloat peak = upward[0] = start[0], all_errors = {0};
    vmaskf undented[FAST_NODES] = {sound}; /* whether the way up to a node never falls far */
    for (int k = 1; k < FAST_NODES; k++) {
        upward[k] = upward[k - 1] + gain[k - 1], all_errors += error[k - 1];
        peak = vmaxf(peak, upward[k]);
        undented[k] = undented[k - 1] & (4 * upward[k] + NEGLIGIBLE >= peak);
    }
    sound &= (vabsf(upward[GAPS] - start[1]) <= 4 * all_errors + 3e-4f * peak) & (peak > 1e-10f);

    vfloat downward = start[1], highest = downward;
    vmaskf passed = everywhere(0);
    for (int k = GAPS; k >= 0; k--) {
        passed |= upward[k] >= peak;
        highest = vmaxf(highest, downward);
        sound &= (passed & undented[k]) | (~passed & (4 * downward + NEGLIGIBLE >= highest));
        p[k] = vmaxf(pickf(passed, upward[k], downward), splatf(1e-30f));
        if (k) downward -= gain[k - 1];
    }
    for (int k = 0; k < GAPS; k++)
        error[k] = (error[k] + NEGLIGIBLE) * vrecip_boundf(vmaxf(p[k], p[k + 1]));
    vfloat unit = vrecipf(
        chance_between(sites->a.end[1], sites->a.tail[1], sites->a.end[0], sites->a.tail[0]) *
        chance_between(sites->b.end[1], sites->b.tail[1], sites->b.end[0], sites->b.tail[0]));
    for (int k = 0; k < FAST_NODES; k++) p[k] *= unit;
    return sound;
}

/* As float32_multiply, but it adds to `error_bound`. Returns how many sites it left out, and lists
 * those at the start of `site`. */
static int64_t rectangles_multiply(const float32_cells *first, const float32_cells *second,
                                   int32_t *site, int64_t count, const double *t, products *into,
                                   double *error_bound) {
    march plan;
    march_plan(&plan, t, GAPS);
    vfloat lane = pad_sites(site, count), errors[GAPS] = {{0}};
    int64_t failed = 0;
    for (int64_t i = 0; i < count; i += LANESF) {
        rectangle_vector sites = gather_rectangles(first, second, site + i);
        vfloat p[FAST_NODES], error[GAPS];
        vmaskf used = lane < (float)(count - i), sound = march_rectangles(&sites, &plan, p, error);
        for (int k = 0; k < FAST_NODES; k++) {
            into->value[k] *= pickf(used & sound, p[k], splatf(1));
            products_rescale(into, k);
            if (k < GAPS) errors[k] += keepf(used & sound, error[k]);
        }
        for (unsigned rest = lanes_of(used & ~sound); rest; rest &= rest - 1)
            site[failed++] = site[i + __builtin_ctz(rest)];
    }
    for (int k = 0; k < GAPS; k++) error_bound[k] += totalf(errors[k]);
    return failed;
}

#endif
