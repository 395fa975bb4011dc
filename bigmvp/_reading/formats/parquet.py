"""Reads Parquet. A small file may stand for a great deal, so it is measured first."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ..._base import name_some, require
from ..options import Source
from .limits import check_bytes, check_cells
from .sheet import Codes, Sheet, Vocabulary, text_of

_ROWS_AT_ONCE = 256  # of texts whose size the file does not tell


def read_parquet(source: Source, stream: IO[bytes]) -> Sheet:
    parquet = require("pyarrow.parquet", f"Reading {source.path}", "parquet")
    arrow = require("pyarrow", f"Reading {source.path}", "parquet")
    file = parquet.ParquetFile(stream)
    texts, abridged = _measure(source, file)
    schema, rows = file.schema_arrow, file.metadata.num_rows
    if nested := [field.name for field in schema if arrow.types.is_nested(field.type)]:
        source.caution(f"left out {name_some(nested)}, whose cells are lists or records.")

    # As dictionaries, texts that repeat are held once.
    file = parquet.ParquetFile(stream, metadata=file.metadata, read_dictionary=[*texts - abridged])
    names = [name for name in schema.names if name not in nested]
    if len(set(names)) < len(names):
        raise source.error("its column names repeat. Give each its own label.")
    counter, index = _pandas_index(schema, rows)
    names.sort(key=lambda name: name not in index)
    whole = file.read([name for name in names if name not in abridged], use_threads=False)

    vocabulary, first = Vocabulary(source), int(counter is not None)
    codes = np.zeros((rows + 1, first + len(names)), np.int32)
    if counter is not None:
        codes[:, 0] = [*vocabulary.codes(map(text_of, counter))]
    size = 0
    for at, name in enumerate(names, first):
        (codes[0, at],), row = vocabulary.codes(["" if name.startswith("__index_") else name]), 1
        for part in _batches(file, name) if name in abridged else whole[name].chunks:
            check_bytes(source, size := size + part.nbytes * (name in abridged))
            codes[row : row + len(part), at] = _codes(arrow, vocabulary, part)
            row += len(part)
    return vocabulary.sheet("Parquet", codes)


def _measure(source: Source, file: Any) -> tuple[set[str], set[str]]:
    """Checks the size. It gives the columns of text, and those of them that are delta-encoded."""
    about, size, texts, abridged = file.metadata, 0, set(), set()
    check_cells(source, about.num_rows, about.num_columns)
    for group in map(about.row_group, range(about.num_row_groups)):
        for column in map(group.column, range(about.num_columns)):
            if column.physical_type == "BYTE_ARRAY":
                size += column.total_uncompressed_size
                texts.add(column.path_in_schema)
                if any(encoding.startswith("DELTA") for encoding in column.encodings):
                    abridged.add(column.path_in_schema)
    fixed = sum(file.schema.column(at).length for at in range(about.num_columns))
    check_bytes(source, size := size + max(fixed, 0) * about.num_rows)
    check_cells(source, about.num_rows, about.num_columns, 4 * size)
    return texts, abridged


def _pandas_index(schema: Any, rows: int) -> tuple[list[Any] | None, list[str]]:
    """Gives pandas' index, either as a heading and a range, or as the columns that hold it."""
    parts = (schema.pandas_metadata or {}).get("index_columns", [])
    for part in parts:
        if isinstance(part, dict):
            numbers = range(part["start"], part["stop"], part["step"])
            if len(numbers) == rows and (part["name"] is not None or numbers != range(rows)):
                return [part["name"], *numbers], []
    return None, [part for part in parts if isinstance(part, str)]


def _batches(file: Any, name: str) -> Iterator[Any]:
    return (x[name] for x in file.iter_batches(_ROWS_AT_ONCE, columns=[name], use_threads=False))


def _codes(arrow: Any, vocabulary: Vocabulary, part: Any) -> Codes:
    if arrow.types.is_null(part.type) or arrow.types.is_float16(part.type):
        part = arrow.array(part.to_numpy(zero_copy_only=False), arrow.float64(), from_pandas=True)
    part = getattr(part, "storage", part)  # of an extension type
    coded = part if arrow.types.is_dictionary(part.type) else part.dictionary_encode()
    words = [*map(text_of, coded.dictionary.to_pylist()), "NA"]
    places = coded.indices.cast(arrow.int32()).fill_null(-1).to_numpy()
    return np.asarray(np.fromiter(vocabulary.codes(words), np.int32)[places])
