"""OBITools marks the columns of samples with a prefix, among many that describe the sequence."""

import re
from dataclasses import replace

from ..._base import counted
from ..formats.cells import plain
from ..formats.table import Table
from ..layout.shapes import Layout

_SAMPLE = re.compile(r"(?:merged_sample[:.]|sample:)(.+)", re.IGNORECASE)
_DOTTED = re.compile(r"sample\.(.+)")  # as R rewrites it, and as anyone might name a sample


def read(table: Table) -> tuple[Table, Layout] | None:
    headings = [*map(plain, table.names)]
    dotted = {"id", "count"} <= {*headings} and any(map(_DOTTED.match, table.names))
    pattern = _DOTTED if dotted else _SAMPLE
    samples = {at: x[1] for at, name in enumerate(table.names) if (x := pattern.fullmatch(name))}
    labels = headings.index("id") if "id" in headings else 0
    if len(samples) < 2 or labels in samples:
        return None
    others = counted(table.width - len(samples) - 1, "other column")
    table.source.note(f"It is from OBITools, so its samples were read, and not its {others}.")
    header = [table.names[labels], *samples.values()]
    return replace(table.only([labels, *samples]), header=header), Layout("outcomes-in-rows", 0)
