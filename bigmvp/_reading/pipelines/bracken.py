"""Bracken's combined table has two columns for each sample: its reads and their share."""

import re
from dataclasses import replace

from ..formats.table import Table
from ..layout.shapes import Layout


def read(table: Table) -> tuple[Table, Layout] | None:
    names, known = table.names, set(table.names)
    reads = [at for at, x in enumerate(names) if x.endswith("_num") and f"{x[:-4]}_frac" in known]
    if not reads or 2 * len(reads) < sum(name.endswith(("_num", "_frac")) for name in names) - 1:
        return None
    table.source.note("It is from Bracken, so only its columns that end in _num were read.")
    about = [at for at, name in enumerate(names) if at == 0 or name == "taxonomy_lvl"]
    samples = [re.sub(r"([._]bracken(\.\w+)?)?_num$", "", names[at]) for at in reads]
    header = [names[at] for at in about] + samples
    return replace(table.only(about + reads), header=header), Layout("outcomes-in-rows", 0)
