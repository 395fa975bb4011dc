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
    *("present", "detected", "occurrence", "pa", "n", "individualcount")
}
NUMBER_HEADINGS = {"", "unnamed0", "id", "no", "nr", "number", "index", "row", "rowid", "fid"}
TOTALS = {"total", "totals", "grandtotal", "sum", "richness"}
# Under these, numbers above 1 are no counts of an outcome.
METADATA = {
    *("year", "month", "day", "date", "lat", "latitude", "lon", "long", "longitude"),
    *("elevation", "altitude", "depth", "ph", "label", "numotus"),
}


def counts_up(labels: Sequence[str]) -> bool:
    """Whether they only number the rows, from 0 or from 1."""
    start = int(labels[0] == "1")
    return all(label == str(place) for place, label in enumerate(labels, start))
