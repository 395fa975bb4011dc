"""What the report says of the explained variation, the random terms, and the associations."""

from typing import Any, NamedTuple

from .._analysis import CorrBy, Results, comparison_of
from .._api import Fit
from .._base import Label, holding_cautions

_RARE = 10  # presences or absences
_COVARIATES, _OUTCOMES_EACH = 8, 4
_CLEAREST, _PAIRS_EACH = 2000, 10


class Associations(NamedTuple):
    tested: int
    selected: int
    together: list[dict[Any, Any]]  # rows of the table of pairs
    apart: list[dict[Any, Any]]


class RandomTerm(NamedTuple):
    name: str
    sds: list[float]  # the quartiles, over the outcomes
    most_varied: list[Label]
    shared: float  # the mean share of its variance that is on common factors


def percent(chance: float) -> str:
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def rare_outcomes(results: Results) -> tuple[int, int]:
    """Counts the outcomes with few presences or few absences, and says what counts as few."""
    fewer = results.state.margins.cells.best_split()[1]
    return int((fewer < _RARE).sum()), _RARE


def explained(fit: Fit) -> list[tuple[Label, float]]:
    """The mean shares of the variance, the largest first and the residual last."""
    with holding_cautions():  # the page says whom the mean is over
        shares = fit.variance_partition().dropna()
    if shares.empty:
        return []
    *covariates, residual = shares.mean().items()
    return [*sorted(covariates, key=lambda share: -share[1])[:_COVARIATES], residual]


def random_terms(fit: Fit, level: float) -> list[RandomTerm]:
    if not fit.random_terms:
        return []
    return [
        RandomTerm(
            str(name),
            rows["sd"].quantile([0.25, 0.5, 0.75]).tolist(),
            rows.nlargest(_OUTCOMES_EACH, "lower")["outcome"].tolist(),
            float(1 - fit.random_corr(str(name)).uniqueness.mean()),
        )
        for name, rows in fit.random_table(level).groupby("term", sort=False)
    ]


def models_dependence(results: Results) -> bool:
    structure = results.state.design.structure
    return bool(structure and (structure.terms.groupings or structure.terms.fields))


def trait_effects(fit: Fit, level: float) -> list[dict[Any, Any]]:
    """Lists the traits' effects whose intervals leave out 0, the clearest first."""
    if not fit.hyper.traits:
        return []
    table = fit.trait_table(level).query("lower > 0 or upper < 0")
    clearest = (table["mean"] / table["sd"]).abs().nlargest(_PAIRS_EACH).index
    return table.loc[clearest].to_dict("records")


def differing(by: CorrBy, fdr: float) -> tuple[int | None, list[list[Any]], str]:
    """How many pairs differ, if there is a test, the clearest rows, and a note on the units."""
    _, selector, replication = comparison_of(by)
    note = "" if replication.enough.all() else replication.shortage()
    if not replication.can_test:
        return None, [], note
    clearest = by.differences(fdr, top=_PAIRS_EACH).to_numpy().tolist()
    note = note or f"The independent units are the {replication.units}."
    return selector.at(fdr, _PAIRS_EACH).count, clearest, note


def associations(results: Results, level: float, fdr: float) -> Associations | None:
    if not sum(results.correlations.paths.values()):
        return None
    table = results.correlations.table(level, fdr, top=_CLEAREST, shared=True)
    found = results.correlations.associated.at(fdr, _CLEAREST)
    together = table[table["mean"] > 0].nlargest(_PAIRS_EACH, "lower")
    apart = table[table["mean"] < 0].nsmallest(_PAIRS_EACH, "upper")
    return Associations(
        found.tested, found.count, together.to_dict("records"), apart.to_dict("records")
    )
