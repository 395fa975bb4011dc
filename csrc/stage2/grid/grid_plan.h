/* The nodes at which the grid evaluates every pair, and the points at which it integrates. Both are
 * evenly spaced in asin(corr), in which the likelihood is smooth, and depend on nothing but the
 * prior and the number of sites. Each pair's result is checked, so a poor plan costs only time:
 * these constants are the ones that profiled best. */
#ifndef MVP_GRID_PLAN_H
#define MVP_GRID_PLAN_H

#include "stage2/posterior/prior.h"

enum {
    MOST_RUNGS = 10,
    MOST_GAPS = 2 * MOST_RUNGS,
    MOST_POINTS = 16, /* in a gap between nodes */
    MOST_RUNG_TERMS = 36,
    LOOK_AHEAD = 4,          /* features past a rung's last, for the bound on what it leaves out */
    STENCIL = 7,             /* the nodes that interpolate a gap */
    GRID_MOST_SITES = 20000, /* with more, posteriors are too narrow for any grid that is shared */
};

/* Two nodes, at +-corr. They share the series' even and odd parts. */
typedef struct {
    float corr;
    int terms;        /* even, and no fewer than the rung's before */
    float weight;     /* how much the prior cares for errors here */
    float power;      /* corr^(terms + 1) */
    float dull_power; /* the same for the plan's dull_terms */
    float envelope;   /* corr^n n^(-3/2), with n the first term past those looked ahead to */
} rung;

/* A correlation that stands for some of the prior's mass. */
typedef struct {
    float corr, log_mass;
    float share; /* of the mass of its gap's heaviest point */
} grid_point;

/* Interpolation in one gap of a stencil. */
typedef struct {
    float weight[MOST_POINTS][STENCIL];
    float noise[STENCIL]; /* how much of each node's error reaches the middle of the gap */
    float misfit;         /* the error there, over a difference of order STENCIL */
} stencil_rule;

typedef struct {
    int rungs, points;
    int terms;       /* the most that any site needs */
    int dull_terms;  /* see grid_features.h */
    float dull_size; /* the largest of a dull cell */
    float step;      /* from point to point */
    rung rung[MOST_RUNGS];
    grid_point point[MOST_GAPS][MOST_POINTS];
    float heaviest[MOST_GAPS]; /* the highest log mass in each gap */
    grid_point cap[2];         /* all that lies below the first node, and above the last */
    stencil_rule stencil[STENCIL - 1];
} grid_plan;

/* The prior as a density of asin(corr). */
static double log_prior_at_angle(const mvp_prior *prior, double angle) {
    vdouble z = splat(atanh(sin(angle)));
    return log_prior(prior, z, vexp(-vabs(z)))[0] - log(cos(angle));
}

/* The angle within which the prior has all its mass to speak of. */
static double prior_reach(const mvp_prior *prior) {
    double mode = asin(tanh(prior->center)), floor = log_prior_at_angle(prior, mode) - 10;
    double inside = fabs(mode), outside = PI / 2;
    for (int step = 0; step < 24; step++) {
        double middle = (inside + outside) / 2;
        if (log_prior_at_angle(prior, copysign(middle, mode)) > floor)
            inside = middle;
        else
            outside = middle;
    }
    return outside;
}

static void plan_rungs(grid_plan *plan, const mvp_prior *prior, double gap, double sites) {
    double mass[MOST_RUNGS], whole = 1e-300, near_the_ends = 0;
    for (int h = 0; h < plan->rungs; h++) {
        double angle = (h + 1) * gap;
        mass[h] = exp(log_prior_at_angle(prior, angle)) + exp(log_prior_at_angle(prior, -angle));
        whole += mass[h];
    }
    int terms = 4;
    for (int h = 0; h < plan->rungs; h++) {
        double corr = sin((h + 1) * gap), weight = mass[h] / whole + 0.003;
        while (terms < MOST_RUNG_TERMS &&
               weight * sites * pow(corr, terms + 1) * pow(terms + 1, -1.5) > 0.002)
            terms += 2;
        int n = terms + LOOK_AHEAD + 1;
        plan->rung[h] = (rung){.corr = (float)corr,
                               .terms = terms,
                               .weight = (float)weight,
                               .power = (float)pow(corr, terms + 1),
                               .envelope = (float)(pow(corr, n) * pow(n, -1.5))};
        if (corr > 0.75) near_the_ends += weight;
    }
    plan->terms = terms < 6 ? 6 : terms; /* the square reaches the sixth power */
    plan->dull_terms = (int)round_up(plan->terms * 3 / 5 + 2, 2);
    plan->dull_size = (float)(0.003 * pow(500 / sites, 2.0 / 3) / (1 + 30 * near_the_ends));
    for (int h = 0; h < plan->rungs; h++)
        plan->rung[h].dull_power = powf(plan->rung[h].corr, (float)plan->dull_terms + 1);
}

/* The prior from `edge` outwards, as one point. */
static grid_point plan_cap(const mvp_prior *prior, double edge) {
    enum { STEPS = 32 };
    double step = copysign(lesser(PI / 2 - fabs(edge), fabs(edge)), edge) / STEPS;
    double at_edge = log_prior_at_angle(prior, edge), mass = 1e-30, moment = mass * sin(edge);
    for (int i = 0; i < STEPS; i++) {
        double angle = edge + (i + 0.5) * step;
        double density = exp(log_prior_at_angle(prior, angle) - at_edge);
        mass += density, moment += density * sin(angle);
    }
    return (grid_point){(float)(moment / mass), (float)(at_edge + log(mass * fabs(step))), 1};
}

static void plan_points(grid_plan *plan, const mvp_prior *prior, double gap, double sites) {
    double narrowest = 1 / sqrt(0.5 * sites + prior->precision + 2 * prior->power + 100);
    plan->points = (int)clamp(ceil(0.9 * gap / narrowest), 2, MOST_POINTS);
    double step = gap / plan->points;
    plan->step = (float)step;
    for (int g = 0; g < 2 * plan->rungs; g++) {
        grid_point *point = plan->point[g];
        plan->heaviest[g] = -INFINITY;
        for (int i = 0; i < plan->points; i++) {
            double angle = (g - plan->rungs) * gap + (i + 0.5) * step;
            point[i].corr = (float)sin(angle);
            point[i].log_mass = (float)(log_prior_at_angle(prior, angle) + log(step));
            plan->heaviest[g] = fmaxf(plan->heaviest[g], point[i].log_mass);
        }
        for (int i = 0; i < plan->points; i++)
            point[i].share = expf(fmaxf(point[i].log_mass - plan->heaviest[g], -30));
    }
    plan->cap[0] = plan_cap(prior, -plan->rungs * gap);
    plan->cap[1] = plan_cap(prior, plan->rungs * gap);
}

static double lagrange(int node, double x) {
    double weight = 1;
    for (int other = 0; other < STENCIL; other++)
        if (other != node) weight *= (x - other) / (node - other);
    return weight;
}

static void plan_stencils(grid_plan *plan) {
    for (int gap = 0; gap < STENCIL - 1; gap++) {
        stencil_rule *rule = &plan->stencil[gap];
        double misfit = 1;
        for (int node = 0; node < STENCIL; node++) {
            for (int i = 0; i < plan->points; i++)
                rule->weight[i][node] = (float)lagrange(node, gap + (i + 0.5) / plan->points);
            rule->noise[node] = (float)fabs(lagrange(node, gap + 0.5));
            misfit *= (gap + 0.5 - node) / (node + 1);
        }
        rule->misfit = (float)fabs(misfit);
    }
}

/* Not a prior that is rough, far off centre, heaped at +-1 or too narrow for float32. */
static int grid_suits(const mvp_prior *prior, int64_t sites) {
    double sharpness = prior->precision + 2 * prior->power;
    return sites <= GRID_MOST_SITES && !prior->knots && fabs(prior->center) <= 0.5 &&
           (prior->precision >= 0.8 || prior->power >= 1) && sharpness <= 2e6 &&
           prior->center * prior->center * prior->precision <= 25;
}

static void grid_plan_for(grid_plan *plan, const mvp_prior *prior, int64_t sites) {
    const double cap = 0.7; /* the least that is left between the last node and +-1, in gaps */
    double reach = prior_reach(prior), gap = 0.23 * pow(clamp((double)sites / 500, 0.5, 40), -0.13);
    double wanted = round(lesser(reach, PI / 2 - cap * gap) / gap);
    plan->rungs = (int)clamp(wanted, STENCIL / 2 + (reach > 0.5), MOST_RUNGS);
    gap = lesser(reach / plan->rungs, PI / 2 / (plan->rungs + cap));
    plan_rungs(plan, prior, gap, (double)sites);
    plan_points(plan, prior, gap, (double)sites);
    plan_stencils(plan);
}

#endif
