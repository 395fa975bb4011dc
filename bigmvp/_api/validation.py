"""`bigmvp.cross_validate`: how well a model predicts sites that it has not seen."""

import inspect
import os
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from .._analysis import conditional_chances, presence_chances
from .._base import (
    Flags,
    Floats,
    InputError,
    Label,
    OutcomeIndex,
    Positions,
    Seed,
    Signs,
    caution,
    check_flag,
    check_seed,
    counted,
    holding_cautions,
    name_some,
    objects,
    pd,
    progress_bar,
    recording_cautions,
)
from .._data import (
    Data,
    Rows,
    check_family,
    check_outcomes_beside,
    check_traits,
    with_covariates,
    with_depth,
)
from .fitting import fit, fit_fold
from .folds import assign_folds
from .result import results_of

_NOT_PASSED_ON = ("store", "pairs", "threshold", "client")
_SCORES = ("auc", "tjur_r2", "log_loss")


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """What `bigmvp.cross_validate` returns. It prints as its mean scores.

    Attributes:
        table: A row per outcome, with `outcome, presences, auc, tjur_r2, log_loss`, and the same
            scores after `conditional_`. The AUC compares presences with the absences of their own
            fold, and is NaN if no fold has both. R² is NaN if the sites have not both.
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
    blocks: Any = None,
    conditional: bool = True,
    formula: str | None = None,
    traits: Any = None,
    tree: str | os.PathLike[str] | None = None,
    family: Literal["binary", "ordinal"] = "binary",
    classes: int = 4,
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
        groups: A label for each site, or the name of such a column of `X`. Sites that share a label
            stay in one fold, which scores the prediction of new groups.
        blocks: The columns of `X` that place the sites, as in `("x", "y")`. The area is cut into
            four compact blocks for each fold, which scores the prediction of unsampled areas.
        conditional: Whether also to predict each outcome from all the site's other outcomes.
        formula: As in `bigmvp.fit`.
        traits: As in `bigmvp.fit`.
        tree: As in `bigmvp.fit`.
        family: As in `bigmvp.fit`. The scores are always of being above the lowest class.
        classes: As in `bigmvp.fit`. The outcomes are cut once, over all the sites.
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
        InputError: As `bigmvp.fit` does, for an option that it does not take, and for folds, groups
            or blocks that do not match the sites or make under two folds.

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
    most = check_family(family, classes, binarize)
    outcomes = with_depth(check_outcomes_beside(Y, X, binarize, most), options.pop("depth", None))
    standardize, adjusted = options.pop("standardize", True), options.pop("adjust_depth", False)
    data = with_covariates(
        outcomes, X, formula, standardize, drop_incomplete, min_presences, adjusted
    )
    known = check_traits(traits, tree, outcomes.labels, outcomes.labelled, data.labels)
    fold = assign_folds(folds, groups, blocks, outcomes, data, rng)

    chances = np.empty((1 + conditional, *data.sign.T.shape))
    wanted = OutcomeIndex(data.labels).pairs([]) if conditional else None
    unsettled: list[str] = []
    with progress_bar(progress, "Folds", fold.max() + 1) as advance:
        for number in range(fold.max() + 1):
            held = fold == number
            hidden = replace(data, sign=data.sign * ~held)
            with holding_cautions() as cautions:
                found = fit_fold(hidden, known, wanted, rng, **options)
            unsettled += [text for text, kind in cautions.items() if kind == "not converged"]
            model, rows = results_of(found).joint, _held_rows(data, held)
            chances[0, held] = presence_chances(model.margins, rows, threads=model.threads)
            if conditional:
                chances[1, held] = conditional_chances(model, rows, data.sign.T[held])
            advance(1)
    if unsettled:
        caution(f"In some folds the fit did not settle. In the first of them: {unsettled[0]}")
    sites = data.sites or [*range(len(fold))]
    return CrossValidation(
        _table(data, chances, fold), chances[0], chances[1] if conditional else None, fold, sites
    )


def _held_rows(data: Data, held: Flags) -> Rows:
    """The design at the held-out sites, where a group that the other sites lack counts as new."""
    rows, trained = data.design.rows[held], data.design.rows.level[~held]
    for level, known in zip(rows.level.T, trained.T, strict=True):
        level[~np.isin(level, known)] = -1
    return rows


def _table(data: Data, chances: Floats, fold: Positions) -> "pd.DataFrame":
    columns = {"outcome": objects(data.labels), "presences": (data.sign > 0).sum(axis=1)}
    for prefix, chance in zip(("", "conditional_"), chances, strict=False):
        found = _auc(data.sign.T, chance, fold), *_r2_and_loss(data.sign.T, chance)
        columns |= {prefix + name: x for name, x in zip(_SCORES, found, strict=True)}
    return pd.DataFrame(columns)


def _auc(sign: Signs, chance: Floats, fold: Positions) -> Floats:
    """Returns the share of a fold's (presence, absence) pairs that are in order, over all folds.

    Pairs across folds would be biased: a fold rich in presences leaves its fit poor in them.
    """
    from scipy.stats import rankdata

    ordered, pairs = np.zeros((2, sign.shape[1]))
    for number in range(fold.max() + 1):
        own, chances = sign[fold == number], chance[fold == number]
        ones, zeros = (own > 0).sum(axis=0), (own < 0).sum(axis=0)
        ranks = rankdata(np.where(own == 0, np.inf, chances), axis=0)
        ordered += ranks.sum(axis=0, where=own > 0) - ones * (ones + 1) / 2
        pairs += ones * zeros
    with np.errstate(invalid="ignore"):
        return np.asarray(ordered / pairs)


def _r2_and_loss(sign: Signs, chance: Floats) -> tuple[Floats, Floats]:
    """Tjur's R² is the mean chance at the presences less that at the absences."""
    present, absent = sign > 0, sign < 0
    ones, zeros = present.sum(axis=0), absent.sum(axis=0)
    losses = -np.log(np.where(present, chance, 1 - chance).clip(min=1e-16))
    with np.errstate(invalid="ignore"):
        r2 = chance.sum(axis=0, where=present) / ones - chance.sum(axis=0, where=absent) / zeros
        return r2, losses.sum(axis=0, where=sign != 0) / (ones + zeros)
