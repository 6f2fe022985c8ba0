"""Read a measured drift from CSV, TSV, aligned text or Parquet."""

import decimal
import io
import math
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError, require_choice
from famc.files.instruments.columns import ROLES, column_scale, find_columns
from famc.files.instruments.delimited import TextTable, read_numbers, split_table
from famc.files.instruments.options import FileOptions as FileOptions
from famc.files.text import decode, read_bytes
from famc.model.piecewise import PiecewiseDrift

MAX_MEGABYTES, MAX_ROWS = 200, 2_000_000


@dataclass(frozen=True)
class Recording:
    """A `signal` in the SI unit of its `quantity`, and one line that says how it was read."""

    signal: PiecewiseDrift
    quantity: Literal["velocity", "flow_rate", "field"]
    report: str
    warnings: tuple[str, ...]


def read_recording(path: str | Path, options: FileOptions, *, field: bool) -> Recording:
    if field or options.columns or options.cross_section:
        raise NotImplementedError
    keys = ("time_unit", "velocity_unit", "interpolation", "release_time")
    signal = read_drift(path, **{key: getattr(options, key) for key in keys})
    return Recording(signal, "velocity", f"{path}: {len(signal.starts):,} rows", ())


def read_drift(
    path: str | Path,
    *,
    time_unit: str | None = None,
    velocity_unit: str | None = None,
    interpolation: str = "hold",
    release_time: float = 0.0,
) -> PiecewiseDrift:
    """The drift in a file, from `release_time` (s, on the file's clock) on.

    Units come from the column labels, a units row, or `time_unit` and `velocity_unit` (such as "um/s").
    `interpolation` between rows is "hold" or "linear". The last row's velocity holds for ever.
    """
    require_choice("interpolation", interpolation, ("hold", "linear"))
    if not all(isinstance(unit, str | None) for unit in (time_unit, velocity_unit)):
        raise InputError('time_unit and velocity_unit must be text, such as "ms" and "um/s"')
    path = Path(path)
    data = read_bytes(path, MAX_MEGABYTES)
    text = None if data.startswith(b"PAR1") else decode(data, path)
    try:
        if text is not None:
            _require_few_rows(text.count("\n") - 1000)
        table = _parquet_table(data) if text is None else split_table(text)
        times, velocities = _samples(table, time_unit, velocity_unit, release_time)
    except InputError as error:
        raise InputError(f"{path}, {str(error).replace('line', 'row', 1) if text is None else error}") from None

    first = int(np.searchsorted(times, release_time, side="right")) - 1
    if interpolation == "linear":
        velocities[first] = [np.interp(release_time, times, each) for each in velocities.T]
    return PiecewiseDrift(
        np.append(0, times[first + 1 :] - release_time), velocities[first:], interpolation=interpolation
    )


def _require_few_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"line {MAX_ROWS + 1}: a drift file may have {MAX_ROWS:,} rows; thin it out")


def _parquet_table(data: bytes) -> TextTable:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        _require_few_rows(file.metadata.num_rows)
        labels = [column.label for column in _columns(file.schema_arrow.names, 0).values()]
        names = [name for name in file.schema_arrow.names if name.strip() in labels]
        columns = [
            column.cast(pa.string()).fill_null("") if pa.types.is_floating(column.type) else column
            for column in file.read(names).columns
        ]
        rows = [
            ["" if cell is None else str(cell) for cell in row]
            for row in zip(*(each.to_pylist() for each in columns), strict=True)
        ]
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"line 1: the Parquet file is damaged ({error}); write it again") from None
    if not rows:
        raise InputError("line 1: the table is empty; add at least one row")
    return TextTable(0, names, [""] * len(names), list(range(1, len(rows) + 1)), rows, ",")


def _columns(labels: list[str], line: int) -> dict:
    try:
        return find_columns(labels)
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None


def _samples(
    table: TextTable, time_unit: str | None, velocity_unit: str | None, release: float
) -> tuple[Floats, Floats]:
    columns = _columns(table.labels, table.header_line)
    try:
        scales = [
            column_scale(role, column, table.units[column.index], time_unit if role == "time" else velocity_unit)
            for role, column in columns.items()
        ]
    except InputError as error:
        raise InputError(f"line {table.header_line}: {error}") from None
    values = np.zeros((len(table.rows), len(ROLES)))
    for role, scale, cells in zip(
        columns, scales, read_numbers(table, [each.index for each in columns.values()]), strict=True
    ):
        values[:, ROLES.index(role)] = _to_si(cells, scale)

    times = values[:, 0]
    if (huge := np.flatnonzero((np.abs(values) > 1e30).any(axis=1))).size:
        raise InputError(f"line {table.lines[huge[0]]}: a value is far outside any physical range; check its exponent")
    if (back := np.flatnonzero(np.diff(times) <= 0)).size:
        row = back[0] + 1
        raise InputError(
            f"line {table.lines[row]}: the time {times[row]:g} s is not after the {times[row - 1]:g} s before it; "
            "times must increase"
        )
    if not times[0] <= release < math.inf:
        raise InputError(
            f"line {table.lines[0]}: the first time is {times[0]:g} s, so the drift at the release ({release:g} s) is "
            f"unknown; add an earlier row, or set release_time to {float(times[0])!r} s"
        )
    return times, values[:, 1:]


def _to_si(cells: list[str], scale: Fraction) -> list[float]:
    """In decimal arithmetic, so that the unit that a file happens to use leaves no trace in the last digit."""
    with decimal.localcontext(prec=40):
        factor = decimal.Decimal(scale.numerator) / scale.denominator
        return [float(decimal.Decimal(cell) * factor) + 0.0 for cell in cells]
