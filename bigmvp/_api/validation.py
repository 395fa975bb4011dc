"""`bigmvp.cross_validate`: how well a model predicts sites that it has not seen."""

import inspect
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import conditional_chances
from .._base import (
    Floats,
    InputError,
    Label,
    Positions,
    Seed,
    Signs,
    caution,
    check_count,
    check_flag,
    check_seed,
    counted,
    holding_cautions,
    name_some,
    objects,
    progress_bar,
    recording_cautions,
)
from .._data import (
    Data,
    Outcomes,
    check_outcomes,
    check_traits,
    is_pandas,
    match_sites,
    with_covariates,
)
from .fitting import fit

if TYPE_CHECKING:
    import pandas as pd

_NOT_PASSED_ON = ("store", "pairs", "threshold", "client")
_SCORES = ("auc", "tjur_r2", "log_loss")


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """What `bigmvp.cross_validate` returns. It prints as its mean scores.

    Attributes:
        table: A row per outcome, with `outcome, presences, auc, tjur_r2, log_loss`, and the same
            scores after `conditional_`. AUC and R² are NaN without both presences and absences.
        marginal: (sites, q) held-out chances, from the covariates alone.
        conditional: The same, given also the site's other outcomes; None if not asked for.
        folds: Each site's fold, counted from 0.
        sites: The sites' labels.
    """

    __module__ = "bigmvp"

    table: "pd.DataFrame"
    marginal: Floats
    conditional: Floats | None
    folds: Positions
    sites: list[Label]

    def __repr__(self) -> str:
        sizes = counted(int(self.folds.max()) + 1, "fold"), counted(len(self.table), "outcome")
        lines = [f"Cross-validation: {', '.join(sizes)}. The means over the outcomes:"]
        lines.append(f"{'':14}{'AUC':>7}{'Tjur R2':>9}{'log-loss':>10}")
        for name, prefix in {"marginal": "", "conditional": "conditional_"}.items():
            if f"{prefix}auc" in self.table:
                auc, r2, loss = (self.table[prefix + score].mean() for score in _SCORES)
                lines.append(f"  {name:12}{auc:7.3f}{r2:9.3f}{loss:10.4f}")
        return "\n".join(lines)


@recording_cautions()
def cross_validate(
    Y: Any,
    X: Any = None,
    *,
    folds: Any = 5,
    groups: Any = None,
    conditional: bool = True,
    formula: str | None = None,
    traits: Any = None,
    binarize: bool = False,
    min_presences: int = 0,
    drop_incomplete: bool = False,
    seed: Seed = 0,
    progress: bool | None = None,
    **options: Any,
) -> CrossValidation:
    """Fit without each fold of the sites in turn, and score the predictions for that fold.

    The covariates are encoded once, from all the sites, so a fold may hold a level that the others
    lack.

    Args:
        Y: Sites × outcomes, as in `bigmvp.fit`.
        X: Sites × covariates, as in `bigmvp.fit`.
        folds: How many, drawn at random; or each site's fold.
        groups: A label for each site. Sites that share one stay in one fold. Use it where sites are
            clustered.
        conditional: Whether also to predict each outcome from all the site's other outcomes.
        formula: As in `bigmvp.fit`.
        traits: As in `bigmvp.fit`.
        binarize: As in `bigmvp.fit`.
        min_presences: As in `bigmvp.fit`, counted over all the sites.
        drop_incomplete: As in `bigmvp.fit`.
        seed: For the folds and the fits; anything that `numpy.random.default_rng` takes.
        progress: Whether to show a bar for the folds. By default long work shows one.
        **options: Other arguments of `bigmvp.fit`, but for `store`, `pairs`, `threshold` and
            `client`.

    Returns:
        The held-out chances, and each outcome's scores.

    Raises:
        InputError: As `bigmvp.fit` does, for an option that it does not take, and for folds or
            groups that do not match the sites or make under two folds.

    Warns:
        FitWarning: Of sites and covariates as `bigmvp.fit` does, and if a fold's fit did not
            converge or mixed poorly.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> scores = bigmvp.cross_validate(data.Y, data.X, folds=3, coef_prior="normal")
        >>> scores.marginal.shape
        (300, 8)
        >>> bool(scores.table["auc"].mean() > 0.7)
        True
    """
    if unused := [name for name in _NOT_PASSED_ON if name in options]:
        raise InputError(f"cross_validate keeps no fit, so it takes no {unused[0]}. Leave it out.")
    if unknown := options.keys() - inspect.signature(fit).parameters.keys():
        raise InputError(
            f"cross_validate has no option {name_some(sorted(unknown))}. "
            "Give its own, or those of bigmvp.fit."
        )
    conditional, rng = check_flag("conditional", conditional), check_seed(seed)
    outcomes = check_outcomes(Y, binarize)
    data = with_covariates(outcomes, X, formula, False, drop_incomplete, min_presences)
    known = check_traits(traits, outcomes.labels, outcomes.labelled, data.labels)
    fold = _assign(folds, groups, outcomes, data, rng)

    chances, covariates = np.empty((1 + conditional, *data.sign.T.shape)), data.matrix[:, 1:]
    options |= {
        "traits": None if traits is None else known.values,
        "pairs": [] if conditional else None,
    }
    unsettled: list[str] = []
    with progress_bar(progress, "Folds", fold.max() + 1) as advance:
        for number in range(fold.max() + 1):
            held = fold == number
            hidden = np.where(held | (data.sign == 0), np.float32("nan"), data.sign > 0).T
            with holding_cautions() as cautions:
                model = fit(hidden, covariates, seed=rng, progress=False, **options)
            unsettled += [text for text in cautions if "converge" in text or "mixed poorly" in text]
            chances[0, held] = model.predict(covariates[held])
            if conditional:
                matrix, sign = model._state.design.matrix()[held], data.sign.T[held]
                chances[1, held] = conditional_chances(
                    model._state.margins, model.factors(), matrix, sign, model._correlations.threads
                )
            advance(1)
    if unsettled:
        caution(f"In some folds the fit did not settle. In the first of them: {unsettled[0]}")
    sites = data.sites or [*range(len(fold))]
    return CrossValidation(
        _table(data, chances), chances[0], chances[1] if conditional else None, fold, sites
    )


def _assign(
    folds: Any, groups: Any, outcomes: Outcomes, data: Data, rng: np.random.Generator
) -> Positions:
    if np.ndim(folds):
        if groups is not None:
            raise InputError("folds already gives each site's fold; leave out either it or groups.")
        fold = _per_site("folds", folds, outcomes, data)
        if not fold.any():
            raise InputError("folds has one value only. Give at least two folds.")
        return fold
    count, sites = check_count("folds", folds, 2), data.sign.shape[1]
    group = np.arange(sites) if groups is None else _per_site("groups", groups, outcomes, data)
    sizes = np.bincount(group)
    if count > len(sizes):
        there = counted(len(sizes), "site" if groups is None else "group")
        raise InputError(f"folds is {count}, but there are only {there}. Give fewer folds.")
    # The largest group first, each to the fold that is then the smallest.
    home, filled = np.empty(len(sizes), np.int64), np.zeros(count)
    shuffled = rng.permutation(len(sizes))
    for member in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:
        home[member] = filled.argmin()
        filled[home[member]] += sizes[member]
    return np.asarray(home[group])


def _per_site(name: str, given: Any, outcomes: Outcomes, data: Data) -> Positions:
    """Codes from 0, for the sites that are fitted."""
    import pandas as pd

    if isinstance(given, str):
        raise InputError(f"{name} is a text. Give the column itself, as in X[{given!r}].")
    sites, values = outcomes.sign.shape[1], np.asarray(given, object)
    if values.shape != (sites,) and not (is_pandas(given) and values.ndim == 1):
        raise InputError(
            f"{name} has shape {values.shape}. Give one for each of Y's {sites:,} sites."
        )
    labels = given.index.tolist() if is_pandas(given) else None
    with holding_cautions():  # sites that X lacks were named already
        ours, theirs = match_sites(outcomes.sites, labels, (sites, len(values)), drop=True)
    if not np.isin(data.rows, ours).all():
        raise InputError(f"{name} lacks some of Y's sites. Give it the same site labels.")
    codes = pd.factorize(values[theirs[np.searchsorted(ours, data.rows)]], sort=True)[0]
    if (codes < 0).any():
        raise InputError(f"{name} has missing values. Give every site one.")
    return np.asarray(codes, np.int64)


def _table(data: Data, chances: Floats) -> "pd.DataFrame":
    import pandas as pd

    columns = {"outcome": objects(data.labels), "presences": (data.sign > 0).sum(axis=1)}
    for prefix, chance in zip(("", "conditional_"), chances, strict=False):
        columns |= {
            prefix + name: x for name, x in zip(_SCORES, scores(data.sign.T, chance), strict=True)
        }
    return pd.DataFrame(columns)


def scores(sign: Signs, chance: Floats) -> tuple[Floats, Floats, Floats]:
    """Each outcome's AUC, Tjur's R² and log-loss, from (sites, q) arrays."""
    from scipy.stats import rankdata

    present, absent = sign > 0, sign < 0
    ones, zeros = present.sum(axis=0), absent.sum(axis=0)
    ranks = rankdata(np.where(sign == 0, np.inf, chance), axis=0)
    losses = -np.log(np.where(present, chance, 1 - chance).clip(min=1e-16))
    with np.errstate(invalid="ignore"):
        auc = (ranks.sum(axis=0, where=present) - ones * (ones + 1) / 2) / (ones * zeros)
        r2 = chance.sum(axis=0, where=present) / ones - chance.sum(axis=0, where=absent) / zeros
        return auc, r2, losses.sum(axis=0, where=sign != 0) / (ones + zeros)
