"""What the arguments of `bigmvp.fit` come to, and which of them cannot go together."""

from typing import Any

from .._base import (
    InputError,
    Label,
    OutcomeIndex,
    Wanted,
    check_between,
    check_choice,
    option,
)
from .._data import (
    USUAL_CLASSES,
    Data,
    Traits,
    check_family,
    check_outcomes_beside,
    check_traits,
    with_covariates,
    with_depth,
)
from .._hierarchy import (
    LEAST_TO_POOL,
    CoefPrior,
    PairPrior,
    check_coef_prior,
    check_corr_prior,
    unpool_if_few,
)
from .._stage1 import MARGINALS
from .._stage2 import ENGINES, VARIANCES
from .._tiles import check_room_for_matrices


def check_data(
    Y: Any,
    X: Any,
    *,
    formula: str | None,
    traits: Any,
    tree: object,
    depth: Any,
    min_presences: int,
    drop_incomplete: bool,
    adjust_depth: bool,
    binarize: bool = False,
    family: str = "binary",
    classes: int = USUAL_CLASSES,
    standardize: bool = True,
    coef_prior: object = "adaptive",
) -> tuple[Data, Traits | None]:
    """Check the tables, and return the data and the traits that `fit` would fit."""
    on_coef = check_coef_prior(coef_prior)
    most = check_family(family, classes, binarize)
    outcomes = with_depth(check_outcomes_beside(Y, X, binarize, most), depth)

    def admit(columns: int) -> None:
        if len(outcomes.labels) >= LEAST_TO_POOL:
            on_coef.check_room(1 + columns)

    data = with_covariates(
        outcomes, X, formula, standardize, drop_incomplete, min_presences, adjust_depth, admit
    )
    return data, check_traits(traits, tree, outcomes.labels, outcomes.labelled, data.labels)


def check_pairs(
    labels: list[Label], pairs: object, threshold: object, in_memory: bool
) -> tuple[Wanted, float | None]:
    if not (isinstance(pairs, str) and pairs == "all"):
        if threshold is not None:
            raise InputError("threshold chooses among all the pairs; leave out either it or pairs.")
        return None if pairs is None else OutcomeIndex(labels).pairs(pairs), None
    if threshold is not None:
        return "all", check_between("threshold", threshold, 0, 1)
    if in_memory:
        check_room_for_matrices(
            len(labels),
            "Give store= a path to keep them on disk, keep only the strongest with threshold=, "
            "or pass pairs=None or a list of pairs.",
        )
    return "all", None


def check_method(engine: object, marginals: object, variance: object) -> None:
    check_choice("engine", engine, ENGINES)
    check_choice("marginals", "ep" if marginals is None else marginals, MARGINALS)
    check_choice("variance", variance, VARIANCES)


def priors_and_method(
    data: Data,
    traits: Traits | None,
    on_coef: CoefPrior,
    corr_prior: object,
    marginals: str | None,
    variance: str,
    wants_pairs: bool,
) -> tuple[CoefPrior, PairPrior, str]:
    """Settle the priors and the marginals for these data, and refuse what cannot go together."""
    count, structured = len(data.labels), data.design.structure is not None
    for name, value, wrong in (
        ("marginals", marginals, "laplace"),
        ("variance", variance, "two-stage"),
    ):
        if structured and value == wrong:
            raise InputError(
                f"{option(name, wrong)} cannot be used with a formula's random terms or offset, "
                "which need each cell left out of its own prediction. Leave the option out."
            )
    on_coef, on_corr = unpool_if_few(
        data, on_coef, check_corr_prior(corr_prior, count), wants_pairs
    )
    if traits and traits.tree and not on_coef.takes_tree:
        raise InputError(
            f"A tree needs {option('coef_prior', 'adaptive')}, which is the default, and at least "
            "three outcomes. Use that prior, or leave the tree out."
        )
    if traits is not None and not on_coef.unpooled:
        raise InputError(
            "traits shape the prior that the outcomes share. Use the adaptive or hierarchical "
            "coef_prior and at least three outcomes, or leave the traits out."
        )
    return on_coef, on_corr, marginals or ("ep" if structured else on_coef.marginals_for(count))
