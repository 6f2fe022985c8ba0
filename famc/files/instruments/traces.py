"""Read a sensor's trace, in any unit."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from famc.core.arrays import Floats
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
from famc.files.text import as_path

# A signal that the user does not name is sought among so many columns, in so many rows.
_COLUMNS_SEARCHED = 200
_ROWS_SEARCHED = 20


@dataclass(frozen=True, eq=False)
class Trace:
    """A `signal` at `times` (s), the `label` of its column, and one line that says how it was read."""

    times: Floats
    signal: Floats
    label: str
    report: str
    warnings: tuple[str, ...]


def read_trace(
    path: str | Path,
    *,
    columns: Mapping[str, str | int] | None = None,
    time_unit: str | None = None,
    lines: Sequence[int] | None = None,
    sample_rate: float | None = None,
) -> tuple[Floats, Floats]:
    r"""The times (s) and the signal, in the file's own unit, from any instrument's file.

    `columns` maps time and signal to a label, a part of one, or a number from 1, where the file does not say.
    `lines`, such as [20, 30] or [20], are the first and last of the table with its header, counted from 1.
    `sample_rate` (Hz) is for a file without times, whose first row is then at 0 s.

    >>> import famc, pathlib
    >>> _ = pathlib.Path("trace.csv").write_text("Time (ms);Conductivity (mS/cm)\n0;0,5\n250;1,5\n")
    >>> times, signal = famc.read_trace("trace.csv")
    >>> times.tolist(), signal.tolist()
    ([0.0, 0.25], [0.5, 1.5])
    """
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must map roles to columns, like {{'time': 1, 'signal': 2}}; got {columns!r}")
    options = FileOptions(time_unit=time_unit, lines=lines, sample_rate=sample_rate)
    trace = trace_in(as_path(path), columns or {}, options)
    for message in trace.warnings:
        warnings.warn(message, FamcWarning, stacklevel=2)
    return trace.times, trace.signal


def trace_in(path: Path, wanted: Mapping[str, str | int], options: FileOptions) -> Trace:
    """The trace in a file, with its report and warnings. `wanted` is the user's `columns`."""
    for role, label in wanted.items():
        require_choice("each key of columns", role, ("time", "signal"))
        require_column_name(role, label)
    table = read_table(path, options)
    columns = columns_of(table)
    searched = columns[:_COLUMNS_SEARCHED]
    numeric = [column for column in searched if any(map(is_number, table.cells(column.index)[:_ROWS_SEARCHED]))]
    try:
        chosen = choose_trace(columns, wanted, numeric)
        unit = time_unit_of(table, chosen["time"], options.unit("time"))
        samples = read_samples(table, columns, chosen, unit, {"signal": Fraction(1)}, needed_from=np.inf)
    except InputError as error:
        raise InputError(f"{path}, {error}. {seen_columns(columns, table.warnings)}") from None
    time = chosen["time"]
    signal = chosen["signal"]
    report = (
        f"{path}: {len(samples.times):,} rows; time is column {time.index + 1}, {time.label!r} ({samples.times[0]:.10g}"
        f" to {samples.times[-1]:.10g} s); the signal is column {signal.index + 1}, {signal.label!r}"
    )
    notes = tuple(f"{path}: {note}" for note in (*table.warnings, *samples.notes))
    return Trace(samples.times, samples.values["signal"], _label_with_unit(table, signal), report, notes)


def _label_with_unit(table: Table, column: Column) -> str:
    heading = table.headings[column.index]
    unit = heading.unit or heading.cell_unit
    return f"{column.label} ({unit})" if unit else column.label
