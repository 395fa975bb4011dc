"""Reads BIOM tables: version 1 is JSON, and version 2 is HDF5."""

import io
import json
from typing import IO, Any

import numpy as np
import pandas as pd

from ..._base import require
from ..options import Source
from .limits import check_bytes, check_cells, check_room
from .sheet import Sheet, Vocabulary, text_of

BIOM = "BIOM"

_BYTES_PER_JSON_BYTE = 25  # once it is parsed
_PARTS = (
    "observation/ids",
    "sample/ids",
    *(f"observation/matrix/{x}" for x in ("indptr", "indices", "data")),
)


def read_json(source: Source, stream: IO[bytes]) -> Sheet:
    check_room(source, _BYTES_PER_JSON_BYTE * stream.seek(0, io.SEEK_END))
    stream.seek(0)
    table = json.load(stream)
    if not (isinstance(table, dict) and {"rows", "columns", "data"} <= table.keys()):
        raise source.error("this is JSON, but no BIOM table. Save it as CSV.")
    outcomes, sites = ([entry["id"] for entry in table[side]] for side in ("rows", "columns"))
    check_cells(source, len(outcomes), len(sites))
    data = np.array(table["data"], float)
    if table.get("matrix_type") == "dense":
        data = data.reshape(len(outcomes), len(sites))
        rows, columns = np.nonzero(data)
        return _sheet(source, outcomes, sites, rows, columns, data[rows, columns])
    rows, columns, values = data.reshape(-1, 3).T
    return _sheet(source, outcomes, sites, rows.astype(int), columns.astype(int), values)


def read_hdf5(source: Source, stream: IO[bytes]) -> Sheet:
    h5py = require("h5py", f"Reading {source.path}, which is HDF5 as BIOM tables are,", "biom")
    with h5py.File(stream) as file:
        if not all(part in file for part in _PARTS):
            raise source.error("this is HDF5, but no BIOM table. Save it as CSV.")
        parts = [file[part] for part in _PARTS]
        check_cells(source, parts[0].size, parts[1].size)
        check_bytes(source, sum(part.nbytes for part in parts))
        outcomes, sites, starts, columns, values = (part[:] for part in parts)
    if starts[0] or starts[-1] != len(values) or (np.diff(starts) < 0).any():
        raise ValueError("its matrix is damaged")
    rows = np.repeat(np.arange(len(outcomes)), np.diff(starts))
    return _sheet(source, outcomes.tolist(), sites.tolist(), rows, columns, values)


def _sheet(
    source: Source, outcomes: list[Any], sites: list[Any], rows: Any, columns: Any, values: Any
) -> Sheet:
    """Lays out the cells that are not 0 as `biom convert --to-tsv` does."""
    from scipy.sparse import coo_array

    cells = coo_array((values, (rows, columns)), (len(outcomes), len(sites)))
    cells.sum_duplicates()
    vocabulary = Vocabulary(source)
    codes = np.full((len(outcomes) + 1, len(sites) + 1), next(vocabulary.codes(["0"])), np.int32)
    codes[0] = [*vocabulary.codes(map(text_of, ["#OTU ID", *sites]))]
    codes[1:, 0] = [*vocabulary.codes(map(text_of, outcomes))]
    places, distinct = pd.factorize(cells.data, use_na_sentinel=False)
    known = np.fromiter(vocabulary.codes(map(text_of, distinct.tolist())), np.int32)
    codes[1:, 1:][cells.row, cells.col] = known[places]
    return vocabulary.sheet(BIOM, codes)
