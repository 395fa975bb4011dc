"""The tests of a fit's terms, as tables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base import (
    Floats,
    InputError,
    Seed,
    caution,
    check_seed,
    counted,
    objects,
    one_blas_thread,
    option,
    pd,
)
from ..._data import DEPTH, Units
from ..._native import runtime
from ..._stage1 import change_coef, change_cov
from ..._state import Stage1State
from ..associations.levels import site_labels
from .evidence import weigh
from .hypotheses import Hypothesis, find_hypothesis, hypotheses_of
from .null_model import NullModel
from .relative import LEAST_OUTCOMES, commonest_change, depth_term, fold_changes
from .testable import NoValidTest, Testable

_LEVEL = 0.95
_SHIFT_ROUNDS = 2  # each under the null model that the last one gave


@dataclass(frozen=True, eq=False, repr=False)
class TermTest:
    """What `Fit.test_term` returns.

    Attributes:
        term: The term's name.
        df: How many columns were tested.
        p_value: Of the hypothesis that no outcome responds. The least possible is 0.001.
        table: A row per outcome, in order, with `outcome, p_value, q_value` and a `note`. The
            q-value is the lowest false discovery rate that selects the outcome. A term of one
            column also has the posterior `effect` and `effect_sd`. With `adjust_depth` it has
            `log2_fold_change` too, with the `lower` and `upper` ends of a 95% interval. These are
            NaN for an outcome that does not clearly rise with the depth.
        units: The independent units, in words.
        relative: Whether the test and the fold changes are against the commonest change.
        shift: That change as a log₂ fold change, if the term has one column; else None.
        note: Empty, or what part of the term was left out of the test, and why.
    """

    __module__ = "bigmvp"

    term: str
    df: int
    p_value: float
    table: "pd.DataFrame"
    units: str
    relative: bool
    shift: float | None
    note: str

    def __repr__(self) -> str:
        found = counted(int((self.table["q_value"] <= 0.05).sum()), "outcome")
        return (
            f"<bigmvp.TermTest of {self.term}: p = {self.p_value:.3g} from {self.units}; "
            f"{found} at a false discovery rate of 0.05>"
        )


class TermTests:
    """Keeps each test, since the table of terms, the report and the command ask for the same."""

    def __init__(self, state: Stage1State, threads: int | None) -> None:
        self._state, self._threads = state, threads
        self._kept: dict[object, TermTest] = {}

    def of(self, term: object, relative: bool, units: Any, seed: Seed) -> TermTest:
        found = find_hypothesis(self._state.design, self._state.margins, term)
        test = self._test(found, relative, self._units(units), seed)
        return replace(test, table=test.table.copy())

    def table(self, fdr: float, relative: bool, units: Any, seed: Seed) -> "pd.DataFrame":
        given, rows = self._units(units), []
        for term in hypotheses_of(self._state.design, self._state.margins):
            is_depth = DEPTH in (term.name, *term.aliases)
            try:
                test = self._test(term, relative and not is_depth, given, seed)
                called = (test.table["q_value"] <= fdr).sum()
                rows.append((term.name, test.df, test.p_value, called, test.units, test.note))
            except NoValidTest as refusal:
                rows.append((term.name, np.nan, np.nan, np.nan, "", str(refusal)))
                caution(str(refusal))
        return pd.DataFrame(rows, columns=["term", "df", "p_value", "outcomes", "units", "note"])

    def _units(self, given: Any) -> Units | None:
        if given is None:
            return None
        name, _, codes = site_labels(self._state, given, "units")
        return Units(f"levels of {name}" if name else "units", codes)

    def _test(self, term: Hypothesis, relative: bool, units: Units | None, seed: Seed) -> TermTest:
        rng = check_seed(seed)
        key = term.name, relative, units and (units.name, units.codes.tobytes())
        if (key := (key, str(rng.bit_generator.state))) not in self._kept:
            with one_blas_thread():
                threads = runtime.thread_count(self._threads)
                self._kept[key] = _test(self._state, term, relative, units, rng, threads)
        return self._kept[key]


def _test(
    state: Stage1State,
    term: Hypothesis,
    relative: bool,
    units: Units | None,
    rng: np.random.Generator,
    threads: int,
) -> TermTest:
    from scipy.stats import false_discovery_control

    design, depth = state.design, depth_term(state.design)
    values = np.column_stack([np.ones(len(term.tested)), design.encoded[:, design.varies]])
    centred = values - values.mean(axis=0) * (np.arange(len(design.terms)) > 0)
    fixed, tested = centred[:, term.kept], term.tested - term.tested.mean(axis=0)
    place = int(term.kept[:depth].sum()) if depth and term.kept[depth] else None
    shift = np.zeros(tested.shape[1])
    if relative:
        _check_relative(state, term, place)
    for last in [False] * _SHIFT_ROUNDS * relative + [True]:
        part = Testable.of(design, state.margins, term, fixed, units)
        found = weigh(NullModel.of(state.margins, part.fixed, term.smooth), part, rng, threads)
        if not last:  # a change that all share is one in the effective depth
            slopes = found.coef @ np.linalg.lstsq(fixed, part.fixed, rcond=None)[0][place]
            both = np.hstack([part.fixed, part.columns])
            overlap = np.linalg.lstsq(both, tested, rcond=None)[0][part.fixed.shape[1] :]
            step = np.linalg.lstsq(overlap, commonest_change(found, slopes), rcond=None)[0]
            shift += step
            fixed[:, place] += tested @ step

    columns = {"outcome": objects(state.labels), "p_value": (p := found.outcome_p)}
    columns["q_value"] = false_discovery_control(p)
    if single := tested.shape[1] == 1:
        columns |= _sizes(state, np.hstack([fixed, tested]), centred, place)
    table = pd.DataFrame(columns | {"note": objects(state.margins.notes)})
    common = float(shift[0] / np.log(2)) if relative and single else None
    df, said = found.score.shape[1], str(part.units)
    note = f"Left out {counted(part.lone, 'column')} resting on one of the {said}." * (
        part.lone > 0
    )
    return TermTest(term.name, df, found.community_p, table, said, relative, common, note)


def _check_relative(state: Stage1State, term: Hypothesis, depth: int | None) -> None:
    if depth_term(state.design) is None:
        raise InputError(
            f"{option('relative')} needs each outcome's slope on {DEPTH}. Fit the read counts with "
            f"{option('adjust_depth')}, and keep {DEPTH} as a term of its own."
        )
    if depth is None:
        raise InputError(f"{term.name} is what a relative test goes by. Test it without that.")
    if len(state.labels) < LEAST_OUTCOMES:
        raise InputError(
            f"{option('relative')} needs at least {LEAST_OUTCOMES} outcomes to find their "
            "commonest change. Fit more of them, or leave it out."
        )


def _sizes(state: Stage1State, model: Floats, whole: Floats, depth: int | None) -> dict[str, Any]:
    """Gives the effect of a model's last column, by least squares on the whole fit's latent means.

    That is the term's own coefficient, or its average over an interaction.
    """
    weights = np.linalg.lstsq(model, whole, rcond=None)[0][[-1, depth or 0]]
    weights[:, 0] = 0
    mean, cov = state.coefficients[:2]
    mean, cov = change_coef(weights, mean), change_cov(weights, cov)
    sizes = {"effect": mean[:, 0], "effect_sd": np.sqrt(cov[:, 0, 0])}
    names = ("log2_fold_change", "lower", "upper")
    return (
        sizes | dict(zip(names, fold_changes(mean, cov, _LEVEL), strict=True)) if depth else sizes
    )
