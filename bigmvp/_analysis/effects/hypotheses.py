"""What a test of one of the formula's terms compares: its columns, and the model without them."""

import re
from typing import NamedTuple

import numpy as np

from ..._base import Flags, Floats, InputError, label_text, name_some, quote
from ..._data import Design, Smooth
from ..._stage1 import Margins, MixedDesign

_CURVES = 3  # of a smooth's columns, the smoothest. More would thin out its test.


class Hypothesis(NamedTuple):
    """That a term has no effect, in the model without the interactions that it is part of."""

    name: str
    tested: Floats  # (sites, columns), in the covariates' own units
    kept: Flags  # the fixed terms of that model
    smooth: int | None = None  # the random term that it lacks too
    aliases: tuple[str, ...] = ()


def hypotheses_of(design: Design, margins: Margins) -> list[Hypothesis]:
    """Lists the fixed terms in order. A smooth stands in the place of its straight part."""
    parts, values = design.parts, design.encoded[:, design.varies]
    found = {
        part: Hypothesis(
            ":".join(part),
            values[:, [x == part for x in parts]],
            np.array([True, *(not {*part} <= {*x} for x in parts)]),
        )
        for part in parts
    }
    mixed = margins.effects.design if margins.effects else MixedDesign.without_terms(len(values))
    for at, term in enumerate(mixed.terms):
        if isinstance(term, Smooth):
            x = mixed.training.points[at - mixed.groupings]
            same = [k for k, own in found.items() if np.array_equal(own.tested, x)]
            key = same[0] if same and not term.period else (term.name,)
            nothing = Hypothesis(term.covariate, x[:, :0], np.ones(len(design.terms), bool))
            straight = found.get(key, nothing)
            curves = mixed.columns_of(at, mixed.at_training)[:, : _CURVES + bool(term.period)]
            tested = np.hstack([straight.tested, curves])
            found[key] = Hypothesis(term.name, tested, straight.kept, at, (straight.name,))
    return [*found.values()]


def find_hypothesis(design: Design, margins: Margins, term: object) -> Hypothesis:
    """Finds a term as the formula spells it, or by its covariate if no other term has only that."""
    known, text = hypotheses_of(design, margins), label_text(term)
    sources = {":".join(x): y for x, y in zip(design.parts, design.sources, strict=True)}
    for matches in (
        [x for x in known if x.name == text],
        [x for x in known if _key(text) in map(_key, (x.name, *x.aliases))],
        [x for x in known if sources.get(x.name) == (text,)],
    ):
        if len(matches) == 1:
            return matches[0]
    if margins.effects and _key(text) in [_key(x.name) for x in margins.effects.design.terms]:
        raise InputError(
            f"{text} is a random term, which has no such test. random_table gives its size, and "
            "bigmvp.compare tells whether the fit predicts better with it."
        )
    choice = f"Choose from {name_some((x.name for x in known), 30)}" if known else "It has none"
    raise InputError(f"term is {quote(term)}, which is not a term of the fit. {choice}.")


def _key(name: str) -> frozenset[str]:
    """Sets aside spaces, quotes, a smooth's options and the order of an interaction's parts."""
    name = re.sub(r"[\s`'\"]", "", name).replace("**", "^")
    return frozenset(re.sub(r"^(s\(.*?)(,(k|cyclic)=[\d.]+)+\)$", r"\1)", name).split(":"))
