/* A pair's log-likelihood over a list of sites, by Genz's rule in float64. Here and in the other
 * kernels it is relative to independence: the sum of log Phi2(a, b; rho) / (Phi(a) Phi(b)), or of
 * the like for a rectangle. */
#ifndef MVP_GENZ_SITES_H
#define MVP_GENZ_SITES_H

#include "bigmvp.h"
#include "bvn/rectangle.h"
#include "math/arena.h"

enum { SITES_BETWEEN_STOPS = 2048 };

/* One outcome's row of the cells. */
typedef struct {
    const double *limit, *scale, *lower;
} outcome_cells;

INLINE outcome_cells cells_of(const mvp_cells *cells, int64_t outcome) {
    int64_t first = outcome * cells->sites;
    return (outcome_cells){cells->limit + first, cells->scale + first,
                           cells->lower ? cells->lower + first : NULL};
}

typedef struct {
    int64_t count;
    double *a, *b, *scale;     /* rho is the correlation times scale */
    double *a_lower, *b_lower; /* NULL if every cell is a half-line */
    mvp_stop stop;
} genz_sites;

static genz_sites genz_layout(const mvp_cells *cells, mvp_stop stop, arena *from) {
    const int64_t sites = cells->sites;
    genz_sites list = {.stop = stop};
    list.a = take(from, sites, sizeof(double));
    list.b = take(from, sites, sizeof(double));
    list.scale = take(from, sites, sizeof(double));
    if (!cells->lower) return list;
    list.a_lower = take(from, sites, sizeof(double));
    list.b_lower = take(from, sites, sizeof(double));
    return list;
}

INLINE void genz_append(genz_sites *list, outcome_cells first, outcome_cells second, int64_t site) {
    if (first.lower) { /* a lone interval comes first, so that such sites have the same corners */
        if (first.lower[site] == -INFINITY) {
            outcome_cells half_line = first;
            first = second, second = half_line;
        }
        list->a_lower[list->count] = greater(first.lower[site], -FARTHEST_END);
        list->b_lower[list->count] = greater(second.lower[site], -FARTHEST_END);
    }
    list->a[list->count] = clamp(first.limit[site], -FARTHEST_END, FARTHEST_END);
    list->b[list->count] = clamp(second.limit[site], -FARTHEST_END, FARTHEST_END);
    list->scale[list->count++] = first.scale[site] * second.scale[site];
}

INLINE int intervals_at(outcome_cells first, outcome_cells second, int64_t site) {
    return first.lower ? (first.lower[site] > -INFINITY) + (second.lower[site] > -INFINITY) : 0;
}

/* Lists the sites where both outcomes were observed. Like shapes and signs go together, so that
 * the lanes of a vector mostly take the same branch. */
static void genz_list_all(genz_sites *list, outcome_cells first, outcome_cells second,
                          int64_t sites) {
    list->count = 0;
    for (int intervals = first.lower ? 2 : 0; intervals >= 0; intervals--)
        for (int sign = -1; sign <= 1; sign += 2)
            for (int64_t i = 0; i < sites; i++)
                if (sign * first.scale[i] * second.scale[i] > 0 &&
                    intervals_at(first, second, i) == intervals)
                    genz_append(list, first, second, i);
}

/* The lanes past the last site get half-lines. */
INLINE side_ends listed_side(const double *lower, const double *upper, int64_t left) {
    side_ends found = {load_some(lower, left), load_some(upper, left)};
    for (int64_t i = left; i < LANES; i++) found.lower[i] = -FARTHEST_END;
    return found;
}

/* Adds the sites' log-likelihood at each of `nodes` <= MAX_NODES correlations to `loglik`. */
static void genz_add(const genz_sites *list, int nodes, const double *corr, double *loglik) {
    const vdouble nearly_one = splat(1 - 0x1p-53);
    vdouble product[MAX_NODES], twos[MAX_NODES], logs[MAX_NODES];
    for (int k = 0; k < nodes; k++) product[k] = splat(1), twos[k] = logs[k] = splat(0);

    for (int64_t i = 0; i < list->count; i += LANES) {
        if (i % SITES_BETWEEN_STOPS == 0 && list->stop.is_wanted(list->stop.state)) return;
        int64_t left = list->count - i; /* the lanes past it have rho = 0, and add nothing */
        vdouble scale = load_some(list->scale + i, left);
        if (list->a_lower) {
            side_ends a = listed_side(list->a_lower + i, list->a + i, left);
            side_ends b = listed_side(list->b_lower + i, list->b + i, left);
            vdouble independent = interval_between(a.lower, a.upper).log_chance +
                                  interval_between(b.lower, b.upper).log_chance;
            for (int k = 0; k < nodes; k++) {
                vdouble rho = vmin(vmax(corr[k] * scale, -nearly_one), nearly_one);
                scaled p = rectangle_scaled(a, b, rho);
                product[k] = split_exponent(product[k] * p.factor, &twos[k]);
                logs[k] += p.exponent - independent;
            }
            continue;
        }
        bvn_limits at = bvn_prepare(load_some(list->a + i, left), load_some(list->b + i, left));
        vdouble independent = normal_logcdf(at.a).value + normal_logcdf(at.b).value;
        for (int k = 0; k < nodes; k++) {
            scaled p = bvn_scaled(&at, vmin(vmax(corr[k] * scale, -nearly_one), nearly_one));
            product[k] = split_exponent(product[k] * p.factor, &twos[k]);
            logs[k] += p.exponent - independent;
        }
    }
    for (int k = 0; k < nodes; k++)
        loglik[k] += total(vlog(product[k]) + (twos[k] * LN2 + logs[k]));
}

#endif
