/* A pair's log-likelihood between the last inner point and +-1, where no low rank would do.
 *
 * Out there the bivariate density is a thin ridge, so most sites' terms have stopped changing.
 * Those are left out under a bound, and the bivariate CDF takes the rest. */
#ifndef MVP_ENDS_H
#define MVP_ENDS_H

#include "stage2/posterior/prior.h"
#include "stage2/products/features.h"
#include "stage2/series/float32_sites.h"

typedef struct {
    float32_cells first, second; /* at the sites that still change */
} ends_work;

typedef struct {
    double loglik[MAX_NODES]; /* at the nodes, outwards */
    double error[MAX_NODES];  /* in each gap */
    double left_out;
} end_curve;

enum { ENDS_ROOM = FLOAT32_MOST_SITES + 2 * RUN };

/* Most sites fall far short of their share of the budget, so each may take this many shares. */
#define SKEW 8.0f

static float32_cells ends_cells(arena *from) {
    float32_cells cells = {0};
    cells.limit = take(from, ENDS_ROOM, sizeof(float));
    cells.scale = take(from, ENDS_ROOM, sizeof(float));
    cells.slack = take(from, ENDS_ROOM, sizeof(float));
    cells.tail = take(from, ENDS_ROOM, sizeof(float));
    return cells;
}

static ends_work ends_layout(arena *from) {
    ends_work work;
    work.first = ends_cells(from), work.second = ends_cells(from);
    return work;
}

/* No less than -log Phi(x). */
INLINE vfloat surprise_bound(vfloat x) {
    vfloat below = vmaxf(1.2f - x, splatf(0));
    return 0.5f * below * below + 0.13f;
}

/* How far log Phi2(a, b; rho) can move as |rho| goes from `start` to `end`, per unit of asin(rho).
 * That is the most of the density, over the least of Phi2. Below a + b = 1/2 a negative rho can
 * take Phi2 to 0, and above it Phi2 keeps a third of Phi(a) Phi(b). */
INLINE vfloat change_bound(vfloat a, vfloat b, vfloat start, vfloat end, vmaskf negative) {
    vfloat aligned = pickf(negative, -b, b), gap = a - aligned, cross = a * aligned;
    vfloat fall = 0.5f * gap * gap * vrecipf(1 - start * start) +
                  cross * vrecipf(1 + pickf(cross > 0, end, start));
    vfloat most = vexpf(vminf(surprise_bound(a) + surprise_bound(b) - fall, splatf(20)));
    most *= (float)(0.5 / PI);
    return pickf(negative, pickf(a + b > 0.5f, 3 * most, splatf(1e9f)), most);
}

INLINE void append_cell(float32_cells *to, int64_t place, outcome_cells from, int64_t site) {
    to->limit[place] = (float)lesser(from.limit[site], MEHLER_HIGHEST_LIMIT);
    to->scale[place] = (float)from.scale[site];
    to->slack[place] = (float)(1 - from.scale[site] * from.scale[site]);
}

/* Lists the sites whose terms may move by more than `least` beyond the correlation `edge`. Returns
 * their number, or -1 if float32 cannot take them. */
static int64_t list_changing(ends_work *work, outcome_cells first, outcome_cells second,
                             int64_t sites, float edge, float least, double *left_out) {
    const float angle = acosf(fabsf(edge));
    int64_t count = 0;
    for (int64_t start = 0; start < sites; start += RUN) {
        int run = sites - start < RUN ? (int)(sites - start) : RUN;
        float a[RUN], b[RUN], scale[RUN];
        for (int i = 0; i < run; i++) {
            a[i] = (float)first.limit[start + i], b[i] = (float)second.limit[start + i];
            scale[i] = (float)(first.scale[start + i] * second.scale[start + i]);
        }
        for (int i = run; i % LANESF; i++) a[i] = b[i] = scale[i] = 0;
        uint64_t changing = 0;
        vfloat ignored = {0};
        for (int i = 0; i < run; i += LANESF) {
            vfloat s = loadf(scale + i), end = vabsf(s), own = loadf(a + i), other = loadf(b + i);
            vfloat most =
                angle * end * change_bound(own, other, fabsf(edge) * end, end, edge * s < 0);
            if (anyf(~(most <= least) & ~float32_can_take_lanes(own, other, 1 - s * s))) return -1;
            changing |= (uint64_t)lanes_of(~(most <= least)) << i;
            ignored += keepf(most <= least, most);
        }
        *left_out += totalf(ignored);
        for (; changing; changing &= changing - 1, count++) {
            int i = __builtin_ctzll(changing);
            append_cell(&work->first, count, first, start + i);
            append_cell(&work->second, count, second, start + i);
        }
        if (count > FLOAT32_MOST_SITES) return -1;
    }
    return count;
}

/* A spare lane repeats a site, so that it takes no branch of its own. */
static void pad_and_fill_tails(float32_cells *cells, int64_t count) {
    for (int64_t i = count; i % LANESF; i++) {
        cells->limit[i] = cells->limit[count - 1], cells->scale[i] = cells->scale[count - 1];
        cells->slack[i] = cells->slack[count - 1];
    }
    for (int64_t i = 0; i < count; i += LANESF) {
        vfloat a = loadf(cells->limit + i);
        storef(cells->tail + i, (float)NORMAL_PEAK * vexpf(-0.5f * a * a) * millsf(vabsf(a)));
    }
}

/* `node` holds tan(angle / 2) outwards, on the positive side. What is left out stays about within
 * `budget`. Returns whether the curve could be found. */
static int measure_end(ends_work *work, const mvp_cells *cells, int64_t first, int64_t second,
                       const double *node, int sign, float budget, end_curve *outer) {
    *outer = (end_curve){0};
    int64_t count = list_changing(work, cells_of(cells, first), cells_of(cells, second),
                                  cells->sites, (float)(sign * corr_of_t(node[0])),
                                  SKEW * budget / (float)cells->sites, &outer->left_out);
    if (count < 0) return 0;
    /* With one scale's sign changed, the negative end is the positive one. */
    for (int64_t i = 0; i < count; i++) work->first.scale[i] *= (float)sign;
    pad_and_fill_tails(&work->first, count), pad_and_fill_tails(&work->second, count);
    products product;
    products_start(&product);
    float32_march(&work->first, &work->second, NULL, count, node, MVP_END_NODES - 1, &product,
                  outer->error);
    products_log(&product, MVP_END_NODES, outer->loglik);
    return 1;
}

#endif
