"""What the random terms leave in the residuals: the effects of small groups, and a field's detail.

If two outcomes' effects have the correlation ρ, that part passes for a residual correlation. It
moves their score by about ρ sqrt(s_j s_k) of its sds, where s is each outcome's `size`.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._base import Flags, Floats, Pairs, caution
from ..._stage1 import Margins
from ..joint.random_corr import Measured

# A leak below so many of a score's sds hardly changes its p-value, even if ρ is 1.
_MOST_LEAK = 0.3
# If the bias may exceed this, false edges would add up, so every pair that leaks is guarded.
_MOST_BIAS = 0.33
# If it surely exceeds this, 95% intervals cover about 90% or less, and the fit says so.
_BIAS_WORTH_SAYING = 0.6
# The bias's bounds, in sds. The lower is wider, as pairs share outcomes and false alarms mislead.
_SDS_BELOW, _SDS_ABOVE = 4, 2
# The bias is estimated from so many outcomes, as the cost grows with their square.
_OUTCOMES_JUDGED = 128


class Leak(NamedTuple):
    """What one random term leaves in the residuals."""

    term: int
    name: str
    size: Floats  # (q,)
    bias: Floats  # the pairs' root mean square shift: a lower bound, an estimate and an upper bound

    @property
    def is_common(self) -> bool:
        """Whether many outcomes' effects may be correlated. If not, each pair is judged alone."""
        return bool(self.bias[2] > _MOST_BIAS)

    def matters_to(self, pairs: Pairs) -> Flags:
        return np.asarray(self.size[pairs.first] * self.size[pairs.second] > _MOST_LEAK**2)


# A fit's warning, each of its tests and `corr_by` all ask, and a `Margins` never changes.
_found = WeakKeyDictionary[Margins, list[Leak]]()


def leaks_of(margins: Margins, threads: int | None) -> list[Leak]:
    """Lists the leaks that are large enough to matter, the largest first."""
    if margins.effects is None or not margins.effects.design.terms or len(margins.coef) < 2:
        return []
    if margins not in _found:
        sizes = np.hstack([_sizes(margins, some, threads) for some in margins.cells.batches()])
        _found[margins] = [
            Leak(x, margins.effects.design.terms[x].name, size, _bias(margins, x, size, threads))
            for x in np.argsort(-sizes.sum(axis=1), kind="stable").tolist()
            if (size := sizes[x]).max() > _MOST_LEAK
        ]
    return _found[margins]


def _sizes(margins: Margins, outcomes: slice, threads: int | None) -> Floats:
    """Returns s = Σ_e a_e h_e² / (c_e ‖v‖) + d ‖v‖, as (terms, outcomes).

    The sum is what shrinkage leaves. Effect e has the prior variance a, the cells measure it with
    the precision h (its variance included), and its column's sum of squares is c. d is the variance
    that a field's columns do not hold, and v are the variances of the cells' scores.
    """
    effects, posterior = margins.random, margins.posterior(outcomes, threads)
    design, variance = effects.design, posterior.variance
    precision = (1 - posterior.moments()[1] / variance).clip(min=0) / variance
    left = (variance + effects.shared_error) * precision**2 / design.squares.clip(min=1e-300)
    noise = np.linalg.norm(margins.cells.take(outcomes).residuals()[1], axis=1)
    shrunk = np.array([left[:, part].sum(axis=1) for part in design.parts])
    # An outcome with no cell has nothing to leak into, and only rounding errors in `shrunk`.
    shrunk = np.divide(shrunk, noise, out=np.zeros_like(shrunk), where=noise > 0)
    return np.asarray(shrunk + (effects.total_variance[outcomes] * design.missed).T * noise)


def _bias(margins: Margins, term: int, size: Floats, threads: int | None) -> Floats:
    """Estimates sqrt(mean(L ρ²)), for L = s_j s_k, over the pairs of the outcomes that leak most.

    A pair's estimate ρ̂ has the precision w, so w ρ̂² − 1 has the mean w ρ², and near ρ = 0 the
    variance 2. Hence bias² = mean(L) · Σ L (w ρ̂² − 1) / Σ L w, and that sum's sd is √(2 Σ L²).
    """
    chosen = np.sort(np.argsort(-size, kind="stable")[:_OUTCOMES_JUDGED])
    measured, pairs = Measured.of(margins, term, chosen, threads), np.triu_indices(len(chosen), 1)
    weight, weighted = (x[pairs] for x in measured.against(measured))
    leak = np.outer(size[chosen], size[chosen])[pairs]
    excess = leak * (weighted**2 / weight.clip(min=1e-300) - 1)
    bounds = excess.sum() + np.array([-_SDS_BELOW, 0, _SDS_ABOVE]) * np.sqrt(2 * (leak**2).sum())
    return np.asarray(np.sqrt(bounds.clip(min=0) * leak.mean() / max(leak @ weight, 1e-300)))


def warn_of_leaks(margins: Margins, threads: int | None) -> None:
    """Warns where the effects are so correlated that the residual correlations are off."""
    for leak in leaks_of(margins, threads):
        if leak.bias[0] > _BIAS_WORTH_SAYING:
            caution(
                f"The effects of {leak.name} are correlated between outcomes, and too few sites "
                "share each to keep that out of the residual correlations. Those lean towards "
                f"random_corr, for common outcomes by about {leak.bias[1]:.1f} sd, so their "
                "intervals cover less often than they say. Rely on the network, whose test allows "
                "for this."
            )
