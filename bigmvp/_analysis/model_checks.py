"""What a fit explains and what it leaves: residuals, shares of variance, shared responses."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Floats, InputError, Label, check_memory, label_text, name_some, quote
from .._stage1 import Margins
from .._state import Stage1State

if TYPE_CHECKING:
    import pandas as pd

RESIDUAL = "residual"


def quantile_residuals(
    margins: Margins, rng: np.random.Generator, outcomes: Any = slice(None)
) -> Floats:
    """(sites, outcomes): a draw of the latent error, on the side that its cell shows."""
    from scipy.special import log_ndtr, ndtri_exp

    limit, sign = margins.limit[outcomes], np.sign(margins.scale[outcomes])
    drawn = ndtri_exp(log_ndtr(limit) - rng.standard_exponential(limit.shape))
    return np.asarray(np.where(sign, -sign * drawn, np.nan).T)


def _spreads(state: Stage1State) -> tuple[Floats, Floats]:
    """The design's coefficients but for the intercept, and a root of its columns' covariance."""
    margins, columns = state.margins, state.design.matrix()[:, 1:]
    root = np.linalg.qr((columns - columns.mean(axis=0)) / np.sqrt(len(columns)), mode="reduced").R
    return (margins.coef @ margins.regression.basis.T)[:, 1:], np.asarray(root)


def response_directions(state: Stage1State) -> Floats:
    """Rows whose inner products are the correlations of the linear predictors over the sites."""
    coef, root = _spreads(state)
    rows = coef @ root.T
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300))


def shared_corr(state: Stage1State) -> Floats:
    count = len(state.labels)
    check_memory(8 * count**2, f"A matrix of {count:,} outcomes", "Use corr_table(shared=True).")
    rows = response_directions(state)
    matrix: Floats = rows @ rows.T
    np.fill_diagonal(matrix, 1)
    return matrix.clip(-1, 1, out=matrix)


def variance_partition(state: Stage1State, groups: Mapping[Label, Any] | None) -> "pd.DataFrame":
    """What the covariates explain together is shared out by the variance of each group alone."""
    import pandas as pd

    coef, root = _spreads(state)

    def variance(terms: Any) -> Floats:
        return np.asarray(((coef[:, terms] @ root[:, terms].T) ** 2).sum(axis=1))

    members = _members(state, groups)
    alone = np.array([*map(variance, members.values())]).reshape(len(members), len(coef))
    explained = variance(slice(None))
    shares = alone / alone.sum(axis=0).clip(min=1e-300) * explained / (1 + explained)
    columns = [*members, RESIDUAL]
    return pd.DataFrame(
        np.vstack([shares, 1 / (1 + explained)]).T, state.labels, columns
    ).rename_axis("outcome")


def _members(state: Stage1State, groups: Mapping[Label, Any] | None) -> dict[Label, list[int]]:
    """The terms of each group. By default, terms of the same covariates go together."""
    terms, sources = [*map(label_text, state.design.terms[1:])], state.design.sources
    homes: list[Label] = [":".join(source) for source in sources]
    if groups is not None:
        if not isinstance(groups, Mapping):
            raise InputError(
                f"groups is {quote(groups)}; give a dict from names to lists of covariates."
            )
        group_of = {}
        for group, listed in groups.items():
            several = isinstance(listed, Iterable) and not isinstance(listed, str)
            for name in map(label_text, listed if several else [listed]):
                if name in group_of or name not in {*terms, *homes}:
                    raise InputError(
                        f"groups names {quote(name)} {'twice' if name in group_of else 'in vain'}. "
                        f"Put each of {name_some(dict.fromkeys(homes), 30)} in one group at most."
                    )
                group_of[name] = group
        if clash := set(groups) & ({RESIDUAL, *homes} - set(group_of)):
            raise InputError(f"groups uses the name {name_some(clash)}, which is taken. Rename it.")
        for at, source in enumerate(sources):
            parts = {group_of.get(name, name) for name in source}
            whole = next(iter(parts)) if len(parts) == 1 else homes[at]
            homes[at] = group_of.get(terms[at], group_of.get(str(homes[at]), whole))
    order = [*(groups or ()), *homes]
    return {home: [at for at, own in enumerate(homes) if own == home] for home in order}
