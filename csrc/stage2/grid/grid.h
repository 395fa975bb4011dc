/* The fast engine's first resort: a block of pairs on one grid of correlations, a pair to a lane.
 * A pair's result depends on nothing but its own cells and which of the two is the row. */
#ifndef MVP_GRID_H
#define MVP_GRID_H

#include "stage2/grid/grid_cells.h"
#include "stage2/grid/grid_posterior.h"

/* In posterior sd. The measured error comes close to the bound, so the rest of the contract's 0.02
 * is left for what is only estimated. */
#define GRID_ALLOWANCE 0.017f

enum { PANEL_COLUMNS = PANEL_WIDTH * LANESF, MOST_GROUPS = MVP_BLOCK_ROWS / ROW_GROUP };

/* What is summed over the sites for one panel of columns. */
typedef struct {
    dull_sum *sums;      /* [sum][group] */
    node_product *nodes; /* [vector][row][node] */
} panel_totals;

typedef struct {
    grid_plan plan;
    vfloat *columns;    /* of one panel: [vector][site][feature] */
    dull_feature *dull; /* [group][feature] */
    int any_dull[MOST_GROUPS];
    live_sites live[MVP_BLOCK_ROWS];
    panel_totals totals[MVP_BLOCK_COLUMNS / PANEL_COLUMNS];
} grid_work;

static void grid_layout(grid_work *work, const mvp_task *task, arena *from) {
    grid_plan_for(&work->plan, &task->prior, task->cells.sites);
    const grid_plan *plan = &work->plan;
    feature_places at = places_in(plan);
    work->columns = take(from, PANEL_WIDTH * CHUNK * at.count, sizeof(vfloat));
    work->dull = take(from, MOST_GROUPS * dull_features_in(plan), sizeof(dull_feature));
    for (int r = 0; r < MVP_BLOCK_ROWS; r++)
        work->live[r].features = take(from, CHUNK * at.square, sizeof(float));
    for (int p = 0; p < LENGTH(work->totals); p++) {
        work->totals[p].sums = take(from, dull_sums_in(plan) * MOST_GROUPS, sizeof(dull_sum));
        work->totals[p].nodes =
            take(from, PANEL_WIDTH * MVP_BLOCK_ROWS * 2 * plan->rungs, sizeof(node_product));
    }
}

static size_t grid_scratch(const mvp_task *task) {
    if (!grid_suits(&task->prior, task->cells.sites)) return 0;
    grid_work unused;
    arena measure = {0};
    grid_layout(&unused, task, &measure);
    return arena_size(measure);
}

/* Some neighbouring columns of a block, and the rows that rank below any of them. */
INLINE mvp_block columns_of(mvp_block block, int64_t first, int64_t most) {
    block.column += first;
    block.columns = block.columns - first < most ? block.columns - first : most;
    while (block.rows && block.row[block.rows - 1].rank >= block.column[block.columns - 1].rank)
        block.rows--;
    return block;
}

INLINE node_product *nodes_of(const grid_plan *plan, panel_totals totals, int vector, int row) {
    return totals.nodes + (vector * MVP_BLOCK_ROWS + row) * 2 * plan->rungs;
}

INLINE dull_feature *dull_of(const grid_work *work, int row) {
    return work->dull + row / ROW_GROUP * dull_features_in(&work->plan);
}

static void panel_start(const grid_plan *plan, mvp_block panel, panel_totals totals) {
    size_t groups = (size_t)round_up(panel.rows, ROW_GROUP) / ROW_GROUP;
    for (int s = 0; s < dull_sums_in(plan); s++)
        memset(totals.sums + s * MOST_GROUPS, 0, groups * sizeof(dull_sum));
    for (int v = 0; v < PANEL_WIDTH; v++)
        for (int k = 0; k < panel.rows * 2 * plan->rungs; k++)
            nodes_of(plan, totals, v, 0)[k] = (node_product){splatf(1), splatf(1), {0}};
}

/* Returns the multiply-adds of vectors that it took. */
static int64_t panel_add(grid_work *work, mvp_block panel, chunk part, panel_totals totals) {
    const grid_plan *plan = &work->plan;
    int width = 0, per_live_site = 0;
    int64_t live = 0, products = 0;
    for (int h = 0; h < plan->rungs; h++) per_live_site += plan->rung[h].terms + 3;
    for (; width * LANESF < panel.columns; width++) {
        mvp_block some = columns_of(panel, width * LANESF, LANESF);
        vfloat *columns = work->columns + width * CHUNK * places_in(plan).count;
        fill_columns(plan, part, some.column, some.columns, columns);
        for (int r = 0; r < some.rows; r++) {
            if (!work->live[r].count) continue;
            multiply_live(plan, &work->live[r], columns, nodes_of(plan, totals, width, r));
            live += work->live[r].count;
        }
    }
    /* One feature of the panel stays in the nearest cache while the rows go by. */
    for (int f = 0; f < dull_features_in(plan); f++) {
        dull_term term = dull_term_at(plan, f);
        for (int group = 0; group * ROW_GROUP < panel.rows; group++) {
            if (!work->any_dull[group]) continue;
            multiply_dull(plan, dull_of(work, group * ROW_GROUP) + f, work->columns + term.feature,
                          part.sites, width, totals.sums + term.sum * MOST_GROUPS + group);
            products++;
        }
    }
    return live * per_live_site + products * part.sites * ROW_GROUP * width;
}

/* Returns the lanes in which nothing overflowed. */
static vmaskf curve_of(const grid_plan *plan, panel_totals totals, int vector, int row,
                       grid_curve *curve) {
    vfloat sum[MOST_RUNG_TERMS + MOST_RUNGS];
    for (int s = 0; s < dull_sums_in(plan); s++)
        sum[s] = totals.sums[s * MOST_GROUPS + row / ROW_GROUP].at[vector][row % ROW_GROUP];
    vmaskf finite = everywhere(1);
    curve->loglik[plan->rungs] = curve->error[plan->rungs] = splatf(0);
    for (int k = 0; k < 2 * plan->rungs; k++) {
        int h = k / 2, sign = k % 2 ? 1 : -1, place = plan->rungs + sign * (h + 1);
        vfloat corr = splatf((float)sign * plan->rung[h].corr), dull = {0};
        for (int m = plan->dull_terms - 1; m >= 0; m--) dull = maddf(dull, corr, sum[m]);
        vfloat remainder = sum[plan->dull_terms + h];
        node_product node = nodes_of(plan, totals, vector, row)[k];
        node_rescale(&node.value, &node.upper, &node.twos);
        finite &= (node.upper < 4) & (remainder < 1e30f);
        vfloat live = vlogf(node.value), twos = __builtin_convertvector(node.twos, vfloat);
        curve->loglik[place] = corr * dull + (live + twos * (float)LN2);
        curve->error[place] = remainder + (vlogf(node.upper) - live);
    }
    return finite;
}

NOINLINE void panel_finish(const grid_plan *plan, mvp_block panel, panel_totals totals,
                           double *mean, double *sd) {
    for (int v = 0; v * LANESF < panel.columns; v++) {
        mvp_block some = columns_of(panel, v * LANESF, LANESF);
        for (int r = 0; r < some.rows; r++) {
            grid_curve curve;
            vmaskf finite = curve_of(plan, totals, v, r, &curve);
            grid_moments found = grid_posterior(plan, &curve);
            found.sd = pickf(finite & (found.error <= GRID_ALLOWANCE), found.sd, splatf(-1));
            for (int lane = 0; lane < some.columns; lane++) {
                if (some.row[r].rank >= some.column[lane].rank) continue;
                int64_t place = some.row[r].place + some.column[lane].place;
                mean[place] = found.mean[lane], sd[place] = found.sd[lane];
            }
        }
    }
}

static int64_t grid(const mvp_task *task, mvp_block block, double *mean, double *sd,
                    void *scratch) {
    grid_work laid_out, *work = &laid_out;
    grid_layout(work, task, &(arena){scratch, 0});
    const grid_plan *plan = &work->plan;
    block = columns_of(block, 0, block.columns);
    mvp_block panels[LENGTH(work->totals)];
    int count = 0;
    int64_t multiply_adds = 0;
    for (int64_t first = 0; first < block.columns; first += PANEL_COLUMNS) {
        panels[count] = columns_of(block, first, PANEL_COLUMNS);
        count += panels[count].rows > 0;
    }

    /* The last group's spare rows are multiplied too. */
    if (block.rows % ROW_GROUP)
        memset(dull_of(work, (int)block.rows), 0,
               (size_t)dull_features_in(plan) * sizeof(dull_feature));
    for (int r = 0; r < block.rows; r++) work->live[r].before = work->live[r].count = 0;
    for (int64_t start = 0, sites = task->cells.sites; start < sites; start += CHUNK) {
        chunk part = {&task->cells, start, sites - start < CHUNK ? (int)(sites - start) : CHUNK};
        memset(work->any_dull, 0, sizeof work->any_dull);
        for (int r = 0; r < block.rows; r++)
            work->any_dull[r / ROW_GROUP] |= fill_row(
                plan, part, block.row[r].outcome, dull_of(work, r), r % ROW_GROUP, &work->live[r]);
        for (int p = 0; p < count; p++) {
            if (task->stop.is_wanted(task->stop.state)) return multiply_adds;
            if (start == 0) panel_start(plan, panels[p], work->totals[p]);
            multiply_adds += LANESF * panel_add(work, panels[p], part, work->totals[p]);
            if (start + CHUNK >= sites) panel_finish(plan, panels[p], work->totals[p], mean, sd);
        }
    }
    return multiply_adds;
}

#endif
