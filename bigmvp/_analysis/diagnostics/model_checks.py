"""What a fit explains and what it leaves: residuals, shares of variance, shared responses."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._base import (
    Floats,
    InputError,
    Label,
    caution,
    check_memory,
    label_text,
    name_some,
    pd,
    quote,
)
from ..._data import Smooth
from ..._stage1 import Margins
from ..._state import Stage1State

RESIDUAL = "residual"


def quantile_residuals(
    margins: Margins, rng: np.random.Generator, outcomes: Any = slice(None)
) -> Floats:
    """Draws each cell's latent error within what the cell shows, as (sites, outcomes)."""
    cells = margins.cells.take(outcomes)
    drawn = cells.error_quantiles(-rng.standard_exponential(cells.limit.shape))
    sign = np.sign(cells.scale)
    return np.asarray(np.where(sign, -sign * drawn, np.nan).T)


class _Spreads(NamedTuple):
    """The part of the latent means that follows the covariates, column by column."""

    coef: Floats  # (q, columns)
    root: Floats  # of the columns' covariance
    terms: list[str]
    sources: list[tuple[str, ...]]


def _spreads(state: Stage1State, with_offset: bool, threads: int | None) -> _Spreads:
    """Gathers the fixed columns, but for the intercept, and the smooths' columns."""
    margins, design = state.margins, state.design
    columns, coef = [design.matrix()[:, 1:]], [(margins.coef @ margins.regression.basis.T)[:, 1:]]
    added: list[str] = []
    if (effects := margins.effects) and any(isinstance(x, Smooth) for x in effects.design.terms):
        mixed = effects.design
        means = np.vstack(
            [margins.posterior(x, threads).moments()[0] for x in margins.cells.batches()]
        )
        for at, (term, part) in enumerate(zip(mixed.terms, mixed.parts, strict=True)):
            if isinstance(term, Smooth):
                columns.append(mixed.columns_of(at, mixed.at_training))
                coef.append(means[:, part] + effects.shared[part])
                added += [term.name] * (part.stop - part.start)
    if with_offset and design.structure and design.structure.terms.offsets:
        columns.append(design.rows.offset[:, None])
        coef.append(np.ones((len(margins.coef), 1)))
        added.append("offset")
    x = np.hstack(columns)
    root = np.linalg.qr((x - x.mean(axis=0)) / np.sqrt(len(x)), mode="reduced").R
    terms = [*map(label_text, design.terms[1:]), *added]
    return _Spreads(np.hstack(coef), np.asarray(root), terms, [*design.sources, *zip(added)])


def _random_variances(margins: Margins) -> dict[str, Floats]:
    """Returns what each grouping and each field adds to an outcome's latent variance."""
    if (effects := margins.effects) is None:
        return {}
    design = effects.design
    return {
        term.name: effects.total_variance[:, at] * design.squares[part].sum() / len(design.training)
        for at, (term, part) in enumerate(zip(design.terms, design.parts, strict=True))
        if not isinstance(term, Smooth)
    }


def response_directions(state: Stage1State, threads: int | None) -> Floats:
    """Rows whose inner products are the correlations of the linear predictors over the sites."""
    coef, root, *_ = _spreads(state, with_offset=False, threads=threads)
    rows = coef @ root.T
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(min=1e-300))


def shared_corr(state: Stage1State, threads: int | None) -> Floats:
    count = len(state.labels)
    check_memory(8 * count**2, f"A matrix of {count:,} outcomes", "Use corr_table(shared=True).")
    rows = response_directions(state, threads)
    matrix: Floats = rows @ rows.T
    np.fill_diagonal(matrix, 1)
    return matrix.clip(-1, 1, out=matrix)


def variance_partition(
    state: Stage1State, groups: Mapping[Label, Any] | None, threads: int | None
) -> "pd.DataFrame":
    """Shares out the latent variance: what covariates explain together, by each group's alone."""
    coef, root, terms, sources = _spreads(state, with_offset=True, threads=threads)
    fixed, random = len(terms), _random_variances(state.margins)
    members = _members([*terms, *random], [*sources, *zip(random)], groups)
    variances = np.reshape([*random.values()], (len(random), len(coef)))

    def of_fixed(places: Iterable[int]) -> Floats:
        own = [at for at in places if at < fixed]
        return np.asarray(((coef[:, own] @ root[:, own].T) ** 2).sum(axis=1))

    def of_random(places: list[int]) -> Floats:
        return np.asarray(variances[[at - fixed for at in places if at >= fixed]].sum(axis=0))

    alone, added = (
        np.reshape([*map(part, members.values())], (len(members), len(coef)))
        for part in (of_fixed, of_random)
    )
    explained = of_fixed(range(fixed))
    parts = alone / alone.sum(axis=0).clip(min=1e-300) * explained + added
    shares = np.vstack([parts, np.ones(len(coef))]) / (1 + explained + variances.sum(axis=0))
    if (constant := state.margins.cells.best_split()[1] == 0).any():
        shares[:, constant] = np.nan
        caution(
            "Outcomes that were never or always seen have no variation to share out, so their "
            f"shares are NaN: {name_some(state.labels[j] for j in np.flatnonzero(constant))}."
        )
    return pd.DataFrame(shares.T, state.labels, [*members, RESIDUAL]).rename_axis("outcome")


def _members(
    terms: list[str], sources: list[tuple[str, ...]], groups: Mapping[Label, Any] | None
) -> dict[Label, list[int]]:
    """Lists each group's columns. By default, those of the same covariates go together."""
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
