"""Finds the table in a zip archive, such as a QIIME 2 artifact or a download from GBIF."""

import re
from pathlib import PurePosixPath
from zipfile import ZipFile, ZipInfo

from ..._base import name_some, quote
from ..options import Source
from .limits import check_bytes

_TABLE = re.compile(r"\.(csv|tsv|tab|txt|biom|xlsx|parquet|shared)(\.gz)?$", re.IGNORECASE)
_ASIDE = re.compile(r"(^|/)(__MACOSX|\.|readme|licen[cs]e|citation|rights)", re.IGNORECASE)


def is_workbook(archive: ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def table_in(source: Source, archive: ZipFile) -> ZipInfo:
    files = [part.filename for part in archive.infolist() if not part.is_dir()]
    if source.sheet is None:
        name = _only_table(source, files)
    else:
        named = [x for x in files if source.sheet in (x, PurePosixPath(x).name)]
        if len(named) != 1:
            raise source.error(
                f"it has no single file {quote(source.sheet)}. Choose from {name_some(files)}."
            )
        name = named[0]
    source.note(f"It is an archive, from which {quote(PurePosixPath(name).name)} was read.")
    check_bytes(source, archive.getinfo(name).file_size)
    return archive.getinfo(name)


def _only_table(source: Source, files: list[str]) -> str:
    if {"mimetype", "content.xml"} <= set(files):
        raise source.error("this is an OpenDocument file. Save it as xlsx or CSV.")
    if {"meta.xml", "occurrence.txt"} <= set(files) and source.role == "y":  # Darwin Core
        return "occurrence.txt"
    kind = "a zip archive"
    if any(re.fullmatch(r"[-\da-f]{36}/metadata\.yaml", name) for name in files):
        kind, files = "a QIIME 2 artifact", [x for x in files if x.split("/")[1:2] == ["data"]]
    files = [name for name in files if not _ASIDE.search(name)]
    tables = files if len(files) == 1 and "zip" in kind else [*filter(_TABLE.search, files)]
    if not tables:
        raise source.error(f"this is {kind} with no table in it. Give a table's file.")
    if len(tables) > 1:
        raise source.error(
            f"this is {kind} with several tables: {name_some(tables)}. Unpack it, or choose one "
            f"with {source.option('sheet', ...)}."
        )
    return tables[0]
