/* Each cell's chance of presence, given how many presences its group has. That is all but free of
 * the group's own effect, so a test built on it cannot mistake shared groups for an association. */
#ifndef MVP_WITHIN_GROUPS_H
#define MVP_WITHIN_GROUPS_H

#include "bigmvp.h"
#include "math/simd.h"

/* Scales the odds until the chances add up to `count`, and returns the sum of their variances. */
static double calibrate_odds(const double *odds, int64_t size, int64_t count, double *chance) {
    double factor = 1, spread = 0;
    for (int round = 0; round < 200; round++) {
        double sum = spread = 0;
        for (int64_t i = 0; i < size; i++) {
            chance[i] = factor * odds[i] / (1 + factor * odds[i]);
            sum += chance[i], spread += chance[i] * (1 - chance[i]);
        }
        double step = ((double)count - sum) / greater(spread, 1e-300);
        if (fabs(step) < 1e-8) break;
        factor *= exp(clamp(step, -2, 2));
    }
    return spread;
}

/* Turns independent chances, whose sum is `count`, into those given that many presences. A cell is
 * taken out of the distribution of the total from the end at which the recursion is stable. */
static void condition_exactly(double *chance, int64_t size, int64_t count) {
    double total[MVP_EXACT_GROUP + 1] = {1};
    for (int64_t i = 0; i < size; i++)
        for (int64_t t = i + 1; t >= 0; t--)
            total[t] = total[t] * (1 - chance[i]) + (t ? total[t - 1] * chance[i] : 0);
    for (int64_t i = 0; i < size; i++) {
        double p = chance[i], others = 0; /* the chance that they have count - 1 */
        if (p < 0.5)
            for (int64_t t = 0; t < count; t++) others = (total[t] - p * others) / (1 - p);
        else
            for (int64_t t = size; t >= count; t--) others = (total[t] - (1 - p) * others) / p;
        chance[i] = clamp(p * others / total[count], 0, 1);
    }
}

/* Hajek's approximation, for a large group. */
static void condition_roughly(double *chance, int64_t size, double spread) {
    double centre = 0;
    for (int64_t i = 0; i < size; i++) centre += chance[i] * chance[i] * (1 - chance[i]) / spread;
    for (int64_t i = 0; i < size; i++)
        chance[i] += chance[i] * (1 - chance[i]) * (chance[i] - centre) / greater(spread, 1);
}

static void within_groups(int64_t groups, const int64_t *start, const int8_t *sign, double *odds,
                          double *chance) {
    for (int64_t g = 0; g < groups; g++) {
        int64_t first = start[g], end = start[g + 1], size = 0, count = 0;
        for (int64_t i = first; i < end; i++) {
            if (sign[i]) odds[first + size++] = odds[i];
            count += sign[i] > 0;
        }
        double *found = chance + first;
        int mixed = count > 0 && count < size;
        if (mixed) {
            double spread = calibrate_odds(odds + first, size, count, found);
            if (size <= MVP_EXACT_GROUP)
                condition_exactly(found, size, count);
            else
                condition_roughly(found, size, greater(spread, 1e-300));
        }
        for (int64_t i = end - 1; i >= first; i--)
            chance[i] = !sign[i] ? 0 : mixed ? found[--size] : count > 0;
    }
}

#endif
