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

    @functools.cache
    def cells(index: int) -> list[str]:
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
    return Table(headings, cells, range(1, file.metadata.num_rows + 1), place="row")
