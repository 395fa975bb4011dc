/* Nodes and weights, computed once by mvp_init. */
#ifndef MVP_RULES_H
#define MVP_RULES_H

enum {
    MAX_NODES = 32,
    FAST_NODES = 14,
    EXACT_NODES = 32,
    FLOAT32_LEGENDRE = 6,
    FLOAT32_LAGUERRE = 4,
    HERMITE_STEPS = 64,
    PANEL_POINTS = 32,
    PANEL_ORDER = PANEL_POINTS - 2,
};

typedef struct {
    int count;
    double node[MAX_NODES], weight[MAX_NODES];
} gauss_rule;

/* Interpolation at the extrema of a Chebyshev polynomial on [-1, 1], ascending. */
typedef struct {
    int count;
    double node[MAX_NODES];
    double coef[MAX_NODES][MAX_NODES]; /* [k][m]: what the value at node k adds to T_m's term */
} chebyshev_rule;

/* Gauss-Legendre on [-1, 1] with both ends added at weight 0, as a check on the rest. */
typedef struct {
    double node[PANEL_POINTS], weight[PANEL_POINTS];
    double miss[2][PANEL_POINTS];            /* the interpolant less the value, at each end */
    double coef[PANEL_POINTS][PANEL_POINTS]; /* [k][m]: what the value at node k adds to P_m's */
} panel_rule;

typedef struct {
    float legendre_node[FLOAT32_LEGENDRE], legendre_weight[FLOAT32_LEGENDRE];
    float laguerre_node[FLOAT32_LAGUERRE], laguerre_weight[FLOAT32_LAGUERRE];
} float32_rules;

/* The recurrence of He_m / sqrt((m + 1)!). */
typedef struct {
    float ahead[HERMITE_STEPS], behind[HERMITE_STEPS];
} hermite_rule;

typedef struct {
    gauss_rule genz[3]; /* Gauss-Legendre on [0, 1] */
    gauss_rule laguerre;
    float32_rules float32;
    chebyshev_rule fast, exact;
    panel_rule panel;
    hermite_rule hermite;
} rule_book;

extern rule_book mvp_rules;

#endif
