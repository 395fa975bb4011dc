/* The part of a pair's curve that does not depend on the prior, packed to be kept. */
#ifndef MVP_CURVE_CACHE_H
#define MVP_CURVE_CACHE_H

#include "stage2/posterior/curve.h"

enum { CACHED_NODES = 2 * EXACT_NODES, CACHED_PIECES = CACHED_NODES / FAST_NODES };

typedef struct {
    int nodes; /* in a piece, which tells the engine; 0 if nothing is kept */
    int pieces, path;
    double sd; /* of the posterior that it was made for */
    span range[CACHED_PIECES];
    truncation truncation[CACHED_PIECES];
    double loglik[CACHED_NODES];
    float error_bound[CACHED_NODES];
} cached_curve;

/* A curve that is unchanged, or too long, leaves the cached curve as it was. */
static void cache_curve(cached_curve *to, const curve *c, int path, double sd) {
    int nodes = c->source.rule->count;
    if (c->evaluated == 0 || c->count * nodes > CACHED_NODES) return;
    to->nodes = nodes, to->pieces = c->count, to->path = path, to->sd = sd;
    for (int i = 0; i < c->count; i++) {
        const piece *p = &c->piece[i];
        to->range[i] = p->range;
        to->truncation[i] = p->truncation;
        for (int k = 0; k < nodes; k++) {
            to->loglik[i * nodes + k] = p->at.loglik[k];
            to->error_bound[i * nodes + k] = (float)p->error_bound[k];
        }
    }
}

/* Fills a cleared curve. */
static void recall_curve(const cached_curve *from, curve *c) {
    c->count = from->pieces;
    for (int i = 0; i < c->count; i++) {
        piece *p = &c->piece[i];
        piece_place(p, from->range[i], c->source.rule);
        p->truncation = from->truncation[i];
        for (int k = 0; k < from->nodes; k++) {
            p->at.loglik[k] = from->loglik[i * from->nodes + k];
            p->error_bound[k] = from->error_bound[i * from->nodes + k];
        }
        piece_fit(p, c->source.rule, c->prior);
    }
    curve_find_peak(c);
}

#endif
