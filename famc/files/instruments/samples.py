"""The times and values in the columns that were chosen, and what had to be left out of them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.files.instruments.clocks import read_clock
from famc.files.instruments.columns import is_fraction
from famc.files.instruments.names import Choice, Column, own_time
from famc.files.instruments.numbers import read_numbers, to_si
from famc.files.instruments.remedies import columns_line, listed
from famc.files.instruments.table import Table

_PARTS = {"m": 1e-3, "u": 1e-6, "n": 1e-9}  # of a second, by a name's first letter
_ALIKE = 3  # rows that must share a format before a last row that lacks it is doubted


class Samples(NamedTuple):
    """`times` (s) and `values` by role, from the rows of `table`."""

    table: Table
    times: Floats
    values: dict[str, Floats]
    notes: list[str]


def read_samples(
    table: Table, columns: Sequence[Column], chosen: Choice, scales: Mapping[str, Fraction], needed_from: float
) -> Samples:
    """A role without a scale is a clock. Cells may be empty at the end, and before the time `needed_from` (s)."""
    if len({len(table.cells(column.index)) for column in chosen.values()}) > 1:
        raise InputError(f"{listed(list(chosen.values()))} differ in length; name others under columns")
    _require_one_run(table, columns, chosen)
    notes: list[str] = []
    table = _without_the_end(_without_a_cut_row(table, chosen, notes), chosen, notes)
    signals = {role: column.index for role, column in chosen.items() if role != "time"}
    time, whole = chosen["time"], _complete(table, list(signals.values()))
    # An empty cell reads as 0 for now, so that one decimal mark is found for the times and the values.
    filled = replace(
        table, cells=lambda index: [cell if cell.strip() or index == time.index else "0" for cell in table.cells(index)]
    )
    cells = read_numbers(filled, [column.index for role, column in chosen.items() if role in scales])
    times = np.array(to_si(cells[time.index], scales["time"]) if "time" in scales else read_clock(table, time.index))
    times += _fractions(table, columns, chosen, times, is_clock="time" not in scales)
    values = {role: np.array(to_si(cells[index], scales[role])) for role, index in signals.items()}

    first = np.flatnonzero(whole & (times <= needed_from)).max(initial=0)
    if not whole[first:].all():
        row = first + int(whole[first:].argmin())
        index = next(index for index in signals.values() if not table.cells(index)[row].strip())
        raise InputError(f"{table.where(row, index)}: the cell is empty; fill it in, or remove the row")
    if needed_from == math.inf and not whole.all():
        notes.append(f"{table.where(int(whole.argmin()))} has no value, and is left out, as are any like it")
    table, times = table.only(np.flatnonzero(whole).tolist()), times[whole]
    values = {role: each[whole] for role, each in values.items()}
    if (huge := np.flatnonzero((np.abs([times, *values.values()]) > 1e30).any(axis=0))).size:
        raise InputError(f"{table.where(huge[0])}: a value is far outside any physical range; check its exponent")
    if (back := np.flatnonzero(np.diff(times) <= 0)).size:
        row = back[0] + 1
        raise InputError(
            f"{table.where(row)}: the time {times[row]:.12g} s is not after the {times[row - 1]:.12g} s of "
            f"{table.where(row - 1)}; times must increase"
        )
    return Samples(table, times, values, notes)


def _complete(table: Table, indices: list[int]) -> NDArray[np.bool_]:
    """Which rows have a value in each of these columns."""
    return np.all([[bool(cell.strip()) for cell in table.cells(index)] for index in indices], axis=0)


def _require_one_run(table: Table, columns: Sequence[Column], chosen: Choice) -> None:
    for role, column in chosen.items():
        own = own_time(columns, chosen["time"], column)
        if role != "time" and list(table.cells(own.index)) != list(table.cells(chosen["time"].index)):
            raise InputError(
                f"{column.label!r} belongs to the run whose times are in column {own.index + 1}, and not to "
                f"{chosen['time'].label!r}; write {columns_line({'time': own, role: column}, columns)}"
            )


def _without_the_end(table: Table, chosen: Choice, notes: list[str]) -> Table:
    """Without the last rows, if they lack a value. A run that is shorter than its neighbour ends so."""
    signals = [column.index for role, column in chosen.items() if role != "time"]
    end = 1 + int(np.flatnonzero(_complete(table, signals)).max(initial=-1))
    if end in (0, len(table.cells(signals[0]))):
        return table
    if any(cell.strip() for index in signals for cell in table.cells(index)[end:]):
        notes.append(f"from {table.where(end)} on, each row lacks a value, and is left out")
    return table.only(range(end))


def _without_a_cut_row(table: Table, chosen: Choice, notes: list[str]) -> Table:
    """A logger that is stopped may leave part of a number, which would then hold for ever."""
    if not table.ends_abruptly or len(table.lines) <= _ALIKE:
        return table
    last = len(table.lines) - 1
    for index in (column.index for column in chosen.values()):
        *earlier, cell = (each.strip() for each in table.cells(index)[-50:])
        following = [table.cells(index + 1)[-2:]] if index + 1 < len(table.headings) else []
        if not cell or any(pair[1].strip() for pair in following):
            continue
        *forms, form = (re.sub(r"\d", "0", re.sub(r"^[+-]?\d*|[+-]", "", each)) for each in (*earlier, cell))
        is_shorter = len(set(forms)) == 1 and len(forms[0]) > max(len(form), 2)
        if is_shorter or any(pair[0].strip() for pair in following):
            notes.append(f"{table.where(last)} breaks off at {cell!r}, and is left out; if it is whole, end its line")
            return table.only(range(last))
        if (not form or form not in forms) and len(cell.lstrip("+-")) < min(len(each.lstrip("+-")) for each in earlier):
            notes.append(f"{table.where(last)} may break off at {cell!r}; if so remove it, and if not, end its line")
    return table


def _fractions(table: Table, columns: Sequence[Column], chosen: Choice, times: Floats, *, is_clock: bool) -> Floats:
    """The parts of a second (s) that some instruments put in a column of their own, beside whole seconds."""
    beside = [each for each in columns if is_fraction(each) and each not in chosen.values()]
    if not beside or (times % 1).any():
        return np.zeros(len(times))
    column = min(beside, key=lambda each: abs(each.index - chosen["time"].index - 1))
    scale = 1e-6 if column.words.startswith("micro") else _PARTS.get(column.words[0], 1)
    parts = scale * np.array(read_numbers(table, [column.index])[column.index], float)
    if not ((parts >= 0) & (parts < 1)).all():
        return np.zeros(len(times))
    return parts - parts[0] * is_clock
