/* Small positive definite systems. Matrices are p x p by rows; only the lower triangle counts. */
#ifndef MVP_CHOLESKY_H
#define MVP_CHOLESKY_H

#include "math/simd.h"

/* Replaces the matrix L L' by its root L. Returns 0 if a pivot was lost to rounding. */
static int cholesky(double *matrix, int64_t p) {
    int definite = 1;
    for (int64_t a = 0; a < p; a++) {
        double *row = matrix + a * p, least = greater(1e-15 * row[a], 1e-300);
        for (int64_t b = 0; b <= a; b++) {
            const double *above = matrix + b * p;
            double rest = row[b];
            for (int64_t c = 0; c < b; c++) rest -= row[c] * above[c];
            row[b] = b < a ? rest / above[b] : sqrt(greater(rest, least));
            if (b == a && !(rest > least)) definite = 0;
        }
    }
    return definite;
}

/* x becomes L^-1 x. */
static void solve_lower(const double *root, int64_t p, double *x) {
    for (int64_t a = 0; a < p; a++) {
        for (int64_t b = 0; b < a; b++) x[a] -= root[a * p + b] * x[b];
        x[a] /= root[a * p + a];
    }
}

/* x becomes L'^-1 x. That turns standard normal noise into noise with precision L L'. */
static void solve_upper(const double *root, int64_t p, double *x) {
    for (int64_t a = p - 1; a >= 0; a--) {
        for (int64_t b = a + 1; b < p; b++) x[a] -= root[b * p + a] * x[b];
        x[a] /= root[a * p + a];
    }
}

static void cholesky_solve(const double *root, int64_t p, double *x) {
    solve_lower(root, p, x);
    solve_upper(root, p, x);
}

/* Fills in the whole of `inverse`, exactly symmetric. */
static void cholesky_invert(const double *root, int64_t p, double *inverse) {
    for (int64_t a = 0; a < p; a++) {
        double *row = inverse + a * p;
        for (int64_t b = 0; b < p; b++) row[b] = a == b;
        cholesky_solve(root, p, row);
        for (int64_t b = 0; b < a; b++) row[b] = inverse[b * p + a];
    }
}

#endif
