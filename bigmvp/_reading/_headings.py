"""Headings and labels that tell what a column is. Headings are as `plain` gives them."""

from collections.abc import Sequence


def _with_endings(*stems: str) -> set[str]:
    return {stem + ending for stem in stems for ending in ("", "s", "id", "name", "code", "no")}


SITE_HEADINGS = _with_endings("site", "sample", "plot", "station", "quadrat", "releve", "row") | {
    "id",
    "unnamed0",
}
OUTCOME_HEADINGS = _with_endings("species", "taxon", "otu", "asv", "feature", "outcome") | {
    *("taxa", "scientificname", "variable")
}
VALUE_HEADINGS = _with_endings("value", "count", "presence", "abundance", "read", "cover") | {
    *("present", "occurrence", "pa", "n", "individualcount")
}
TOTALS = {"total", "totals", "grandtotal", "sum"}


def counts_up(labels: Sequence[str]) -> bool:
    """Whether they only number the rows, from 0 or from 1."""
    start = int(labels[0] == "1")
    return all(label == str(place) for place, label in enumerate(labels, start))
