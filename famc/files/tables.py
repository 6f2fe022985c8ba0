"""Parquet tables that record their format version, the famc version and their parameters."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from famc import __version__
from famc.core.errors import FamcError
from famc.files.atomic import write_file

FORMAT_VERSION = 1
Row = dict[str, Any]
# A column that is empty in some table still needs its type. Any other such column holds floats.
_TYPES = {"molecules": pa.int64(), "converged": pa.bool_(), "failure": pa.string()}


def from_rows(rows: Iterable[Row], first: Iterable[str] = ()) -> dict[str, list[Any]]:
    """Columns, led by `first`, with nulls where a row lacks one."""
    rows = list(rows)
    names = dict.fromkeys([*first, *(name for keys in dict.fromkeys(map(tuple, rows)) for name in keys)])
    return {name: [row.get(name) for row in rows] for name in names}


def stack(blocks: list[dict[str, Any]]) -> dict[str, Any]:
    """Columns from blocks of rows, in each of which a value is an array or the same for every row."""
    filled = [dict(zip(block, np.broadcast_arrays(*block.values()), strict=True)) for block in blocks]
    return {name: np.concatenate([block[name] for block in filled]) for name in filled[0]}


def write_table(path: Path, columns: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
    metadata = {
        "famc.format_version": str(FORMAT_VERSION),
        "famc.version": __version__,
        "famc.parameters": json.dumps(parameters, sort_keys=True),
    }
    buffer = pa.BufferOutputStream()
    pq.write_table(_typed(columns).replace_schema_metadata(metadata), buffer)
    write_file(path, buffer.getvalue().to_pybytes())


def write_csv(path: Path, columns: Mapping[str, Any]) -> None:
    buffer = pa.BufferOutputStream()
    pyarrow.csv.write_csv(_typed(columns), buffer)
    write_file(path, buffer.getvalue().to_pybytes())


def _typed(columns: Mapping[str, Any]) -> pa.Table:
    arrays = {
        name: values if isinstance(values, pa.ChunkedArray) else pa.array(values) for name, values in columns.items()
    }
    for name, array in arrays.items():
        if pa.types.is_null(array.type):
            arrays[name] = array.cast(_TYPES.get(name, pa.float64()))
    return pa.table(arrays)


def read_table(path: Path) -> tuple[pa.Table, dict[str, Any]]:
    """A table and its parameters."""
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file).read(use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise FamcError(f"cannot read {path} ({error}); delete it and run again") from None
    metadata = table.schema.metadata or {}
    if not 1 <= int(metadata.get(b"famc.format_version", 0)) <= FORMAT_VERSION:
        raise FamcError(f"{path} was not written by this or an earlier famc; upgrade famc, or delete it and run again")
    return table, json.loads(metadata[b"famc.parameters"])
