"""Learns a normal prior that the outcomes share, and how often they depart from it.

All is in the coordinates of standardised covariates. A round renews the likelihoods' stand-ins, and
then steps η and Γ, Ω, λ if there is a tree, and the weights of the components in `departures.py`.
Each outcome is at last fitted under the normal prior that gives it the mixture's posterior mean.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Floats, caution, check_memory, one_blas_thread, option, progress_bar
from ..._mcmc import Sample
from ..._stage1 import Margins, Regression, change_coef, change_cov, first_intercepts
from ...priors import Normal
from ..hyper import DRAWS, Hyper, Spelling
from .centre import Centre
from .departures import Components, Likelihoods, Mixed, component_variances, invert
from .normal_part import NormalPart
from .prior import Known, Shared, Task, pooled_start, standardising
from .relatives import Related
from .sandwich import Pooled, Sandwich
from .stand_ins import stand_ins_for

# The weights' pseudo-counts: of no departure, and of one whose sd is at most `_USUAL_SD`. That of a
# wider one falls as its variance grows.
_ORDINARY, _UNUSUAL, _USUAL_SD = 10.0, 0.1, 0.4
_MOST_ROUNDS, _MOST_NORMAL_ROUNDS, _EM_STEPS = 80, 10, 8
_COARSE, _SETTLED = 0.4, 0.05  # steps, as shares of Ω and in the outcomes' posterior sds
_FAR = 0.2  # the chance of a departure, past which a stand-in has moved with it
_VALUES_AT_ONCE = 2**15


@dataclass(frozen=True)
class LearnedDepartures:
    """The adaptive prior, with the uncertainty of η and Γ passed on to every outcome."""

    unpooled = Normal()
    takes_tree = True

    @property
    def spelling(self) -> Spelling:
        return "adaptive", {}

    def marginals_for(self, outcomes: int) -> str:
        return "ep"

    def check_room(self, terms: int) -> None:
        check_memory(
            32 * DRAWS[0] * DRAWS[1] * terms**2,
            f"A prior that is learned on {terms:,} terms",
            f"Use fewer covariates, or {option('coef_prior', 'normal')}.",
        )

    def settle(self, task: Task, known: Known | None = None) -> "_Learner":
        with one_blas_thread():
            learner = _Learner(task)
            learner.learn(known.renew if known else None)
        return learner


class _Learner:
    def __init__(self, task: Task) -> None:
        self._task, data, traits = task, task.data, len(task.traits.labels)
        self._start = pooled_start(data.matrix)
        self._to_standard = standardising(data.matrix) @ self._start.basis
        self._from_standard = np.linalg.inv(self._to_standard).astype(float)
        terms, observed = self._start.terms, np.asarray(data.sign.any(axis=1))
        tree = task.traits.tree
        lighter = "no tree" if tree else option("coef_prior", "hierarchical")
        per_outcome = 40 + 10 * traits if tree else 12
        check_memory(
            8 * terms**2 * (per_outcome * len(observed) + 4 * (1 + traits) ** 2),
            f"A prior that is learned on {terms:,} terms and {traits:,} traits",
            f"Use fewer of either, or {lighter}.",
        )
        first = np.eye(terms)[0] * first_intercepts(data.sign)[observed].mean()
        centre = Centre(task.traits.scaled(observed), first)
        self._normal = Related(centre, tree) if tree else NormalPart(centre)
        self._variances = component_variances(terms)
        relative = (self._variances[1:].max(axis=1) / _USUAL_SD**2).clip(min=1)
        self._pseudo_counts = np.append(_ORDINARY, _UNUSUAL / relative)
        self._weights = np.eye(len(self._variances))[0]
        self._before: Likelihoods | None = None  # the stand-ins before any outcome could depart
        self._departing = np.zeros(len(observed))
        self._use(invert(self._normal.cov)[0])

    def learn(self, renew: Callable[[Regression], Floats] | None) -> None:
        """Learn the normal part roughly, and then the whole."""
        task, last, step = self._task, np.zeros(self._normal.means.shape), np.inf
        renew = renew or stand_ins_for(task.data.sign, self._start, task.threads)
        with progress_bar(task.progress, "Shared prior", _MOST_ROUNDS) as advance:
            for number in range(1, _MOST_ROUNDS + 1):
                likelihoods = self._standardised(renew(self.regression))
                if not self._before and (step < _COARSE or number == _MOST_NORMAL_ROUNDS):
                    self._before, step = likelihoods, np.inf
                    self._weights = self._pseudo_counts / self._pseudo_counts.sum()
                self._found = found = self._posteriors(likelihoods)
                precision, moved = invert(found.cov)[0], found.coef - last
                self._use(precision - likelihoods.information)
                self._departing, last = found.departing, found.coef
                squares = (change_coef(precision, moved) * moved).sum(axis=1)
                size = max(step, np.sqrt(squares.mean()), np.sqrt(squares.max()) / 10)
                if size < _SETTLED or number == _MOST_ROUNDS:
                    advance(_MOST_ROUNDS + 1 - number)
                    break
                step = self._step(found)
                advance(1)
        self._before = None
        if size > 5 * _SETTLED:
            caution(
                "The coefficients' shared prior did not converge, so the results are rough. "
                f"Use fewer covariates, or {option('coef_prior', 'normal')}.",
                kind="not converged",
            )

    def finish(self, margins: Margins, shared: Shared = ()) -> tuple[Margins, Hyper]:
        with one_blas_thread():
            found, normal = self._found, self._normal
            follows, everyone = found.cov @ self._precision, np.arange(len(found.cov))
            pooled = Pooled(everyone, normal.cov_with_means, found.information, follows)
            sandwich = Sandwich(self._task, margins, pooled, shared)
            hyper = sandwich.widen(self._hyper(), self._task.rng)
            normal.centre.cov += sandwich.extra_cov
            added = found.between + follows @ normal.cov_of_means() @ follows.swapaxes(1, 2)
            return replace(margins, cov=margins.cov + change_cov(self._from_standard, added)), hyper

    def _use(self, precision: Floats) -> None:
        """Give the outcomes normal priors of this precision, about their present means."""
        mean, self._precision = self._normal.means @ self._from_standard.T, precision
        traits = self._task.traits
        self.regression = replace(
            self._start,
            mean=mean if traits.labels or traits.tree else mean[0],
            precision=change_cov(self._to_standard.T, precision),
        )

    def _standardised(self, expansions: Floats) -> Likelihoods:
        back, lower = self._from_standard, np.tril(expansions[:, 1:])
        information = lower + np.tril(lower, -1).swapaxes(1, 2)
        return Likelihoods(expansions[:, 0] @ back, back.T @ information @ back)

    def _posteriors(self, likelihoods: Likelihoods) -> Mixed:
        means, cov = self._normal.means, self._normal.cov

        def batch(some: slice) -> Mixed:
            omega = cov[some] if cov.ndim == 3 else cov
            found = Components(likelihoods.take(some), means[some], omega)
            # A stand-in that has followed an outcome far out misjudges the likelihood where it
            # began. The mean of both ends' evidence is the trapezoid rule along the way.
            if self._before and len(far := np.flatnonzero(self._departing[some] > _FAR)):
                omega = omega[far] if cov.ndim == 3 else cov
                began = Components(self._before.take(some).take(far), means[some][far], omega)
                share = (self._departing[some][far, None] - _FAR) / (1 - _FAR) / 2
                found.logs[far] += share * (began.logs - found.logs[far])
            return found.mix(self._weights)

        step = 1 + _VALUES_AT_ONCE // means.shape[1] ** 2
        batches = [slice(at, at + step) for at in range(0, len(means), step)]
        if len(batches) == 1:
            return batch(batches[0])
        with ThreadPoolExecutor(self._task.threads) as pool:
            return Mixed(*map(np.concatenate, zip(*pool.map(batch, batches), strict=True)))

    def _step(self, found: Mixed) -> float:
        """Step all that is learned, and return the size of Ω's step."""
        evidence = found.evidence
        for _ in range(_EM_STEPS if self._before else 0):
            counts = self._weights * (1 / (evidence @ self._weights) @ evidence)
            self._weights = (counts + self._pseudo_counts) / (counts + self._pseudo_counts).sum()
        return self._normal.step(found)

    def _hyper(self) -> Hyper:
        data, traits, _, rng, *_ = self._task
        to_user = data.design.to_user_scale() @ np.linalg.inv(standardising(data.matrix))
        units = np.append(1, traits.values.std(axis=0))[:, None]
        normal, centre = self._normal, self._normal.centre
        effects, drawn = (x @ to_user.T / units for x in (centre.effects, centre.draws(DRAWS, rng)))
        counts = self._weights * (len(data.sign) + self._pseudo_counts.sum())
        variances = rng.dirichlet(counts, DRAWS) @ self._variances
        draws = {"coef_mean": drawn[:, :, 0], **normal.draws(DRAWS, rng)}
        covs = draws["coef_cov"] + variances[..., None] * np.eye(len(to_user))
        draws["coef_cov"] = change_cov(to_user, covs)
        if traits.labels:
            draws["trait_effects"] = drawn[:, :, 1:]
        cov = change_cov(to_user, normal.spread.cov + np.diag(self._weights @ self._variances))
        hyper = Hyper(data.design.terms, effects[0], cov, effects[1:], traits.labels)
        hyper = replace(hyper, phylogenetic_signal=normal.signal)
        return hyper._with_sample(Sample.independent(draws))
