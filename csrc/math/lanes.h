/* Small problems of one size, solved side by side with one in each lane. */
#ifndef MVP_LANES_H
#define MVP_LANES_H

#include "math/arena.h"
#include "math/elementary.h"

/* Puts a row of `length` numbers in each lane. Spare lanes repeat the last row. */
static void into_lanes(vdouble *to, const double *rows, int64_t count, int64_t length) {
    const double *row[LANES];
    for (int j = 0; j < LANES; j++) row[j] = rows + (j < count ? j : count - 1) * length;
    for (int64_t i = 0; i < length; i++) {
        vdouble x;
        UNROLL
        for (int j = 0; j < LANES; j++) x[j] = row[j][i];
        to[i] = x;
    }
}

static void out_of_lanes(double *rows, const vdouble *from, int64_t count, int64_t length) {
    for (int64_t i = 0; i < length; i++)
        for (int64_t j = 0; j < count; j++) rows[j * length + i] = from[i][j];
}

/* Inverts a positive definite matrix in each lane by Gauss-Jordan elimination, which needs no
 * pivoting there. Returns the log determinants. */
static vdouble invert_lanes(vdouble *matrix, int64_t p) {
    vdouble log_det = {0};
    for (int64_t k = 0; k < p; k++) {
        vdouble *own = matrix + k * p, pivot = vmax(own[k], splat(1e-100)), inverse = 1 / pivot;
        log_det += vlog(pivot), own[k] = splat(1);
        for (int64_t b = 0; b < p; b++) own[b] *= inverse;
        for (vdouble *row = matrix; row < matrix + p * p; row += p) {
            if (row == own) continue;
            const vdouble times = row[k];
            row[k] = splat(0);
            for (int64_t b = 0; b < p; b++) row[b] -= times * own[b];
        }
    }
    return log_det;
}

static size_t invert_scratch(int64_t p) {
    arena measure = {0};
    take(&measure, p * p, sizeof(vdouble));
    return arena_size(measure);
}

static void invert(int64_t count, int64_t p, const double *matrices, double *inverses,
                   double *log_dets, void *scratch) {
    vdouble *work = take(&(arena){scratch, 0}, p * p, sizeof(vdouble));
    for (int64_t j = 0; j < count; j += LANES) {
        const int64_t some = count - j < LANES ? count - j : LANES;
        into_lanes(work, matrices + j * p * p, some, p * p);
        store_some(log_dets + j, invert_lanes(work, p), some);
        out_of_lanes(inverses + j * p * p, work, some, p * p);
    }
}

#endif
