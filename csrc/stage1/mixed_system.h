/* The precision matrix of a regression with random effects, for an outcome in each lane.
 *
 * The unknowns are the groupings' levels, and then the coefficients of the dense columns.
 * All outcomes share one pattern of zeros, so a sparse factorisation U' D U vectorises across them.
 * Each unknown has a row of U: its links to later levels, and its border against the columns. */
#ifndef MVP_MIXED_SYSTEM_H
#define MVP_MIXED_SYSTEM_H

#include "bigmvp.h"
#include "math/arena.h"
#include "math/simd.h"

/* The entries of a symmetric matrix that lie in the pattern of U. */
typedef struct {
    vdouble *diagonal; /* per unknown */
    vdouble *link;     /* per entry of `later` */
    vdouble *border;   /* unknowns x stride; the last rows are the columns' own square */
} bordered;

INLINE int64_t unknowns_of(const mvp_mixed *model) { return model->levels + model->rows.columns; }

static bordered bordered_layout(const mvp_mixed *model, arena *from) {
    bordered matrix;
    matrix.diagonal = take(from, unknowns_of(model), sizeof(vdouble));
    matrix.link = take(from, model->start[model->levels], sizeof(vdouble));
    matrix.border =
        take(from, (model->levels + model->rows.stride) * model->rows.stride, sizeof(vdouble));
    return matrix;
}

static void bordered_clear(const mvp_mixed *model, bordered matrix) {
    int64_t border = (model->levels + model->rows.stride) * model->rows.stride;
    memset(matrix.diagonal, 0, (size_t)unknowns_of(model) * sizeof(vdouble));
    memset(matrix.link, 0, (size_t)model->start[model->levels] * sizeof(vdouble));
    memset(matrix.border, 0, (size_t)border * sizeof(vdouble));
}

INLINE vdouble *border_of(const mvp_mixed *model, bordered matrix, int64_t unknown) {
    return matrix.border + unknown * model->rows.stride;
}

/* What comes after an unknown: these links, and the columns from `column` on. */
typedef struct {
    int64_t link, end, column;
} row_extent;

INLINE row_extent extent_of(const mvp_mixed *model, int64_t unknown) {
    if (unknown >= model->levels) return (row_extent){0, 0, unknown - model->levels + 1};
    return (row_extent){model->start[unknown], model->start[unknown + 1], 0};
}

INLINE void subtract_scaled(vdouble *restrict y, vdouble times, const vdouble *restrict x,
                            int64_t from, int64_t to) {
    for (int64_t a = from; a < to; a++) y[a] -= times * x[a];
}

INLINE vdouble lanes_dot(const vdouble *x, const vdouble *y, int64_t from, int64_t to) {
    vdouble even = {0}, odd = {0};
    for (; from + 1 < to; from += 2) even += x[from] * y[from], odd += x[from + 1] * y[from + 1];
    return from < to ? even + odd + x[from] * y[from] : even + odd;
}

/* Factorises in place: the links and the border become U, and the diagonal 1 / D. The columns'
 * diagonal is read from their square. Returns the lanes in which no pivot was lost to rounding. */
static vmask factorise(const mvp_mixed *model, bordered matrix) {
    const int64_t levels = model->levels, columns = model->rows.columns, *later = model->later;
    vmask definite = splat(1) > 0;
    for (int64_t j = 0; j < levels + columns; j++) {
        row_extent of = extent_of(model, j);
        vdouble *row = border_of(model, matrix, j);
        vdouble pivot = j < levels ? matrix.diagonal[j] : row[j - levels];
        definite &= pivot > 1e-200;
        vdouble inverse = matrix.diagonal[j] = 1 / vmax(pivot, splat(1e-200));
        for (int64_t e = of.link; e < of.end; e++) {
            vdouble share = matrix.link[e] * inverse;
            matrix.diagonal[later[e]] -= share * matrix.link[e];
            for (int64_t f = e + 1, at = model->start[later[e]]; f < of.end; f++) {
                while (later[at] != later[f]) at++;
                matrix.link[at] -= share * matrix.link[f];
            }
            subtract_scaled(border_of(model, matrix, later[e]), share, row, 0, columns);
            matrix.link[e] = share;
        }
        for (int64_t a = of.column; a < columns; a++) {
            vdouble share = row[a] * inverse;
            subtract_scaled(border_of(model, matrix, levels + a), share, row, a, columns);
            row[a] = share;
        }
    }
    return definite;
}

/* Takes one unknown's step of the substitution x = U'^-1 x. */
INLINE void pass_on(const mvp_mixed *model, bordered root, int64_t unknown, vdouble *x) {
    row_extent of = extent_of(model, unknown);
    vdouble own = x[unknown];
    for (int64_t e = of.link; e < of.end; e++) x[model->later[e]] -= root.link[e] * own;
    subtract_scaled(x + model->levels, own, border_of(model, root, unknown), of.column,
                    model->rows.columns);
}

/* x becomes U^-1 x. */
static void substitute_back(const mvp_mixed *model, bordered root, vdouble *x) {
    for (int64_t j = unknowns_of(model) - 1; j >= 0; j--) {
        row_extent of = extent_of(model, j);
        x[j] -=
            lanes_dot(border_of(model, root, j), x + model->levels, of.column, model->rows.columns);
        for (int64_t e = of.link; e < of.end; e++) x[j] -= root.link[e] * x[model->later[e]];
    }
}

static void solve_factorised(const mvp_mixed *model, bordered root, vdouble *x) {
    for (int64_t j = 0; j < unknowns_of(model); j++) {
        pass_on(model, root, j, x);
        x[j] *= root.diagonal[j];
    }
    substitute_back(model, root, x);
}

/* Finds the inverse C within the pattern, by Takahashi's recursion C = D^-1 U'^-1 + (I - U) C from
 * the last row up. The columns' square is whole. */
static void invert_within_pattern(const mvp_mixed *model, bordered root, bordered cov) {
    const int64_t levels = model->levels, columns = model->rows.columns, *later = model->later;
    bordered_clear(model, cov);
    for (int64_t j = levels + columns - 1; j >= 0; j--) {
        row_extent of = extent_of(model, j);
        const vdouble *shares = border_of(model, root, j);
        vdouble *row = border_of(model, cov, j);
        for (int64_t a = of.column; a < columns; a++)
            row[a] = -lanes_dot(border_of(model, cov, levels + a), shares, of.column, columns);
        for (int64_t e = of.link; e < of.end; e++) {
            const vdouble *theirs = border_of(model, cov, later[e]);
            subtract_scaled(row, root.link[e], theirs, 0, columns);
            cov.link[e] -=
                root.link[e] * cov.diagonal[later[e]] + lanes_dot(theirs, shares, 0, columns);
            for (int64_t f = e + 1, at = model->start[later[e]]; f < of.end; f++) {
                while (later[at] != later[f]) at++;
                cov.link[e] -= root.link[f] * cov.link[at];
                cov.link[f] -= root.link[e] * cov.link[at];
            }
        }
        cov.diagonal[j] = root.diagonal[j] - lanes_dot(shares, row, of.column, columns) -
                          lanes_dot(root.link, cov.link, of.link, of.end);
        if (j < levels) continue;
        row[j - levels] = cov.diagonal[j];
        for (int64_t a = of.column; a < columns; a++)
            border_of(model, cov, levels + a)[j - levels] = row[a];
    }
}

#endif
