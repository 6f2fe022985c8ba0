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
from famc.core.dimensions import TIME
from famc.core.errors import FamcWarning, InputError, require_choice
from famc.files.instruments.clocks import is_clock
from famc.files.instruments.columns import choose_trace
from famc.files.instruments.layouts.any_layout import read_table
from famc.files.instruments.names import describe
from famc.files.instruments.numbers import is_number
from famc.files.instruments.options import FileOptions
from famc.files.instruments.reader import seen_columns, unit_of
from famc.files.instruments.samples import read_samples
from famc.files.text import decode, read_bytes
from famc.files.units import unit_scale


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
    """The times (s) and the signal, in the file's own unit, from any instrument's file.

    `columns` maps time and signal to a label, a part of one, or a number from 1, where the file leaves a doubt.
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
    for role, column in wanted.items():
        require_choice("each key of columns", role, ("time", "signal"))
        FileOptions(columns={"time": column})
    options, table = FileOptions(time_unit=time_unit), read_table(path)
    columns = [describe(index, heading) for index, heading in enumerate(table.headings)]
    numeric = [each for each in columns[:200] if any(map(is_number, table.cells(each.index)[:20]))]
    try:
        chosen, scales = choose_trace(columns, wanted, numeric), {"signal": Fraction(1)}
        if not is_clock(table.cells(chosen["time"].index)[0]):
            scales["time"] = unit_scale(unit_of("time", chosen["time"], options.unit("time")), TIME)
        _, times, values, notes = read_samples(table, columns, chosen, scales, np.inf)
    except InputError as error:
        raise InputError(f"{path}, {error}. {seen_columns(columns)}") from None
    time, signal = chosen["time"], chosen["signal"]
    report = (
        f"{path}: {len(times):,} rows; time is column {time.index + 1}, {time.label!r} ({times[0]:.10g} to "
        f"{times[-1]:.10g} s); the signal is column {signal.index + 1}, {signal.label!r}"
    )
    unit = table.headings[signal.index].unit or table.headings[signal.index].cell_unit
    label = f"{signal.label} ({unit})" if unit else signal.label
    return Trace(times, values["signal"], label, report, tuple(f"{path}: {each}" for each in (*table.warnings, *notes)))


def read_bits(path: Path) -> Ints:
    """Zeros and ones, in a row or a column, with any separator or none, and perhaps under one word."""
    # A spreadsheet's error, such as #N/A, is no comment.
    text = re.sub(r"#(?![A-Z/0]+[!?]|N/A).*", "", decode(read_bytes(path, 20), path))
    lines = list(enumerate(text.split("\n"), 1))
    for number, line in lines:
        if re.search(r"^\s*\"\"\s*$|[01]\s*[,;]\s*[,;]\s*[01]|^\s*[,;]\s*[01]", line):
            raise InputError(f"{path}, line {number}: a cell is empty, which would shift the later bits; fill it in")
    rows = [(number, cells) for number, line in lines if (cells := re.findall(r"[^\s,;\"'\[\]|]+", line))]
    if rows and not re.match(r"[-+.#\d]", "".join(rows[0][1])):
        rows = rows[1:]
    if len(rows) > 1 and {len(cells) for _, cells in rows[:-1]} == {2}:
        raise InputError(f"{path}, line {rows[0][0]}: it has two columns; keep only the column of the bits")
    bits: list[int] = []
    for number, cells in rows:
        for cell in cells:
            if not (found := re.fullmatch(r"([01]+)|([01])(?:\.0*)?(?:[eE]\+?0+)?", cell)):
                raise InputError(f"{path}, line {number}: {cell[:20]!r} is not a bit; write only 0 and 1")
            bits += map(int, found[1] or found[2])
    if not bits:
        raise InputError(f"{path}, line 1: it holds no bits; write them like 1,0,1,1")
    return np.array(bits)
