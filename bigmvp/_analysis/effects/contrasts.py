"""Linear combinations of each outcome's coefficients, and the differences of a factor's levels."""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from ..._base import Floats, InputError, Label, label_text, name_some, pd, quote
from ..._data import Design

_MOST_LEVELS = 100


def contrasts_of(design: Design, text: object) -> tuple[list[Label], Floats]:
    """Returns the names of the contrasts that a text asks for, and their (contrasts, p) weights."""
    if not isinstance(text, str):
        raise InputError(f"combination is {quote(text)}; give a text such as 'a - b'.")
    rows = _level_pairs(design, text.strip()) or _combinations(design, text)
    weights = np.array([*rows.values()])
    _check_estimable(design, [*rows], weights)
    return [*rows], weights[:, np.append(True, design.varies)]


def _combinations(design: Design, text: str) -> dict[Label, Floats]:
    """Reads a text with formulaic, which sees the terms under plain names."""
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    names = [label_text(x) for x in (design.terms[0], *design.columns)]
    spelled = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    known = re.compile(rf"`?(?<![\w.])({spelled})(?![\w.\[:])`?")
    plain = known.sub(lambda x: f" _{names.index(x[1])}_ ", text)
    listed = f"Combine {name_some(design.terms, 30)}, as in 'a - b', or give a factor's name."
    if rest := re.sub(r"_\d+_|(?<![\w.])[\d.]+(e-?\d+)?(?![\w.])|[-+*/(),]", " ", plain).split():
        raise InputError(f"The contrast has {quote(' '.join(rest))}, which is no term. {listed}")
    hidden, found = [f"_{at}_" for at in range(len(names))], dict[Label, Floats]()
    for part in plain.split(","):
        label = re.sub(r" _(\d+)_ ", lambda x: names[int(x[1])], part).strip()
        try:
            read = LinearConstraints.from_spec(part, hidden)
            (found[label],), (constant,) = read.constraint_matrix, read.constraint_values
        except (FormulaicError, ArithmeticError, RuntimeError, ValueError, SyntaxError):
            constant = np.nan
        if constant or not (np.isfinite(found[label]).all() and found[label].any()):
            raise InputError(f"The contrast {quote(label)} is no weighted sum of terms. {listed}")
    return found


def _level_pairs(design: Design, name: str) -> dict[Label, Floats]:
    """Gives each pair of a factor's levels its mean difference in columns, over the fitted sites.

    The result is empty unless the name is a factor in the formula, or the covariate that makes one.
    """
    formula, training = design.encoder, design.training
    if formula is None or name in map(label_text, design.terms):
        return {}
    for spelled, predictor in formula.predictors.items():
        values = predictor.to_code(training)[0]
        is_factor = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
        if is_factor and (name == spelled or predictor.variables == [name]):
            break
    else:
        return {}
    codes, first = np.unique(values.cat.codes, return_index=True)
    if len(codes) > _MOST_LEVELS:
        raise InputError(
            f"{name} has {len(codes):,} levels, and pairs are given for at most {_MOST_LEVELS}. "
            "Name the differences that you want, as in 'a - b'."
        )
    own, means = np.isin([*map(label_text, training.labels)], predictor.variables), {}
    for level, site in zip(values.cat.categories[codes], first, strict=True):
        everywhere = np.where(own, training.values[site], training.values)
        encoded = formula.encode(replace(training, values=everywhere))[1]
        means[level] = np.append(1, encoded.mean(axis=0))
    return {f"{b} - {a}": means[b] - means[a] for a, b in combinations(means, 2)}


def _check_estimable(design: Design, names: list[Label], weights: Floats) -> None:
    """Refuses weights that are no combination of the sites' rows, as only the prior could tell."""
    centre, spread = design.encoded.mean(axis=0), np.where(design.varies, design.encoded.std(0), 1)
    slopes = (weights[:, 1:] - weights[:, :1] * centre) / spread
    _, sizes, axes = np.linalg.svd((design.encoded - centre) / spread, full_matrices=False)
    axes = axes[sizes > 1e-7 * np.sqrt(len(design.encoded))]
    unseen = np.abs(slopes - slopes @ axes.T @ axes) > 1e-6 * np.abs(slopes).sum(1, keepdims=True)
    for name, row in zip(names, unseen, strict=True):
        if row.any():
            columns = [design.columns[at] for at in np.flatnonzero(row)]
            raise InputError(
                f"The contrast {quote(name)} cannot be estimated, as the sites say nothing of "
                f"{name_some(columns, 5)} apart from the other terms. Leave a redundant term out "
                "of the formula, or merge levels that never meet."
            )
