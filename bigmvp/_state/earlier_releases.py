"""What only the stores of earlier releases need.

A call can mean something else now than when an earlier release began a store with it. Each such
change is a function in `REREADINGS`, so that the store still resumes as it began. Release 0.1.0's
grammar of formulas is the one part that is elsewhere: a design predicts through `release_0_1`.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple, TypeVar

from .._base import ForeignStore, InputError, caution, name_some, option, quote
from .._data import Design, is_pandas

Arguments = dict[str, Any]  # of `fit`, by name
Result = TypeVar("Result")


class _Default(str):
    """A default that can be told from the same text given by name."""


ADAPTIVE: Any = _Default("adaptive")


class Mismatch(NamedTuple):
    """How the fit in a store differs from the call that tried to resume it."""

    differing: list[str]  # the arguments whose digests differ
    version: int  # of the store's format
    release: str | None  # that began the store, which releases before 0.3.0 did not record
    formula: str | None  # the store's, if it has got that far, and else the call's
    design: Design  # the call's

    @property
    def dates(self) -> list[Any]:
        """The covariates that are dates now, and were factors if release 0.1.0 began the store."""
        return self.design.training.dates if self.version == 1 else []

    def hint(self) -> str:
        """Sentences for the refusal, where a change since release 0.1.0 may be the cause."""
        if "X" in self.differing and self.dates:
            return " Release 0.1.0 took dates for a factor; to resume its fit, declare them as one."
        if self.differing == ["formula"] and self.formula and self.formula == self.design.formula:
            return (
                " If release 0.1.0 began it with this formula, it read that otherwise than R does, "
                "and the fit must be made anew."
            )
        return ""


class OtherCall(ForeignStore):
    """A sound store was begun by another call, or by this one as an earlier release read it."""

    mismatch: Mismatch


class Rereading(NamedTuple):
    """A call as an earlier release read it."""

    arguments: Arguments  # those to replace
    warning: str  # for the user, if the store resumes so


def _dates_as_factors(given: Arguments, mismatch: Mismatch) -> Rereading | None:
    if not mismatch.dates or not (is_pandas(X := given["X"]) or isinstance(X, dict)):
        return None
    import pandas as pd

    table = pd.DataFrame(X).copy()
    for label in table.columns.intersection(pd.Index(mismatch.dates, tupleize_cols=False)):
        table[label] = table[label].astype(str).where(table[label].notna()).astype("category")
    return Rereading(
        {"X": table},
        f"The store's fit was begun with the dates of {name_some(mismatch.dates)} as a factor, as "
        "in release 0.1.0, and stays so. To fit them as numbers of days, give another path.",
    )


def _hierarchical_defaults(given: Arguments, mismatch: Mismatch) -> Rereading | None:
    names = [x for x in ("coef_prior", "corr_prior") if given[x] is ADAPTIVE]
    if mismatch.release or not names:
        return None
    return Rereading(
        dict.fromkeys(names, "hierarchical"),
        f"The store's fit was begun with the hierarchical {' and '.join(names)}, the default "
        "before release 0.3.0, and stays so. That can shrink strong results far too much. For the "
        f"adaptive prior, give another path, or replace the store and name it: "
        f"{' and '.join(option(x, 'adaptive') for x in names)}.",
    )


REREADINGS = [_hierarchical_defaults, _dates_as_factors]


def as_the_store_began(run: Callable[..., Result], **given: Any) -> Result:
    """Return `run(**given)`. If its store refuses that, try each set of the rereadings that apply.

    A wrong guess does no harm, since a store takes only the call whose fingerprint it holds.
    """
    try:
        return run(**given)
    except OtherCall as error:
        refusal = error
    apply = [found for reread in REREADINGS if (found := reread(given, refusal.mismatch))]
    for chosen in (x for size in range(len(apply)) for x in combinations(apply, size + 1)):
        with suppress(OtherCall):
            result = run(**given | {k: x for one in chosen for k, x in one.arguments.items()})
            for one in chosen:
                caution(one.warning)
            return result
    raise refusal


def outdated_formula(design: Design) -> str | None:
    """The warning for a stored fit whose formula meant something else in release 0.1.0."""
    with suppress(InputError):  # only a prediction needs the formula, and is refused then
        if design.formula and design.encoder and design.encoder.is_outdated:
            return (
                f"Release 0.1.0 made this fit, and did not read the formula {quote(design.formula)}"
                " as R and this release do. It predicts as it was fitted, which is probably not "
                "what was meant. Fit it again."
            )
    return None
