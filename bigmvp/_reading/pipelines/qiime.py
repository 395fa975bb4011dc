"""Reads QIIME 2's metadata, and the table that its bar plot exports."""

import re
from dataclasses import replace

import numpy as np

from ..._base import counted, name_some
from ..formats.sheet import Sheet
from ..formats.table import Table
from ..layout.shapes import Layout
from ..options import Source

_DIRECTIVE = re.compile(r"#(?:q2|sk):(\w+)", re.IGNORECASE)
_INSDC = {"not applicable", "missing", "not collected", "not provided", "restricted access"}
_TAXON = re.compile(r"\w+__|.*;|Unassigned$|Unclassified$|(Bacteria|Archaea|Eukaryota|Fungi)$")
_FIRST_ROWS = 100


def with_directives(source: Source, sheet: Sheet) -> Sheet:
    """Follows the directives under the header. Any other line that begins with # is a remark."""
    if not sheet.codes.size:
        return sheet
    top = enumerate(sheet.words[sheet.codes[:_FIRST_ROWS, 0]])
    rows = {x[1].lower(): row for row, start in top if (x := _DIRECTIVE.fullmatch(start))}
    if not rows or not len(
        above := np.flatnonzero(sheet.codes[: min(rows.values()), 1:].any(axis=1))
    ):
        return sheet
    header, codes = above[-1], sheet.codes.copy()
    declared = {name: [x.lower() for x in sheet.words[codes[row]]] for name, row in rows.items()}
    names = sheet.words[codes[header]].tolist()
    terms = np.array([word.lower().partition(":")[0] in _INSDC for word in sheet.words])
    for at, scheme in enumerate(declared.get("missing", [])):
        if scheme == "insdc:missing":
            column = codes[header + 1 :, at]
            column[terms[column]] = 0
    kept = np.array([not start.startswith("#") for start in sheet.words[codes[:, 0]]])
    kept[:header], kept[header] = False, True
    source.note(f"It is QIIME 2 metadata, and its directives were followed: {name_some(rows)}.")
    types = dict(zip(names[1:], declared.get("types", [])[1:], strict=False))
    # QIIME lets a line end before its empty cells.
    lengths = np.where(codes.any(axis=1), sheet.lengths.clip(min=sheet.lengths[header]), 0)
    return replace(sheet, codes=codes, lengths=lengths, headed=True, types=types).rows(kept)


def read_barplot(table: Table) -> tuple[Table, Layout] | None:
    """Keeps a bar plot's taxa, which come before every column of the metadata."""
    taxa = [at for at, name in enumerate(table.names) if _TAXON.match(name)]
    if table.names[0] != "index" or not taxa or taxa != [*range(1, len(taxa) + 1)]:
        return None
    rest = [
        at for at in range(len(taxa) + 1, table.width) if table.names[at] not in table.source.keep
    ]
    if rest:
        table.source.note(
            f"It is from QIIME 2's bar plot, so its {counted(len(rest), 'column')} of metadata "
            f"were left out: {name_some((table.names[at] for at in rest), 5)}."
        )
    return table.without(rest), Layout("sites-in-rows", 0)
