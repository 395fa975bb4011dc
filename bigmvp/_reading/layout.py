"""Where the outcomes are in their table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    name: str
    labels: int | None  # the column that names the rows
    long: tuple[int, ...] = ()  # the columns of sites, outcomes and perhaps values
    status: int | None = None  # of a long table: the column that says present or absent
    records: bool = False  # whether its lines are finds, so that what is unlisted was not found
    present: tuple[str, ...] = ()  # codes that its format gives a presence
    one_rank: bool = False  # whether its reader has chosen the rank
