/* A pair's log-likelihood as a piecewise Chebyshev polynomial in t, over the range where the
 * posterior lives. The likelihood is the costly part, so it is evaluated at few nodes and the
 * quadrature runs on this stand-in.
 *
 * The range grows while the posterior at its edge is within `drop` of the peak. That assumes no
 * second mode behind so deep a valley. Under a prior that could make one (prior_facts.wary), the
 * likelihood is judged as if the prior were at its highest everywhere. Under a mixture it is
 * judged so between 0 and its own peak, as both may be modes; further out all falls together. */
#ifndef MVP_CURVE_H
#define MVP_CURVE_H

#include "math/rules.h"
#include "stage2/posterior/prior.h"

enum { MAX_PIECES = 48 };

typedef struct {
    double from, to;
} span;

/* The point of `range` that corresponds to `node` in [-1, 1]. */
INLINE double span_point(span range, double node) {
    return range.from + (range.to - range.from) * (1 + node) / 2;
}

/* The log-likelihood at ascending nodes. */
typedef struct {
    double t[MAX_NODES], z[MAX_NODES], loglik[MAX_NODES];
    double level[MAX_NODES]; /* the log posterior, or an upper bound for it */
    double top;              /* the highest level */
    double peak;             /* the highest log posterior */
    double notable;          /* levels well below it matter little within this piece */
} samples;

/* The likelihood may be off by error * (|corr| / reach)^power. */
typedef struct {
    double error, reach;
    int power;
} truncation;

typedef struct {
    span range;
    samples at;
    double error_bound[MAX_NODES]; /* see likelihood */
    double coef[MAX_NODES];
    double misfit; /* an estimate of the interpolation error */
    truncation truncation;
} piece;

/* Fills in `loglik` at the nodes `t`, padded to whole vectors. Both it and `error_bound` start at
 * 0. `error_bound` is for errors that shrink with the gaps between nodes. */
typedef struct {
    truncation (*evaluate)(void *context, const double *t, double *loglik, double *error_bound);
    void *context;
    const chebyshev_rule *rule;
    double tolerance; /* for a piece's misfit */
    int patience;     /* the most pieces to evaluate */
    double offset;    /* by which rounding may raise or lower a whole piece */
} likelihood;

typedef struct {
    likelihood source;
    const prior_facts *prior;
    double peak;
    int count, evaluated;
    piece piece[MAX_PIECES]; /* adjacent, ascending */
} curve;

/* Raises the levels that a mixture's two modes may lie among. */
static void allow_for_spike(samples *at, int count, const prior_facts *prior) {
    for (int k = 0; k < count; k++) {
        int out = at->t[k] < 0 ? -1 : 1, inner = k - out, outer = k + out;
        int has_inner = inner >= 0 && inner < count, has_outer = outer >= 0 && outer < count;
        int beside_0 = has_inner && (at->t[inner] < 0) != (at->t[k] < 0);
        if (beside_0)
            at->peak = greater(at->peak, lesser(at->loglik[k], at->loglik[inner]) + prior->ceiling);
        int climbing = has_outer ? at->loglik[outer] > at->loglik[k]
                                 : has_inner && at->loglik[k] > at->loglik[inner];
        if (beside_0 || climbing) at->level[k] = at->loglik[k] + prior->ceiling;
        at->top = greater(at->top, at->level[k]);
    }
    at->notable = at->peak - prior->leeway;
}

static void add_prior(samples *at, int count, const prior_facts *prior) {
    for (int k = 0; k < count; k += LANES) {
        vdouble t = load(at->t + k), z = z_of_t(&prior->density, t);
        store(at->z + k, z);
        store(at->level + k,
              load(at->loglik + k) + log_prior(&prior->density, z, (1 - vabs(t)) / (1 + vabs(t))));
    }
    at->top = at->peak = -INFINITY;
    for (int k = 0; k < count; k++) {
        at->peak = greater(at->peak, at->level[k]);
        if (prior->wary) at->level[k] = at->loglik[k] + prior->ceiling;
        at->top = greater(at->top, at->level[k]);
    }
    at->notable = at->top;
    if (prior->density.components) allow_for_spike(at, count, prior);
}

/* The nodes just outside the run of those above `floor`, or the ends. At least one is above. */
typedef struct {
    int first, last;
} bracket;

static bracket live_bracket(const double *level, int count, double floor) {
    int first = 0, last = count - 1;
    while (first < last - 1 && level[first + 1] < floor) first++;
    while (last > first + 1 && level[last - 1] < floor) last--;
    return (bracket){first, last};
}

/* Where the level crosses peak - drop, between a live node and its outer neighbour. The log of
 * the depth is near enough linear for a bell and for a cliff alike. */
static double crossing(const samples *at, int live, int outer, double peak, double drop) {
    double near = peak - at->level[live], far = peak - at->level[outer];
    if (far <= drop || at->level[live] == at->top)
        return at->t[outer]; /* the mode may lie between */
    near = coarse_log(greater(near, 0) + 2);
    double share = clamp((coarse_log(drop + 2) - near) / (coarse_log(far + 2) - near + 1e-9), 0, 1);
    return at->t[live] + share * (at->t[outer] - at->t[live]);
}

/* Where the posterior is within `drop` of the peak, with room to spare. */
static span live_span(const samples *at, int count, double peak, double drop) {
    drop = 1.2 * drop + 1;
    bracket live = live_bracket(at->level, count, peak - drop);
    return (span){crossing(at, live.first + 1, live.first, peak, drop),
                  crossing(at, live.last - 1, live.last, peak, drop)};
}

/* Whether the posterior has much of its mass in the outer gaps of a piece that ends near +-1. */
static int crowds_an_end(const piece *p, int count) {
    for (int k = 0; k < 3; k++) {
        if (p->range.from < -0.95 && p->at.level[k] > p->at.notable - 3) return 1;
        if (p->range.to > 0.95 && p->at.level[count - 1 - k] > p->at.notable - 3) return 1;
    }
    return 0;
}

static void piece_place(piece *p, span range, const chebyshev_rule *rule) {
    p->range = range;
    for (int k = 0; k < round_up(rule->count, LANES); k++) {
        p->at.t[k] = span_point(range, rule->node[k]);
        p->at.loglik[k] = p->error_bound[k] = 0;
    }
    p->at.t[rule->count - 1] = range.to;
}

/* From the likelihood at the nodes to the polynomial, and its misfit under this prior. */
static void piece_fit(piece *p, const chebyshev_rule *rule, const prior_facts *prior) {
    int count = rule->count;
    add_prior(&p->at, count, prior);
    for (int m = 0; m < count; m += LANES) {
        vdouble sum = {0};
        for (int k = 0; k < count; k++) sum += p->at.loglik[k] * load(rule->coef[k] + m);
        store(p->coef + m, sum);
    }
    p->misfit =
        0.5 * fabs(p->coef[count - 3]) + fabs(p->coef[count - 2]) + fabs(p->coef[count - 1]);
    /* A sharp turn close to +-1 is spread over all the coefficients, so the last ones understate
     * it. */
    if (crowds_an_end(p, count)) p->misfit *= count / 2;

    /* An error far below the top still reaches it through the polynomial, but thinly. */
    for (int k = 0; k + 1 < count; k++)
        p->misfit += p->error_bound[k] *
                     (greater(p->at.level[k], p->at.level[k + 1]) > p->at.notable - 5 ? 1 : 0.03);
}

static void curve_find_peak(curve *c) {
    c->peak = -INFINITY;
    for (int i = 0; i < c->count; i++) c->peak = greater(c->peak, c->piece[i].at.peak);
}

/* Neighbours share a node. Their difference there is taken out, as far as rounding explains it. */
static void curve_join(curve *c) {
    const int last = c->source.rule->count - 1;
    for (piece *p = c->piece + 1; p < c->piece + c->count; p++) {
        double jump = p->at.loglik[0] - p[-1].at.loglik[last];
        jump = clamp(jump, -c->source.offset, c->source.offset);
        for (int k = 0; k <= last; k++) p->at.loglik[k] -= jump;
        piece_fit(p, c->source.rule, c->prior);
    }
}

/* Replaces `removed` pieces at `index` with one new piece per range.
 * Returns 0 if out of patience. */
static int curve_splice(curve *c, int index, int removed, const span *ranges, int added) {
    c->evaluated += added;
    if (c->evaluated > c->source.patience || c->count + added - removed > MAX_PIECES) return 0;
    memmove(c->piece + index + added, c->piece + index + removed,
            (size_t)(c->count - index - removed) * sizeof(piece));
    c->count += added - removed;
    for (int i = 0; i < added; i++) {
        piece *p = &c->piece[index + i];
        piece_place(p, ranges[i], c->source.rule);
        p->truncation =
            c->source.evaluate(c->source.context, p->at.t, p->at.loglik, p->error_bound);
        piece_fit(p, c->source.rule, c->prior);
    }
    if (c->source.offset > 0) curve_join(c);
    curve_find_peak(c);
    return 1;
}

static void curve_clear(curve *c, const likelihood *source, const prior_facts *prior) {
    c->source = *source;
    c->prior = prior;
    c->count = c->evaluated = 0;
}

/* A piece far below the peak holds little of the mass, and may fit worse. */
static int piece_resolved(const curve *c, const piece *p) {
    double depth = greater(c->peak - c->prior->leeway - p->at.top - 2, 0);
    double allowed = lesser(c->source.tolerance * (1 + depth * depth), 0.2);
    return p->misfit <= allowed + 1e-14 * fabs(p->coef[0]);
}

/* Replaces a piece that its polynomial does not fit: by its live part if it ends in a cliff, or
 * else by its halves. Only the curve's outer ends are cut, so it never has a hole. The choice
 * affects only the time taken. */
static int curve_refine(curve *c, int index, double drop) {
    const piece *p = &c->piece[index];
    int count = c->source.rule->count, leftmost = index == 0, rightmost = index == c->count - 1;
    span whole = p->range, live = whole;
    if (p->at.top >= c->peak - drop)
        live = live_span(&p->at, count, c->peak, drop);
    else if (leftmost || rightmost)
        return curve_splice(c, index, 1, NULL, 0);

    if (!leftmost) live.from = whole.from;
    if (!rightmost) live.to = whole.to;
    int cliff = (leftmost && p->at.level[0] < c->peak - 3 * drop) ||
                (rightmost && p->at.level[count - 1] < c->peak - 3 * drop);
    double kept = (live.to - live.from) / (whole.to - whole.from);
    if (kept < (cliff ? 0.97 : 0.8)) return curve_splice(c, index, 1, &live, 1);
    double middle = (live.from + live.to) / 2;
    return curve_splice(c, index, 1, (span[]){{live.from, middle}, {middle, live.to}}, 2);
}

/* How far to go on past an edge at `depth` below the peak: as far as a bell would need. */
static double extension(const curve *c, double depth, double drop) {
    double width = c->piece[c->count - 1].range.to - c->piece[0].range.from;
    return width * clamp(sqrt((drop + 3) / greater(depth, 0.1)) - 0.9, 0.1, 2);
}

/* Refines and extends the curve until it covers all within `drop` of the peak. Returns 0 if that
 * takes too many pieces. */
static int curve_trace(curve *c, double drop) {
    for (int going = 1; going;) {
        int worst = -1; /* the highest piece that needs more work */
        for (int i = 0; i < c->count; i++)
            if (!piece_resolved(c, &c->piece[i]) &&
                (worst < 0 || c->piece[i].at.top > c->piece[worst].at.top))
                worst = i;
        const piece *left = &c->piece[0], *right = &c->piece[c->count - 1];
        double left_depth = c->peak - left->at.level[0];
        double right_depth = c->peak - right->at.level[c->source.rule->count - 1];

        if (worst >= 0) {
            going = curve_refine(c, worst, drop);
        } else if (left_depth < drop && left->range.from > c->prior->lowest_t) {
            double to = left->range.from, from = to - extension(c, left_depth, drop);
            going = curve_splice(c, 0, 0, &(span){greater(from, c->prior->lowest_t), to}, 1);
        } else if (right_depth < drop && right->range.to < c->prior->highest_t) {
            double from = right->range.to, to = from + extension(c, right_depth, drop);
            going = curve_splice(c, c->count, 0, &(span){from, lesser(to, c->prior->highest_t)}, 1);
        } else {
            return 1;
        }
    }
    return 0;
}

#endif
