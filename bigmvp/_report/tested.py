"""The tests of all a fit's terms, which the report and the command's tables share."""

from typing import Any, NamedTuple

from .._analysis import TermTest
from .._api import Fit, results_of
from .._base import Seed, holding_cautions, pd
from .._data import DEPTH, Design


class Tested(NamedTuple):
    fdr: float
    terms: "pd.DataFrame"  # as `Fit.anova` gives it, but with the depth last
    tests: dict[str, TermTest]  # of those terms that have one
    covariates: dict[str, tuple[str, ...]]  # that each term is made of

    @classmethod
    def of(cls, fit: Fit, fdr: float, relative: bool, units: Any, seed: Seed = 0) -> "Tested":
        with holding_cautions():  # the table's notes say the same
            terms = fit.anova(fdr, relative=relative, units=units, seed=seed)
        covariates = _covariates(results_of(fit).state.design)
        terms = terms.astype({"df": "Int64", "outcomes": "Int64"}).sort_values(
            "term", key=lambda x: x.map(lambda name: covariates[name] == (DEPTH,)), kind="stable"
        )
        tests = {
            name: fit.test_term(name, relative and covariates[name] != (DEPTH,), units, seed)
            for name in terms.dropna(subset="p_value")["term"]
        }
        return cls(fdr, terms, tests, covariates)

    @classmethod
    def none(cls, fdr: float) -> "Tested":
        return cls(fdr, pd.DataFrame(), {}, {})

    def outcomes(self) -> "pd.DataFrame":
        """Stacks the tests' tables, with a row per term and outcome."""
        first = pd.DataFrame(columns=["term", "outcome", "p_value", "q_value", "note"])
        parts = [test.table.assign(term=name) for name, test in self.tests.items()]
        table = pd.concat(parts, ignore_index=True) if parts else first
        return table[["term", *table.columns.drop(["term", "note"]), "note"]]


def _covariates(design: Design) -> dict[str, tuple[str, ...]]:
    found = dict(zip(map(":".join, design.parts), design.sources, strict=True))
    if structure := design.structure:
        found |= {x.name: (*structure.variables(x.covariate),) for x in structure.terms.smooths}
    return found
