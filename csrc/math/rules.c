#include "math/rules.h"

#include <math.h>

#include "bigmvp.h"

rule_book mvp_rules;

static const double pi = 3.14159265358979323846;

/* An orthogonal polynomial of degree n >= 0, and the one before it. */
typedef struct {
    double value, previous;
} last_two;

static last_two legendre(int n, double x) {
    last_two p = {1, 0};
    for (int m = 0; m < n; m++)
        p = (last_two){((2 * m + 1) * x * p.value - m * p.previous) / (m + 1), p.value};
    return p;
}

static last_two laguerre(int n, double x) {
    last_two p = {1, 0};
    for (int m = 0; m < n; m++)
        p = (last_two){((2 * m + 1 - x) * p.value - m * p.previous) / (m + 1), p.value};
    return p;
}

static gauss_rule gauss_legendre(int n) {
    gauss_rule rule = {.count = n};
    for (int k = 0; k < n; k++) {
        double x = -cos(pi * (k + 0.75) / (n + 0.5)), slope = 1;
        for (int step = 0; step < 8; step++) {
            last_two p = legendre(n, x);
            slope = n * (p.previous - x * p.value) / ((1 - x) * (1 + x));
            x -= p.value / slope;
        }
        rule.node[k] = (1 + x) / 2;
        rule.weight[k] = 1 / ((1 - x) * (1 + x) * slope * slope);
    }
    return rule;
}

/* With the roots so far divided out, Newton's method climbs from near 0 to the next one. */
static gauss_rule gauss_laguerre(int n) {
    gauss_rule rule = {.count = n};
    for (int k = 0; k < n; k++) {
        double x = 0.01, slope = 1;
        for (int step = 0; step < 60; step++) {
            last_two p = laguerre(n, x);
            double found = 0;
            for (int i = 0; i < k; i++) found += 1 / (x - rule.node[i]);
            slope = n * (p.value - p.previous) / x;
            x -= p.value / (slope - p.value * found);
        }
        rule.node[k] = x;
        rule.weight[k] = 1 / (x * slope * slope);
    }
    return rule;
}

static void to_float(gauss_rule rule, float *node, float *weight) {
    for (int k = 0; k < rule.count; k++)
        node[k] = (float)rule.node[k], weight[k] = (float)rule.weight[k];
}

static void fill_chebyshev(chebyshev_rule *rule, int count) {
    int last = count - 1;
    rule->count = count;
    for (int k = 0; k < count; k++) {
        double angle = pi * (last - k) / last;
        rule->node[k] = cos(angle);
        for (int m = 0; m < count; m++)
            rule->coef[k][m] = cos(m * angle) / last * (k % last ? 2 : 1) / (m % last ? 1 : 2);
    }
}

static void fill_panel(panel_rule *rule) {
    const int last = PANEL_POINTS - 1;
    gauss_rule inner = gauss_legendre(PANEL_ORDER);
    *rule = (panel_rule){0};
    rule->node[0] = -1;
    rule->node[last] = 1;
    rule->miss[0][0] = rule->miss[1][last] = -1;
    for (int k = 1; k < last; k++) {
        rule->node[k] = 2 * inner.node[k - 1] - 1;
        rule->weight[k] = 2 * inner.weight[k - 1];
        for (int m = 0; m < PANEL_ORDER; m++) {
            double term = (m + 0.5) * rule->weight[k] * legendre(m, rule->node[k]).value;
            rule->coef[k][m] = term;
            rule->miss[0][k] += m % 2 ? -term : term;
            rule->miss[1][k] += term;
        }
    }
}

static void fill_hermite(hermite_rule *rule) {
    for (int m = 1; m < HERMITE_STEPS; m++) {
        rule->ahead[m] = (float)(1 / sqrt(m + 1));
        rule->behind[m] = (float)((m - 1) / sqrt(m * (m + 1)));
    }
}

void mvp_init(void) {
    mvp_rules.genz[0] = gauss_legendre(6);
    mvp_rules.genz[1] = gauss_legendre(12);
    mvp_rules.genz[2] = gauss_legendre(20);
    mvp_rules.laguerre = gauss_laguerre(12);
    float32_rules *float32 = &mvp_rules.float32;
    to_float(gauss_legendre(FLOAT32_LEGENDRE), float32->legendre_node, float32->legendre_weight);
    to_float(gauss_laguerre(FLOAT32_LAGUERRE), float32->laguerre_node, float32->laguerre_weight);
    fill_chebyshev(&mvp_rules.fast, FAST_NODES);
    fill_chebyshev(&mvp_rules.exact, EXACT_NODES);
    fill_panel(&mvp_rules.panel);
    fill_hermite(&mvp_rules.hermite);
}
