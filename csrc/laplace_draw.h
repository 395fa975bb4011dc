/* A draw from one outcome's Laplace approximation, under a prior that changes from sweep to sweep.
 * The likelihood does not change, and the mode seldom moves far. So an expansion of the likelihood
 * is kept, and most draws take one Newton step on it and never look at the sites. */
#ifndef MVP_LAPLACE_DRAW_H
#define MVP_LAPLACE_DRAW_H

#include "probit.h"

INLINE int step_within(const mvp_regression *model, const probit_work *work, double reach) {
    double length2 = 0;
    for (int64_t a = 0; a < model->terms; a++) length2 += work->step[a] * work->step[a];
    return length2 <= reach * reach;
}

/* Newton's method on the sites, until its next step is within reach. */
static void follow_mode(const mvp_regression *model, const int8_t *sign, double *at, double reach,
                        probit_work *work) {
    probit_sign_design(model, sign, work);
    add_scaled(at, 1, work->step, model->terms);
    double value = probit_evaluate(model, at, work);
    for (int steps = 0;; steps++) {
        probit_expand(model, work);
        double length2 = probit_step(model, at, work);
        if (step_within(model, work, reach) || steps == model->max_steps) return;
        if (!probit_line_search(model, at, &value, length2, work)) return;
    }
}

static void laplace_draw(const mvp_regression *model, const int8_t *sign, mvp_expansion kept,
                         double reach, int renew, double *noise, void *scratch) {
    probit_work work = probit_layout(model, &(arena){scratch, 0});
    work.gradient = kept.gradient, work.information = kept.information;
    probit_step(model, kept.at, &work);
    if (renew || !step_within(model, &work, reach)) follow_mode(model, sign, kept.at, reach, &work);

    solve_upper(work.root, model->terms, noise);
    for (int64_t a = 0; a < model->terms; a++) noise[a] += kept.at[a] + work.step[a];
}

#endif
