"""Digests of a fit's inputs, by which a store knows the call that made it.

They are part of the store format. So every text that is hashed is written out, here or in
a prior's `spelling`, and none is taken from the name of a class or of an attribute.
"""

import dataclasses
import hashlib
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Wanted
from .._data import USUAL_CLASSES, Data, Traits
from .._hierarchy import CoefPrior, PairPrior

Fingerprint = dict[str, str]  # a digest under the name of each argument of `fit`


@dataclass(frozen=True)
class Options:
    """The arguments of `fit` that its results depend on, apart from the tables.

    Give a new one a default. It enters the fingerprint only where it has another value, so the
    stores from before it still resume.
    """

    coef_prior: CoefPrior
    corr_prior: PairPrior
    marginals: str
    standardize: bool
    variance: str
    pairs: Wanted
    threshold: float | None
    engine: str
    seed: object  # the generator's state, or None
    adjust_depth: bool = False
    family: str = "binary"
    classes: int = USUAL_CLASSES


def fingerprint_of(data: Data, traits: Traits, options: Options) -> Fingerprint:
    design, used = data.design, data.design.training
    inputs: dict[str, object] = {
        "Y": (data.sign, _spelled(data.labels)),
        "X": (used.values, used.levels, _spelled(design.given), design.labelled),
        "formula": (design.formula, _spelled(design.terms)),
        "traits": (traits.values, _spelled(traits.labels)),
    }
    if design.is_misread_by_0_1:  # so that neither release resumes the other's store
        inputs["formula"] = (inputs["formula"], "as in R")
    if classes := data.classes:
        ends = np.nan_to_num([classes.least, classes.most], nan=-1)
        inputs["Y"] = (inputs["Y"], ends, classes.orders)
    if tree := traits.tree:
        inputs["tree"] = (tree.parent, tree.depth, tree.fork, tree.tip_depth)
    if used.dates:
        inputs["X"] = (inputs["X"], _spelled(used.dates))
    if structure := design.structure:
        groups, places = structure.groups, structure.places
        inputs["X"] = (inputs["X"], groups.values, groups.levels, places.values)
    for field in dataclasses.fields(options):
        value = getattr(options, field.name)
        if field.default is dataclasses.MISSING or _digest(value) != _digest(field.default):
            inputs[field.name] = value
    return {name: _digest(value) for name, value in inputs.items()}


def has_adaptive_prior(fingerprint: Fingerprint) -> bool:
    return _digest(("adaptive", {})) in (fingerprint["coef_prior"], fingerprint["corr_prior"])


def _spelled(labels: Iterable[object]) -> str:
    """Join labels into one text, in which 7 and "7" differ."""
    return "\0".join(f"{isinstance(label, str):d}{label}" for label in labels)


def _digest(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part.encode("utf-8", "replace") if isinstance(part, str) else part)
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterator[str | memoryview]:
    """Yield what is hashed. Equal values, such as 1 and 1.0, give the same in any process."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype.name}{value.shape}"
        little = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        yield little.reshape(-1).view(np.uint8).data
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}"
        for entry in value:
            yield from _parts(entry)
    elif isinstance(value, dict):
        yield from _parts(sorted(value.items()))
    elif isinstance(value, numbers.Real):
        yield f"{int(float(value)) if isinstance(value, float) and value.is_integer() else value};"
    elif isinstance(value, str | np.bool_ | None):
        yield f"{value!r};"
    else:
        yield from _parts(value.spelling)
