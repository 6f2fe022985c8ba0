"""Read a sensor's trace, in any unit, and the bits that were sent while it was recorded."""

import os
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.errors import FamcWarning, InputError, require_choice
from famc.files.instruments.columns import choose_trace
from famc.files.instruments.layouts.any_layout import read_table
from famc.files.instruments.names import Column, columns_of
from famc.files.instruments.numbers import is_number
from famc.files.instruments.options import FileOptions, require_column_name
from famc.files.instruments.remedies import seen_columns
from famc.files.instruments.samples import read_samples
from famc.files.instruments.table import Table
from famc.files.instruments.time_column import time_unit_of
from famc.files.text import decode, read_bytes

# A signal that the user does not name is sought among so many columns, in so many rows.
_COLUMNS_SEARCHED = 200
_ROWS_SEARCHED = 20

_MAX_BITS_MEGABYTES = 20
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # A spreadsheet's error, such as #N/A, is none.
_EMPTY_CELL = re.compile(r"^\s*\"\"\s*$|[01]\s*[,;]\s*[,;]\s*[01]|^\s*[,;]\s*[01]")
_CELL = re.compile(r"[^\s,;\"'\[\]|]+")
_BITS = re.compile(r"([01]+)|([01])(?:\.0*)?(?:[eE]\+?0+)?")  # as in 1011, or one bit as in 1.0e+00


@dataclass(frozen=True, eq=False)
class Trace:
    """A `signal` at `times` (s), the `label` of its column, and one line that says how it was read."""

    times: Floats
    signal: Floats
    label: str
    report: str
    warnings: tuple[str, ...]


def read_trace(
    path: str | Path, *, columns: Mapping[str, str | int] | None = None, time_unit: str | None = None
) -> tuple[Floats, Floats]:
    r"""The times (s) and the signal, in the file's own unit, from any instrument's file.

    `columns` maps time and signal to a label, a part of one, or a number from 1, where the file does not say.

    >>> import famc, pathlib
    >>> _ = pathlib.Path("trace.csv").write_text("Time (ms);Conductivity (mS/cm)\n0;0,5\n250;1,5\n")
    >>> times, signal = famc.read_trace("trace.csv")
    >>> times.tolist(), signal.tolist()
    ([0.0, 0.25], [0.5, 1.5])
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file; got {type(path).__name__}")
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to columns, like {{'time': 1, 'signal': 2}}; got {columns!r}")
    trace = trace_in(Path(path), columns or {}, time_unit)
    for message in trace.warnings:
        warnings.warn(message, FamcWarning, stacklevel=2)
    return trace.times, trace.signal


def trace_in(path: Path, wanted: Mapping[str, str | int], time_unit: str | None) -> Trace:
    """The trace in a file, with its report and warnings. `wanted` is the user's `columns`."""
    for role, label in wanted.items():
        require_choice("each key of columns", role, ("time", "signal"))
        require_column_name(role, label)
    options = FileOptions(time_unit=time_unit)
    table = read_table(path)
    columns = columns_of(table)
    numeric = [column for column in columns[:_COLUMNS_SEARCHED] if _holds_numbers(table, column)]
    try:
        chosen = choose_trace(columns, wanted, numeric)
        unit = time_unit_of(table, chosen["time"], options.unit("time"))
        samples = read_samples(table, columns, chosen, unit, {"signal": Fraction(1)}, needed_from=np.inf)
    except InputError as error:
        raise InputError(f"{path}, {error}. {seen_columns(columns)}") from None
    return Trace(
        times=samples.times,
        signal=samples.values["signal"],
        label=_label_with_unit(table, chosen["signal"]),
        report=f"{path}: {_report(samples.times, chosen['time'], chosen['signal'])}",
        warnings=tuple(f"{path}: {note}" for note in (*table.warnings, *samples.notes)),
    )


def _holds_numbers(table: Table, column: Column) -> bool:
    return any(map(is_number, table.cells(column.index)[:_ROWS_SEARCHED]))


def _label_with_unit(table: Table, column: Column) -> str:
    heading = table.headings[column.index]
    unit = heading.unit or heading.cell_unit
    return f"{column.label} ({unit})" if unit else column.label


def _report(times: Floats, time: Column, signal: Column) -> str:
    return (
        f"{len(times):,} rows; time is column {time.index + 1}, {time.label!r} ({times[0]:.10g} to "
        f"{times[-1]:.10g} s); the signal is column {signal.index + 1}, {signal.label!r}"
    )


def read_bits(path: Path) -> Ints:
    """Zeros and ones, in a row or a column, with any separator or none, and perhaps under one word."""
    bits: list[int] = []
    for line_number, cells in _rows_of_bits(path):
        for cell in cells:
            match = _BITS.fullmatch(cell)
            if not match:
                raise InputError(f"{path}, line {line_number}: {cell[:20]!r} is not a bit; write only 0 and 1")
            bits += map(int, match[1] or match[2])
    if not bits:
        raise InputError(f"{path}, line 1: it holds no bits; write them like 1,0,1,1")
    return np.array(bits)


def _rows_of_bits(path: Path) -> list[tuple[int, list[str]]]:
    """The number and the cells of each line below the header, if there is one."""
    text = _REMARK.sub("", decode(read_bytes(path, _MAX_BITS_MEGABYTES), path))
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if _EMPTY_CELL.search(line):
            raise InputError(f"{path}, line {number}: a cell is empty, which would shift the later bits; fill it in")
        if cells := _CELL.findall(line):
            rows.append((number, cells))
    has_header = bool(rows) and not re.match(r"[-+.#\d]", rows[0][1][0])
    if has_header:
        rows = rows[1:]
    if {len(cells) for _, cells in rows[:-1]} == {2}:
        raise InputError(f"{path}, line {rows[0][0]}: it has two columns; keep only the column of the bits")
    return rows
