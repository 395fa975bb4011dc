"""Stage 2 on the sites of each level of a factor, from one stage 1."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base import (
    Floats,
    InputError,
    Label,
    Pairs,
    Positions,
    caution,
    counted,
    label_text,
    name_some,
    objects,
    pd,
    quote,
    recording_cautions,
)
from .._hierarchy import PairPrior, check_corr_prior, prior_for_part
from .._state import Stage1State
from .._tiles import LazyMatrix, ListedPairs, PairsOnDemand, Runner
from .associations.differences import DifferenceTest
from .associations.discoveries import Selector
from .associations.leaks import leaks_of
from .associations.levels import Levels, Replication
from .correlations import Correlations

_MOST_HELD = 2**23  # entries of all the levels' matrices; more are computed as they are read
_LEAST_PRECISION = 8  # of a level's best known correlation, which is an sd of 0.35

Value = TypeVar("Value")


class _ByLevel(dict[Label, Value]):
    """A dict that also finds a level by its text, which is how a fit keeps it."""

    def __missing__(self, level: Label) -> Value:
        for known, value in self.items():
            if label_text(known) == label_text(level):
                return value
        raise KeyError(f"There is no level {quote(level)}. Choose from {name_some(self)}.")


class Comparison(NamedTuple):
    """The inside of a `CorrBy`, which the plots, the report and the command work from."""

    parts: list[Correlations]  # one for each level
    differing: Selector
    replication: Replication

    def means(self, pairs: Pairs) -> Floats:
        """Returns the pairs' posterior means, as (levels, pairs)."""
        return np.array([part.estimates.entries(*pairs, 0) for part in self.parts])


class CorrBy:
    """What `Fit.corr_by` returns: the residual correlations at each level of a factor.

    Attributes:
        factor: Its name, or None.
        levels: Its levels, in order.
        outcomes: The outcomes' labels.
        sites: For each level, how many sites it has.
        corr: For each level, the (q, q) posterior means. With thousands of outcomes it is a
            `LazyMatrix`, which computes what is read.
        corr_sd: The posterior standard deviations, held as `corr` is.
        prior_sd: For each level, the sd of its learned or normal prior on atanh σ, or else None.
        cautions: The warnings that `corr_by` gave.
    """

    __module__ = "bigmvp"

    def __init__(
        self, whole: Correlations, levels: Levels, prior: object, rng: np.random.Generator
    ) -> None:
        self.factor, self.levels, self.outcomes = levels.name, levels.labels, whole.state.labels
        count = len(self.outcomes)
        held = len(self.levels) * count**2 <= _MOST_HELD
        if prior is None:
            on_corr = prior_for_part(whole.state.hyper, count)
        else:
            on_corr = check_corr_prior(prior, count)
        state, replication = whole.state, Replication.of(levels, whole.state.design)
        with recording_cautions() as said:
            before = len(said)
            sites = map(levels.sites, range(len(self.levels)))
            parts = [_at_level(whole, x, on_corr, held, rng) for x in sites]
            _warn(state, levels, [part.state for part in parts], whole.threads)
            if replication.is_grouped and not replication.enough.all():
                caution(replication.shortage())
            self.cautions = [*said][before:]
        test = partial(
            DifferenceTest, state.margins, replication, state.settings.marginals, whole.threads
        )
        differing = Selector(test, _listed(whole), whole.progress, whole.threads, dear=True)
        self._comparison = Comparison(parts, differing, replication)
        self.sites = self._each(np.bincount(levels.codes).tolist())
        self.prior_sd = self._each([x.state.hyper.corr_sd for x in parts])
        self.corr: dict[Label, Floats | LazyMatrix]
        self.corr_sd: dict[Label, Floats | LazyMatrix]
        self.corr, self.corr_sd = (
            self._each([x.estimates.matrices[layer] for x in parts]) for layer in range(2)
        )

    def __repr__(self) -> str:
        listed = ", ".join(f"{quote(x)} ({counted(n, 'site')})" for x, n in self.sites.items())
        return f"<bigmvp.CorrBy: {counted(len(self.outcomes), 'outcome')} in {listed}>"

    def table(
        self,
        level: float = 0.95,
        fdr: float | None = None,
        *,
        threshold: float | None = None,
        top: int | None = None,
    ) -> "pd.DataFrame":
        """`Fit.corr_table` for each level, one after another.

        A pair that is selected at one level and not at another need not differ between them.
        `differences` tests that.

        Args:
            level: Of the intervals, between 0 and 1.
            fdr: Only the pairs that are associated, at this false discovery rate within each level.
            threshold: Only the pairs whose mean is at least this far from 0.
            top: At most so many pairs for each level.

        Returns:
            The columns of `Fit.corr_table`, after `group`, which holds the level.

        Raises:
            InputError: If an argument is out of range, or the table is too large for memory.
        """
        tables = [x.table(level, fdr, threshold, top) for x in self._comparison.parts]
        table = pd.concat([x for x in tables if len(x)] or tables[:1], ignore_index=True)
        table.insert(0, "group", objects(self.levels).repeat([*map(len, tables)]))
        return table

    def differences(self, fdr: float = 0.05, *, top: int | None = None) -> "pd.DataFrame":
        """The pairs whose correlation is not the same at every level.

        A level counts for a pair if both outcomes have five presences and five absences there, or
        five cells on each side of some cutpoint. The test does not use the learned priors, which
        shrink a small level more than a large one. In a fit with random terms, a difference must
        also stand out from how the groups vary, and a level needs five of them.

        Args:
            fdr: The false discovery rate, between 0 and 1.
            top: At most so many pairs, the most significant.

        Returns:
            A row per pair, the most significant first, with `a, b, p_value, q_value`, and then the
            posterior mean at each level, as in `corr[forest]`.

        Raises:
            InputError: If an argument is out of range, or the table is too large for memory.

        Warns:
            FitWarning: If too few independent units leave no test. The table is then empty.
        """
        if not self._comparison.replication.can_test:
            caution(self._comparison.replication.shortage())
        found, labels = self._comparison.differing.at(fdr, top), objects(self.outcomes)
        pairs = found.pairs.take(slice(top))
        columns = {"a": labels[pairs.first], "b": labels[pairs.second]}
        tests = {"p_value": np.exp(found.log_p[:top]), "q_value": found.q_values()[:top]}
        means = zip(self.levels, self._comparison.means(pairs), strict=True)
        return pd.DataFrame(columns | tests | {f"corr[{x}]": mean for x, mean in means})

    def _each(self, values: list[Any]) -> dict[Label, Any]:
        return _ByLevel(zip(self.levels, values, strict=True))


def comparison_of(by: object) -> Comparison:
    """Gives the rest of the package its only way into a `CorrBy`."""
    if not isinstance(by, CorrBy):
        raise InputError(f"by is a {type(by).__name__}; give what Fit.corr_by returns.")
    return by._comparison


def _listed(whole: Correlations) -> Pairs | None:
    """Returns the list of pairs that the fit was kept to, if it had one."""
    kept = whole.computed
    return kept.pairs if isinstance(kept, ListedPairs) and len(kept.pairs.first) else None


def _at_level(
    whole: Correlations, sites: Positions, on_corr: PairPrior, held: bool, rng: np.random.Generator
) -> Correlations:
    state, margins = whole.state, whole.state.margins.at_sites(sites)
    unlearned = replace(
        state.hyper, corr_mean=None, corr_sd=None, corr_widths=None, corr_weights=None
    )
    prior, hyper = on_corr.settle(margins, unlearned, rng, whole.threads)
    settings = replace(state.settings, threshold=None, variance="posterior")
    state = replace(state, margins=margins, prior=prior, hyper=hyper, settings=settings)
    if (listed := _listed(whole)) or held:
        estimates = state.estimate(listed or "all", Runner(whole.threads, whole.progress))
    else:
        estimates = PairsOnDemand.of(state.tile_job(whole.threads))
    return Correlations(state, estimates, whole.threads, whole.progress, (whole.state, sites))


def _warn(
    state: Stage1State, levels: Levels, parts: list[Stage1State], threads: int | None
) -> None:
    name = f"The factor {quote(levels.name)}" if levels.name else "The factor"
    if not levels.are_in(state.design):
        caution(
            f"{name} is not in the model, so outcomes that are commoner at some of its levels will "
            f"look associated there, and their correlations will seem to differ. {levels.remedy()}."
        )
    if leaking := [x.name for x in leaks_of(state.margins, threads) if x.is_common and x.bias[0]]:
        caution(
            f"The effects of {name_some(leaking)} are correlated between outcomes, and some of "
            "that stays in the residuals. If the levels' groups or effects differ in size, "
            "differences will report that. Check them against table(fdr=...), which allows for it, "
            "but can find nothing where a group has only one site at a level."
        )
    small = [
        f"{quote(label)} ({counted(sites, 'site')})"
        for label, part in zip(levels.labels, parts, strict=True)
        for sites in [part.margins.limit.shape[1]]
        if sites * np.sort(part.margins.cells.information)[-2:].prod() < _LEAST_PRECISION
    ]
    if small:
        caution(
            f"Some levels are too small to say anything of any pair: {', '.join(small)}. Their "
            "correlations are little more than the prior. Merge them with other levels if you can."
        )
