"""Parquet tables, such as a scenario's own drift.parquet."""

import functools
import io
from typing import Any

from famc.core.errors import InputError
from famc.files.instruments.table import Heading, Table, require_few_rows


def read_parquet(data: bytes) -> Table | None:
    if not data.startswith(b"PAR1"):
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        schema = file.schema_arrow
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(error) from None
    require_few_rows(file.metadata.num_rows)
    ranges = _range_indices(schema, file.metadata.num_rows)

    @functools.cache
    def cells(index: int) -> list[str]:
        if index >= len(schema):
            return list(map(str, ranges[index - len(schema)][1]))
        name = schema.names[index]
        try:
            column = file.read([name]).column(schema.names[:index].count(name))
            if pa.types.is_floating(column.type) or pa.types.is_temporal(column.type):
                column = column.cast(pa.string())
            return ["" if cell is None else str(cell) for cell in column.to_pylist()]
        except (pa.ArrowException, OSError, ValueError) as error:
            raise _damaged(error) from None

    headings = [
        Heading(field.name.strip(), field.type.unit if pa.types.is_duration(field.type) else "") for field in schema
    ]
    headings += [Heading(str(name or "index")) for name, _ in ranges]
    return Table(headings, cells, range(1, file.metadata.num_rows + 1), place="row")


def _range_indices(schema: Any, row_count: int) -> list[tuple[str | None, range]]:
    """The name and values of each index that pandas keeps in the metadata, unless it merely numbers the rows."""
    try:
        indices = (schema.pandas_metadata or {}).get("index_columns", [])
        ranges = [
            (index["name"], range(index["start"], index["stop"], index["step"]))
            for index in indices
            if isinstance(index, dict)
        ]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(error) from None
    return [(name, rows) for name, rows in ranges if len(rows) == row_count and (name or rows != range(row_count))]


def _damaged(error: Exception) -> InputError:
    return InputError(f"row 1: the Parquet file is damaged ({error}); write it again")
