"""`bigmvp.compare`: which of several models of the same data predicts it best."""

from collections.abc import Mapping

import numpy as np

from .._analysis import leave_one_out
from .._base import Floats, InputError, Label, counted, name_some, objects, option, pd, quote
from .._data import Design, units_for
from .result import Fit, results_of


def compare(fits: Mapping[Label, Fit]) -> "pd.DataFrame":
    """Rank models of the same data by how well each predicts a site from all the others.

    No model is fitted again. It scores each outcome's own chances, not the correlations. With
    random terms, a site's group and neighbours stay in; `cross_validate` can hold them out.

    Args:
        fits: Each model's fit under a name. They need `marginals="ep"`, as default fits have.

    Returns:
        A row per name, the best first, with `elpd, difference, difference_se`. `elpd` is the summed
        leave-one-out log chance of what was observed, and `difference` that less the best's. A
        difference of under about two standard errors favours neither model.

    Raises:
        InputError: If the fits differ in their outcomes, sites or observations, or one of them used
            Laplace's approximation.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> fits = {x: bigmvp.fit(data.Y, data.X, formula=x) for x in ("~ x0", "~ x0 + x1")}
        >>> bigmvp.compare(fits).index.tolist()
        ['~ x0 + x1', '~ x0']
    """
    _check_fits(fits)
    results = {name: results_of(fit) for name, fit in fits.items()}
    found = {name: leave_one_out(x.state, x.threads) for name, x in results.items()}
    names = sorted(found, key=lambda name: -found[name].elpd)
    best, rows = found[names[0]], []
    for name in names:
        designs = results[name].state.design, results[names[0]].state.design
        error = _error_of_sum(found[name].sites - best.sites, *designs)
        rows.append((found[name].elpd, found[name].elpd - best.elpd, error))
    index = pd.Index(objects(names), name="model", tupleize_cols=False)
    return pd.DataFrame(rows, index, ["elpd", "difference", "difference_se"])


def _error_of_sum(differences: Floats, one: Design, other: Design) -> float:
    """Takes the units that are independent for the terms that only one of the models has."""
    columns = [dict(zip(x.terms, x.rows.matrix.T, strict=True)) for x in (one, other)]
    shared = np.column_stack([x for term, x in columns[0].items() if term in columns[1]])
    apart = [x for own, rest in (columns, columns[::-1]) for t, x in own.items() if t not in rest]
    tested = np.column_stack(apart or [differences])
    units = min((units_for(x, tested, shared)[0] for x in (one, other)), key=lambda x: x.size)
    squares = (units.sums(differences - differences.mean()) ** 2).sum()
    return float(np.sqrt(squares * units.size / max(units.size - 1, 1)))


def _check_fits(fits: object) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise InputError(
            "compare takes fits under their names, as in compare({'small': one, 'large': other})."
        )
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise InputError(
                f"{quote(name)} is a {type(fit).__name__}; give what bigmvp.fit or load returns."
            )
    if laplace := [name for name, fit in fits.items() if fit.marginals != "ep"]:
        raise InputError(
            f"Laplace's approximation leaves no cell out, so it cannot score {name_some(laplace)}. "
            f"Fit again with {option('marginals', 'ep')}."
        )
    (first, one), *rest = fits.items()
    for name, other in rest:
        if difference := _difference(one, other):
            raise InputError(
                f"{quote(first)} and {quote(name)} are fits of different data, whose chances "
                f"cannot be compared. {difference}"
            )


def _difference(one: Fit, other: Fit) -> str | None:
    """Says how two fits' observations differ, and what to do about it."""
    ours, theirs = (results_of(x).state.margins.cells.sign for x in (one, other))
    if np.array_equal(ours, theirs):
        return None
    for noun, a, b, remedy in (
        ("site", one.sites, other.sites, "Drop from both the sites that lack any covariate."),
        (
            "outcome",
            one.outcomes,
            other.outcomes,
            f"Give the same Y and {option('min_presences')}.",
        ),
    ):
        common = {*a} & {*b}
        if alone := [x for x in (*a, *b) if x not in common]:
            return f"Only one of them has {counted(len(alone), noun)}: {name_some(alone)}. {remedy}"
        if a != b:
            return f"Their {noun}s are in different orders. Give both the same Y."
    if (one.family, one.classes) != (other.family, other.classes):
        return (
            f"One is {one.family} with {one.classes} classes, and the other {other.family} with "
            f"{other.classes}. Fit both alike, or score their presences with cross_validate."
        )
    outcome, site = np.argwhere(unequal := ours != theirs)[0]
    return (
        f"They disagree in {counted(int(unequal.sum()), 'cell')}, first for "
        f"{quote(one.outcomes[outcome])} at site {quote(one.sites[site])}. Give both the same Y."
    )
