"""mothur's shared file has a block of lines for each label, which is a way to cluster the OTUs."""

from dataclasses import replace

import numpy as np

from ..._base import name_some, option, quote
from ..formats.sheet import Sheet
from ..formats.table import Table
from ..layout.shapes import Layout
from ..options import Source


def _is_shared(names: list[str]) -> bool:
    start = [name.lower() for name in names[:3]]
    return start[:2] == ["label", "group"] and start[2:] != [] and start[2].startswith("num")


def with_one_label(source: Source, sheet: Sheet) -> Sheet:
    if source.role != "y" or len(sheet.codes) < 2:
        return sheet
    if not _is_shared(sheet.words[sheet.codes[0, :3]].tolist()):
        return sheet
    starts = sheet.words[sheet.codes[:, 0]]
    headers = sheet.codes[:, 0] == sheet.codes[0, 0]
    if not (labels := [*dict.fromkeys(filter(None, starts[~headers]))]):
        return sheet
    label = source.rank or labels[0]
    if label not in labels:
        raise source.error(f"it has no label {quote(label)}. Choose from {name_some(labels)}.")
    if len(labels) > 1 and source.rank is None:
        source.caution(
            f"its Group repeats, once for each label ({name_some(labels)}). Only the first was "
            f"read, as mothur does. For another, give {option('rank', labels[1])}."
        )
    rows = starts == label
    width = sheet.lengths[rows].max()
    rows[np.flatnonzero(headers[: rows.argmax()])[-1]] = True
    sheet = sheet.rows(rows)  # a coarser label has fewer OTUs than the header names
    return replace(sheet, codes=sheet.codes[:, :width], lengths=sheet.lengths.clip(max=width))


def read(table: Table) -> tuple[Table, Layout] | None:
    if not _is_shared(table.names):
        return None
    table.source.note("It is mothur's shared file, so Group names the sites.")
    return table.without([0, 2]), Layout("sites-in-rows", 0, one_rank=True)
