"""Parquet tables, such as a scenario's own drift.parquet."""

import functools
import io

from famc.core.errors import InputError
from famc.files.instruments.table import Heading, Table, require_few_rows


def read_parquet(data: bytes) -> Table | None:
    if not data.startswith(b"PAR1"):
        return None
    import pyarrow as pa
    import pyarrow.parquet as pq

    def damaged(error: Exception) -> InputError:
        return InputError(f"row 1: the Parquet file is damaged ({error}); write it again")

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        schema = file.schema_arrow
    except (pa.ArrowException, OSError, ValueError) as error:
        raise damaged(error) from None
    require_few_rows(file.metadata.num_rows)

    # pandas keeps an index that is a range in the metadata, and not as a column.
    try:
        stored = [each for each in (schema.pandas_metadata or {}).get("index_columns", []) if isinstance(each, dict)]
        ranges = [(each["name"], range(each["start"], each["stop"], each["step"])) for each in stored]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise damaged(error) from None
    ranges = [
        (name, rows)
        for name, rows in ranges
        if len(rows) == file.metadata.num_rows and (name or rows != range(len(rows)))
    ]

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
            raise damaged(error) from None

    headings = [
        Heading(each.name.strip(), each.type.unit if pa.types.is_duration(each.type) else "") for each in schema
    ]
    headings += [Heading(str(name or "index")) for name, _ in ranges]
    return Table(headings, cells, range(1, file.metadata.num_rows + 1), place="row")
