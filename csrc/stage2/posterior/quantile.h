/* Quantiles of an integrated posterior, from the Legendre series of each panel's density. */
#ifndef MVP_QUANTILE_H
#define MVP_QUANTILE_H

#include "stage2/posterior/quadrature.h"

/* The point in [-1, 1] below which the series `coef` has integral `wanted`, by Newton's method
 * inside a shrinking bracket. */
static double invert_integral(const double *coef, double wanted, double x) {
    double below = -1, above = 1;
    for (int step = 0; step < 60; step++) {
        double previous = 1, current = x, density = coef[0], integral = coef[0] * (1 + x);
        UNROLL
        for (int m = 1; m < PANEL_ORDER; m++) {
            double next = (2.0 * m + 1) / (m + 1) * x * current - m / (m + 1.0) * previous;
            density += coef[m] * current;
            integral += coef[m] * (1 / (2.0 * m + 1)) * (next - previous);
            previous = current;
            current = next;
        }
        if (integral < wanted)
            below = x;
        else
            above = x;
        double newton = x + (wanted - integral) / greater(density, 1e-300);
        if (newton < below || newton > above) {
            x = (below + above) / 2;
        } else {
            if (fabs(newton - x) < 1e-6) return newton;
            x = newton;
        }
    }
    return x;
}

static double posterior_quantile(const posterior *post, double probability) {
    const panel_rule *rule = &mvp_rules.panel;
    const panel *p = post->panel;
    for (; p < post->panel + post->count - 1 && probability >= p->mass; p++) probability -= p->mass;

    double coef[PANEL_POINTS];
    for (int m = 0; m < PANEL_POINTS; m += LANES) {
        vdouble sum = {0};
        for (int k = 0; k < PANEL_POINTS; k++) sum += p->density[k] * load(rule->coef[k] + m);
        store(coef + m, sum * p->scale);
    }
    int start = 1; /* the node at which the running mass passes the target */
    for (double rest = probability; start < PANEL_ORDER; start++)
        if ((rest -= p->scale * rule->weight[start] * p->density[start]) < 0) break;
    double v = span_point(p->range, invert_integral(coef, probability, rule->node[start]));
    return tanh(post->curve->prior->scale * sinh(v));
}

#endif
