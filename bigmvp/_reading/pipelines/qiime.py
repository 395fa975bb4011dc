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
_ID_HEADER = re.compile(r"(?i:((sample|feature)[- ]?)?id)|#(Sample|OTU) ?ID|sample_name")
_INSDC = {"not applicable", "missing", "not collected", "not provided", "restricted access"}
_TAXON = re.compile(r"\w+__|.*;|Unassigned$|Unclassified$|(Bacteria|Archaea|Eukaryota|Fungi)$")
_FIRST_ROWS = 100


def with_directives(source: Source, sheet: Sheet) -> Sheet:
    """Reads metadata by QIIME's rules, if it has a directive, or tabs and one of QIIME's headers.

    Any other line that begins with # is a remark, and a line may end before its empty cells.
    """
    if not sheet.codes.size:
        return sheet
    starts = sheet.words[sheet.codes[:, 0]]
    top = [*enumerate(starts[:_FIRST_ROWS])]
    rows = {x[1].lower(): row for row, start in top if (x := _DIRECTIVE.fullmatch(start))}
    header = next((row for row, x in top if _ID_HEADER.fullmatch(x) or x[:1] not in "#"), 0)
    if not _ID_HEADER.fullmatch(starts[header]):
        above = np.flatnonzero(sheet.codes[: min(rows.values(), default=0), 1:].any(axis=1))
        if not len(above):
            return sheet
        header = above[-1]
    elif not rows and (source.role == "y" or source.header is not None or sheet.form[:3] != "tab"):
        return sheet
    codes = sheet.codes.copy()
    declared = {name: [x.lower() for x in sheet.words[codes[row]]] for name, row in rows.items()}
    names = sheet.words[codes[header]].tolist()
    terms = np.array([word.lower().partition(":")[0] in _INSDC for word in sheet.words])
    for at, scheme in enumerate(declared.get("missing", [])):
        if scheme == "insdc:missing":
            column = codes[header + 1 :, at]
            column[terms[column]] = 0
    kept = np.array([not start.startswith("#") for start in starts])
    kept[:header], kept[header] = False, True
    if rows:
        source.note(f"It is QIIME 2 metadata, and its directives were followed: {name_some(rows)}.")
    if remarks := int((codes[~kept, 0] != 0).sum()) - len(rows):
        source.note(f"Skipped {counted(remarks, 'line')} that began with #.")
    short = codes[kept].any(axis=1) & (sheet.lengths[kept] < sheet.lengths[header])
    if short.any():
        source.note(f"The cells that {counted(short.sum(), 'short line')} lack are missing.")
    types = dict(zip(names[1:], declared.get("types", [])[1:], strict=False))
    lengths = np.where(codes.any(axis=1), sheet.lengths.clip(min=sheet.lengths[header]), 0)
    return replace(sheet, codes=codes, lengths=lengths, headed=bool(rows), types=types).rows(kept)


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
