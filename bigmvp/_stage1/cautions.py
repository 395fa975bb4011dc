"""Warns of the outcomes whose results need care."""

from .._base import Label, caution, name_some
from .margins import NOT_CONVERGED


def warn_of_outcomes(labels: list[Label], notes: list[str]) -> None:
    groups: dict[str, list[Label]] = {}
    for label, note in zip(labels, notes, strict=True):
        if note:
            groups.setdefault(note, []).append(label)
    if failed := groups.pop(NOT_CONVERGED, None):
        caution(
            f"Stage 1 did not converge for {name_some(failed)}, so their coefficients and "
            "correlations are unreliable. Use standardize=True or a narrower coef_prior.",
            kind="not converged",
        )
    if groups:
        listed = "; ".join(f"{note}: {name_some(group)}" for note, group in groups.items())
        caution(
            f"Results for some outcomes rest on the prior ({listed}). "
            "The tables mark them in the 'note' column."
        )
