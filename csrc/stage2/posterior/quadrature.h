/* The posterior of one correlation, by adaptive Gauss-Legendre quadrature on its curve.
 * The variable is v = asinh(z / scale), which draws in the long tails of priors that favour +-1. */
#ifndef MVP_QUADRATURE_H
#define MVP_QUADRATURE_H

#include "stage2/posterior/curve.h"

enum { MAX_PANELS = 512, PANEL_VECTORS = PANEL_POINTS / LANES };

typedef struct {
    span range;
    const piece *piece;
    double top; /* the highest log density; `density` is relative to it */
    double z[PANEL_POINTS], corr[PANEL_POINTS], density[PANEL_POINTS];
    double scale; /* turns the rule's sums into shares of the whole posterior */
    double mass;
} panel;

typedef struct {
    const curve *curve;
    double tolerance, drop;
    double peak; /* over the resolved panels: an unresolved one may hide a higher peak */
    int count, complete;
    double mean, sd, log_mass;
    panel panel[MAX_PANELS]; /* ascending */
} posterior;

/* Clenshaw's recurrence, on all of a panel's points side by side. */
INLINE void piece_values(const piece *p, int terms, const vdouble *t, vdouble *value) {
    double middle = (p->range.from + p->range.to) / 2, stretch = 2 / (p->range.to - p->range.from);
    for (int start = 0; start < PANEL_VECTORS; start += 4) {
        vdouble x[4], last[4] = {{0}}, before[4] = {{0}};
        UNROLL
        for (int i = 0; i < 4; i++)
            x[i] = 2 * vmin(vmax((t[start + i] - middle) * stretch, splat(-1)), splat(1));
        for (int m = terms - 1; m > 0; m--) {
            UNROLL
            for (int i = 0; i < 4; i++) {
                vdouble next = x[i] * last[i] + (p->coef[m] - before[i]);
                before[i] = last[i];
                last[i] = next;
            }
        }
        UNROLL
        for (int i = 0; i < 4; i++)
            value[start + i] = 0.5 * x[i] * last[i] + (p->coef[0] - before[i]);
    }
}

/* Short loops, one per step, let the processor overlap the vectors. */
static void panel_evaluate(panel *p, const curve *c, double *level) {
    vdouble z[PANEL_VECTORS], jacobian[PANEL_VECTORS], decay[PANEL_VECTORS], t[PANEL_VECTORS],
        value[PANEL_VECTORS];
    double half_width = (p->range.to - p->range.from) / 2;
    for (int i = 0; i < PANEL_VECTORS; i++) {
        vdouble grow =
            vexp(p->range.from + half_width * (1 + load(mvp_rules.panel.node + i * LANES)));
        vdouble sinh_v = 0.5 * (grow - 1 / grow);
        z[i] = c->prior->scale * sinh_v, jacobian[i] = c->prior->scale * (grow - sinh_v);
        store(p->z + i * LANES, z[i]);
    }
    for (int i = 0; i < PANEL_VECTORS; i++) decay[i] = vexp(-vmin(vabs(z[i]), splat(100)));
    for (int i = 0; i < PANEL_VECTORS; i++) {
        vdouble minus = pick(z[i] < 0, decay[i] - 1, 1 - decay[i]), plus = 1 + decay[i];
        vdouble squares = 1 + decay[i] * decay[i], inverse = 1 / (plus * squares);
        t[i] = minus * squares * inverse;
        store(p->corr + i * LANES, minus * plus * plus * inverse);
    }
    piece_values(p->piece, c->source.rule->count, t, value);
    vdouble top = splat(-INFINITY);
    for (int i = 0; i < PANEL_VECTORS; i++) {
        value[i] += log_prior(&c->prior->density, z[i], decay[i]);
        top = vmax(top, value[i]);
        store(level + i * LANES, value[i]);
    }
    p->top = top[0];
    for (int i = 1; i < LANES; i++) p->top = greater(p->top, top[i]);
    for (int i = 0; i < PANEL_VECTORS; i++)
        store(p->density + i * LANES, vexp(value[i] - p->top) * jacobian[i]);
    p->mass = dot(mvp_rules.panel.weight, p->density, PANEL_POINTS);
}

/* Whether the polynomial through the values at the nodes also hits those at both ends. */
INLINE int fits(const double *values, double tolerance, double slack) {
    const panel_rule *rule = &mvp_rules.panel;
    double miss = fabs(dot(rule->miss[0], values, PANEL_POINTS)) +
                  fabs(dot(rule->miss[1], values, PANEL_POINTS));
    return miss <= tolerance * dot(rule->weight, values, PANEL_POINTS) + slack;
}

/* Near +-1 the variance may come from a far tail of the density, so its integrand must fit too. */
static int panel_resolved(const panel *p, double tolerance) {
    tolerance += 1e-14 * fabs(p->top);
    if (!fits(p->density, tolerance, 0)) return 0;
    double moment[PANEL_POINTS];
    for (int k = 0; k < PANEL_POINTS; k++) moment[k] = p->density[k] * p->corr[k];
    double mean = dot(mvp_rules.panel.weight, moment, PANEL_POINTS) / p->mass;
    for (int k = 0; k < PANEL_POINTS; k++)
        moment[k] = p->density[k] * (p->corr[k] - mean) * (p->corr[k] - mean);
    return fits(moment, 10 * tolerance, 1e-26 * p->mass);
}

/* A panel that is not resolved shrinks to its live part, or is halved. */
static void integrate_range(posterior *post, const piece *on, span range, int depth) {
    const panel_rule *rule = &mvp_rules.panel;
    if (post->count == MAX_PANELS) {
        post->complete = 0;
        return;
    }
    double level[PANEL_POINTS];
    panel *p = &post->panel[post->count];
    p->range = range;
    p->piece = on;
    panel_evaluate(p, post->curve, level);
    if (p->top < post->peak - post->drop) return;

    if (panel_resolved(p, post->tolerance) || range.to - range.from < 1e-10 || depth == 60) {
        post->peak = greater(post->peak, p->top);
        post->count++;
        return;
    }
    bracket live = live_bracket(level, PANEL_POINTS, greater(post->peak, p->top) - post->drop);
    span kept = {span_point(range, rule->node[live.first]),
                 span_point(range, rule->node[live.last])};
    if (kept.to - kept.from < 0.75 * (range.to - range.from)) {
        integrate_range(post, on, kept, depth + 1);
    } else {
        double middle = (kept.from + kept.to) / 2;
        integrate_range(post, on, (span){kept.from, middle}, depth + 1);
        integrate_range(post, on, (span){middle, kept.to}, depth + 1);
    }
}

static void integrate_piece(posterior *post, const piece *on) {
    const curve *c = post->curve;
    const mvp_prior *prior = &c->prior->density;
    if (on->at.top < c->peak - post->drop) return;
    bracket live = live_bracket(on->at.level, c->source.rule->count, c->peak - post->drop);
    double from = on->at.z[live.first], to = on->at.z[live.last];
    /* A table may hide a spike between nodes, unless a panel ends on it. */
    for (int64_t i = 0; i < prior->modes; i++) {
        if (prior->mode_z[i] <= from || prior->mode_z[i] >= to) continue;
        integrate_range(post, on, (span){asinh(from), asinh(prior->mode_z[i])}, 0);
        from = prior->mode_z[i];
    }
    integrate_range(post, on, (span){asinh(from / c->prior->scale), asinh(to / c->prior->scale)},
                    0);
}

/* The posterior mass at the vector of a panel's points that starts at `k`. */
INLINE vdouble panel_masses(const panel *p, int k) {
    return p->scale * load(mvp_rules.panel.weight + k) * load(p->density + k);
}

static void posterior_moments(posterior *post) {
    double whole = 0;
    for (panel *p = post->panel; p < post->panel + post->count; p++) {
        p->scale = (p->top == post->peak ? 1 : exp(p->top - post->peak)) *
                   (p->range.to - p->range.from) / 2;
        whole += p->mass * p->scale;
    }
    vdouble first = {0}, second = {0};
    for (panel *p = post->panel; p < post->panel + post->count; p++) {
        p->scale /= whole;
        p->mass *= p->scale;
        for (int k = 0; k < PANEL_POINTS; k += LANES)
            first += panel_masses(p, k) * load(p->corr + k);
    }
    post->mean = total(first);
    for (const panel *p = post->panel; p < post->panel + post->count; p++)
        for (int k = 0; k < PANEL_POINTS; k += LANES) {
            vdouble deviation = load(p->corr + k) - post->mean;
            second += panel_masses(p, k) * deviation * deviation;
        }
    post->sd = sqrt(total(second));
    post->log_mass = post->peak + log(whole);
}

/* Returns 0 if the panels ran out, in which case the moments are of those that fit. */
static int posterior_integrate(posterior *post, const curve *c, double tolerance, double drop) {
    post->curve = c;
    post->tolerance = tolerance;
    post->drop = drop;
    post->peak = -INFINITY;
    post->count = 0;
    post->complete = 1;
    for (int i = 0; i < c->count; i++) integrate_piece(post, &c->piece[i]);
    posterior_moments(post);
    return post->complete && post->count > 0;
}

/* What the pieces' truncation can do to the mean, in sd, and to the sd, relatively. An error e in
 * the log-likelihood moves them by at most E(|e| |x|) and E(|e| |x^2 - 1|) / 2, with x the
 * standardised correlation, and (1 + x^2) / 2 is above both weights. */
static double posterior_truncation(const posterior *post) {
    vdouble sum = {0};
    double per_sd = 1 / greater(post->sd, 1e-16);
    for (const panel *p = post->panel; p < post->panel + post->count; p++) {
        truncation bound = p->piece->truncation;
        for (int k = 0; k < PANEL_POINTS; k += LANES) {
            vdouble corr = load(p->corr + k), x = (corr - post->mean) * per_sd;
            vdouble share = vabs(corr) * (1 / bound.reach),
                    share4 = (share * share) * (share * share);
            for (int m = 1; m < bound.power; m += 4) share *= share4;
            sum += panel_masses(p, k) * (1 + x * x) * bound.error * share;
        }
    }
    return total(sum) / 2 * lesser(post->sd / greater(post->curve->prior->least_unit, 1e-300), 1);
}

/* Each component's share of the posterior under a mixture, the widest first. */
static void posterior_shares(const posterior *post, double *share) {
    const mvp_prior *prior = &post->curve->prior->density;
    vdouble sum[MVP_MOST_COMPONENTS] = {{0}}, part[MVP_MOST_COMPONENTS];
    for (const panel *p = post->panel; p < post->panel + post->count; p++)
        for (int k = 0; k < PANEL_POINTS; k += LANES) {
            vdouble z = load(p->z + k), fall = vmin(0.5 * prior->precision * z * z, splat(200));
            vdouble mass = panel_masses(p, k) / mixture_parts(prior, vexp(-fall), part);
            for (int64_t c = 0; c < prior->components; c++) sum[c] += mass * part[c];
        }
    for (int64_t c = 0; c < prior->components; c++) share[c] = total(sum[c]);
}

#endif
