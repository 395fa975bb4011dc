"""Pairs each row of the outcomes with its row of the covariates."""

import numbers

from ._errors import InputError, counted, name_some
from ._inputs import Covariates, Outcomes, refuse_duplicates
from ._types import Label


def match_sites(outcomes: Outcomes, covariates: Covariates) -> Covariates:
    """The covariates in the order of the outcomes' sites: by label if both tables have labels."""
    ours, theirs = outcomes.sites, covariates.sites
    refuse_duplicates(ours or [], "Y's site labels")
    refuse_duplicates(theirs or [], "X's site labels")
    if ours is None or theirs is None or ours == theirs:
        return _in_order(outcomes, covariates)

    row_of = {_key(site): row for row, site in enumerate(theirs)}
    keys = [_key(site) for site in ours]
    if row_of.keys() == set(keys) and len(ours) == len(theirs) == len(row_of):
        return Covariates(covariates.values[[row_of[key] for key in keys]], covariates.labels, ours)
    if _only_counts(ours, theirs) or _only_counts(theirs, ours):
        return _in_order(outcomes, covariates)

    only = {"Y": _without(ours, theirs), "X": _without(theirs, ours)}
    strays = (f"only in {name}: {name_some(sites)}" for name, sites in only.items() if sites)
    raise InputError(
        f"Y and X have different sites ({'; '.join(strays)}). Give both the same site labels."
    )


def _in_order(outcomes: Outcomes, covariates: Covariates) -> Covariates:
    sites, rows = outcomes.sign.shape[1], len(covariates.values)
    if sites != rows:
        raise InputError(
            f"Y has {counted(sites, 'row')} and X has {rows:,}. "
            "Give both one row per site, with outcomes and covariates in columns."
        )
    return covariates


def _key(site: Label) -> str:
    """The same for 7, 7.0 and '7', which is what one label becomes in different readers."""
    return str(int(site) if isinstance(site, float) and site.is_integer() else site)


def _without(sites: list[Label], others: list[Label]) -> list[Label]:
    unwanted = set(map(_key, others))
    return [site for site in sites if _key(site) not in unwanted]


def _only_counts(sites: list[Label], others: list[Label]) -> bool:
    """Whether `sites` is a default index, and the `others` are too or are no numbers at all."""
    if sites != list(range(len(sites))):
        return False
    return others == list(range(len(others))) or not any(
        isinstance(site, numbers.Real) for site in others
    )
