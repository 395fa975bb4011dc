"""Columns that are absent, incomplete or constant: finding them, and all that is said of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base import (
    Flags,
    Floats,
    InputError,
    Label,
    caution,
    counted,
    label_text,
    name_some,
    quote,
)
from .covariates import Covariates


def find_column(labels: list[Label], name: object, noun: str = "covariate") -> int:
    texts = [*map(label_text, labels)]
    if label_text(name) not in texts:
        raise InputError(
            f"There is no {noun} {quote(name)}. Choose from {name_some(labels, 30) or 'none'}."
        )
    return texts.index(label_text(name))


def refuse_incomplete(
    covariates: Covariates, sites: list[Label] | None, remedy: str, name: str = "X"
) -> None:
    row = "site" if name == "X" else "outcome"
    if (bad := ~np.isfinite(covariates.values)).any():
        columns = name_some(covariates.labels[at] for at in np.flatnonzero(bad.any(axis=0)))
        raise InputError(
            f"{name} has {counted(bad.sum(), 'missing or infinite value')}, in column {columns}, "
            f"at {row} {name_sites(bad.any(axis=1), sites)}. Fill them in, or {remedy}."
        )


def find_varying(values: Floats, labels: Sequence[Label], noun: str = "covariates") -> Flags:
    """Mark the columns that vary, and warn that the others are left out."""
    varies: Flags = np.ptp(values, axis=0) > 1e-14 * np.abs(values).max(axis=0) + 1e-100
    if not varies.all():
        caution(
            f"Constant {noun} were left out: {name_some(labels_at(labels, ~varies))}. "
            "An intercept is always added."
        )
    return varies


def labels_at(labels: Sequence[Label], chosen: Any) -> list[Label]:
    return [labels[i] for i in np.flatnonzero(chosen).tolist()]


def name_sites(which: Any, sites: list[Label] | None) -> str:
    rows = np.flatnonzero(which).tolist()
    return name_some([sites[row] for row in rows] if sites else rows)
