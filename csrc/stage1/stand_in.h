/* Keeps EP's normal stand-in for one outcome's likelihood in step with a prior that drifts.
 *
 * Each renewal goes on from the messages of the last, so what one leaves undone the next takes up.
 * Most need one pass over the sites, and none if the sites outweigh the prior. One pass cannot see
 * that it overshoots, so the damping is kept too. */
#ifndef MVP_STAND_IN_H
#define MVP_STAND_IN_H

#include "stage1/ep.h"

#define IGNORED_SHARE 0.2 /* of the tolerance: a shift that is left to add up */

static int renew_stand_in(const mvp_regression *model, const float *design, const int8_t *sign,
                          mvp_stand_in kept, double tolerance, void *scratch) {
    const int64_t n = model->sites, p = model->terms;
    ep_work work = ep_layout(model, &(arena){scratch, 0});
    float32_work *float32 = &work.float32;
    probit_work *posterior = &work.sites;
    float32->matched = kept.summary;
    posterior->gradient = kept.summary + 2 * p, posterior->information = kept.summary + 3 * p;

    const int is_new = float32->matched[p] == 0;
    if (!is_new) {
        normal_posterior(model, posterior);
        if (posterior_shift(posterior, p, float32->matched) <= IGNORED_SHARE * tolerance) return 0;
    }
    memcpy(work.guess, float32->matched, (size_t)p * sizeof(double));
    float32_open(float32, design, sign, n);
    if (is_new) {
        float32_start(model, float32, work.guess, posterior);
    } else {
        memcpy(float32->score, kept.score, (size_t)n * sizeof(float));
        memcpy(float32->weight, kept.weight, (size_t)n * sizeof(float));
    }
    int passes = float32_settle(model, float32, tolerance, kept.damping, posterior);
    if (passes == MVP_NOT_IN_FLOAT32) {
        ep_clear(&work);
        probit_sign_design(model, sign, posterior);
        ep_start_at_mode(model, &work);
        ep_settle(model, &work, tolerance);
        float32_adopt(float32, posterior);
        *kept.damping = 1;
        for (int64_t i = 0; i < n; i++) {
            float32->score[i] = (float)(posterior->score[i] * sign[i]);
            float32->weight[i] = (float)posterior->weight[i];
        }
    }
    memcpy(kept.score, float32->score, (size_t)n * sizeof(float));
    memcpy(kept.weight, float32->weight, (size_t)n * sizeof(float));
    return passes;
}

#endif
