/* A pair's log-likelihood over a list of sites, by Genz's rule in float64. Here and in the other
 * kernels it is relative to independence: the sum of log Phi2(a, b; rho) / (Phi(a) Phi(b)). */
#ifndef MVP_GENZ_SITES_H
#define MVP_GENZ_SITES_H

#include "bigmvp.h"
#include "bvn/bvn_log.h"
#include "math/arena.h"

enum { SITES_BETWEEN_STOPS = 2048 };

/* One outcome's row of the cells. */
typedef struct {
    const double *limit, *scale;
} outcome_cells;

INLINE outcome_cells cells_of(const mvp_cells *cells, int64_t outcome) {
    return (outcome_cells){cells->limit + outcome * cells->sites,
                           cells->scale + outcome * cells->sites};
}

typedef struct {
    int64_t count;
    double *a, *b, *scale; /* rho is the correlation times scale */
    mvp_stop stop;
} genz_sites;

static genz_sites genz_layout(int64_t sites, mvp_stop stop, arena *from) {
    genz_sites list = {.stop = stop};
    list.a = take(from, sites, sizeof(double));
    list.b = take(from, sites, sizeof(double));
    list.scale = take(from, sites, sizeof(double));
    return list;
}

INLINE void genz_append(genz_sites *list, outcome_cells first, outcome_cells second, int64_t site) {
    list->a[list->count] = clamp(first.limit[site], -1e20, 1e20);
    list->b[list->count] = clamp(second.limit[site], -1e20, 1e20);
    list->scale[list->count++] = first.scale[site] * second.scale[site];
}

/* Lists the sites where both outcomes were observed. Like signs go together, so that the lanes
 * of a vector mostly take the same branch. */
static void genz_list_all(genz_sites *list, outcome_cells first, outcome_cells second,
                          int64_t sites) {
    list->count = 0;
    for (int sign = -1; sign <= 1; sign += 2)
        for (int64_t i = 0; i < sites; i++)
            if (sign * first.scale[i] * second.scale[i] > 0) genz_append(list, first, second, i);
}

/* Adds the sites' log-likelihood at each of `nodes` <= MAX_NODES correlations to `loglik`. */
static void genz_add(const genz_sites *list, int nodes, const double *corr, double *loglik) {
    const vdouble nearly_one = splat(1 - 0x1p-53);
    vdouble product[MAX_NODES], twos[MAX_NODES], logs[MAX_NODES];
    for (int k = 0; k < nodes; k++) product[k] = splat(1), twos[k] = logs[k] = splat(0);

    for (int64_t i = 0; i < list->count; i += LANES) {
        if (i % SITES_BETWEEN_STOPS == 0 && list->stop.is_wanted(list->stop.state)) return;
        int64_t left = list->count - i; /* the lanes past it have rho = 0, and add nothing */
        bvn_limits at = bvn_prepare(load_some(list->a + i, left), load_some(list->b + i, left));
        vdouble scale = load_some(list->scale + i, left);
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
