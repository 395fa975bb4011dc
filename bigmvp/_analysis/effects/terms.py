"""The tests of a fit's terms, as tables."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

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
from ..._stage1 import Margins, change_coef, change_cov
from ..._state import Stage1State
from ..associations.levels import site_labels
from .evidence import Evidence, weigh
from .hypotheses import Hypothesis, find_hypothesis, hypotheses_of
from .relative import LEAST_OUTCOMES, commonest_change, depth_term, fold_changes
from .submodel import Submodel
from .testable import NoValidTest, Testable, basis_of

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
            column also has the `effect` and `effect_sd`, which unlike `Fit.coef` are not shrunk.
            With `adjust_depth` it has `log2_fold_change` too, with the `lower` and `upper` ends of
            a 95% interval. These are NaN for an outcome that does not clearly rise with the depth.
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


class _Tested(NamedTuple):
    part: Testable
    evidence: Evidence
    columns: Floats  # the null model's and then the term's, centred, in their own units
    depth: int | None  # the place among them of the log depth, which takes in `shift`
    shift: Floats  # the commonest log fold change, or 0

    @property
    def q_values(self) -> Floats:
        from scipy.stats import false_discovery_control

        return np.asarray(false_discovery_control(self.evidence.outcome_p))

    @property
    def note(self) -> str:
        lone, units = self.part.lone, self.part.units
        return f"Left out {counted(lone, 'column')} resting on one of the {units}." if lone else ""


class TermTests:
    """Keeps each test, since the table of terms, the report and the command ask for the same."""

    def __init__(self, state: Stage1State, threads: int | None) -> None:
        self._state, self._threads = state, threads
        self._kept: dict[object, _Tested] = {}

    def of(self, term: object, relative: bool, units: Any, seed: Seed) -> TermTest:
        state = self._state
        hypothesis = find_hypothesis(state.design, state.margins, term)
        found = self._test(hypothesis, relative, self._units(units), seed)
        table = {"outcome": objects(state.labels), "p_value": found.evidence.outcome_p}
        table["q_value"] = found.q_values
        if single := len(found.shift) == 1:
            with one_blas_thread():
                table |= _sizes(state.margins, found, runtime.thread_count(self._threads))
        return TermTest(
            hypothesis.name,
            found.part.columns.shape[1],
            found.evidence.community_p,
            pd.DataFrame(table | {"note": objects(state.margins.notes)}),
            str(found.part.units),
            relative,
            float(found.shift[0] / np.log(2)) if relative and single else None,
            found.note,
        )

    def table(self, fdr: float, relative: bool, units: Any, seed: Seed) -> "pd.DataFrame":
        given, rows = self._units(units), []
        for term in hypotheses_of(self._state.design, self._state.margins):
            is_depth = DEPTH in (term.name, *term.aliases)
            try:
                found = self._test(term, relative and not is_depth, given, seed)
            except NoValidTest as refusal:
                rows.append((term.name, np.nan, np.nan, np.nan, "", str(refusal)))
                caution(str(refusal))
                continue
            numbers = found.part.columns.shape[1], found.evidence.community_p
            called = (found.q_values <= fdr).sum()
            rows.append((term.name, *numbers, called, str(found.part.units), found.note))
        return pd.DataFrame(rows, columns=["term", "df", "p_value", "outcomes", "units", "note"])

    def _units(self, given: Any) -> Units | None:
        if given is None:
            return None
        name, _, codes = site_labels(self._state, given, "units")
        return Units(f"levels of {name}" if name else "units", codes)

    def _test(self, term: Hypothesis, relative: bool, units: Units | None, seed: Seed) -> _Tested:
        rng, by = check_seed(seed), units and (units.name, units.codes.tobytes())
        if (key := (term.name, relative, by, str(rng.bit_generator.state))) not in self._kept:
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
) -> _Tested:
    design, depth = state.design, depth_term(state.design)
    values = np.hstack([design.encoded[:, design.varies][:, term.kept[1:]], term.tested])
    columns = np.column_stack([np.ones(len(values)), values - values.mean(axis=0)])
    fixed, tested = np.hsplit(columns, [term.kept.sum()])
    depth = int(term.kept[:depth].sum()) if depth and term.kept[depth] else None
    if relative:
        _check_relative(state, term, depth)
    shift = np.zeros(tested.shape[1])
    for last in [False] * _SHIFT_ROUNDS * relative + [True]:
        part = Testable.of(design, state.margins, term, fixed, units)
        found = weigh(Submodel.of(state.margins, part.fixed, term.smooth), part, rng, threads)
        if not last:  # a change that all share is one in the effective depth
            slopes = found.coef @ _solve(fixed, part.fixed)[depth]
            overlap = _solve(np.hstack([part.fixed, part.columns]), tested)[part.fixed.shape[1] :]
            shift += (step := _solve(overlap, commonest_change(found, slopes)))
            fixed[:, depth] += tested @ step
    return _Tested(part, found, columns, depth, shift)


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


def _sizes(margins: Margins, found: _Tested, threads: int) -> dict[str, Floats]:
    """Estimates the effect of a term of one column, with the variance that its test allowed for.

    The fit's own prior would pull a few blooms towards the many, with intervals that miss. It
    would also lend a slope on depth to an outcome that has none.
    """
    wanted = [found.columns.shape[1] - 1, *filter(None, [found.depth])]
    columns = np.hstack([np.delete(found.columns, wanted, axis=1), found.columns[:, wanted]])
    model = Submodel.of(margins, basis := basis_of(columns), None, free=len(wanted))
    with ThreadPoolExecutor(threads) as pool:
        fits = pool.map(lambda x: model.fitted(x)[1][2:4], model.batches(basis.shape[1]))
        coef, cov = map(np.concatenate, zip(*fits, strict=True))
    weights = _solve(columns, basis)[-len(wanted) :]
    coef, cov = change_coef(weights, coef), change_cov(weights, cov)
    cov[:, 0, 0] /= (found.evidence.whitening**2 * found.evidence.variance)[:, 0, 0]
    sizes = {"effect": coef[:, 0], "effect_sd": np.sqrt(cov[:, 0, 0])}
    if found.depth:
        sizes["log2_fold_change"], sizes["lower"], sizes["upper"] = fold_changes(coef, cov, _LEVEL)
    return sizes


def _solve(columns: Floats, values: Floats) -> Floats:
    """Returns the least-squares coefficients, whatever the columns' units."""
    lengths = np.linalg.norm(columns, axis=0).clip(min=1e-300)
    return np.asarray((np.linalg.lstsq(columns / lengths, values, rcond=1e-9)[0].T / lengths).T)
