"""Which column is the time, what its unit is, and what it says in seconds. Its known names are in `names.py`."""

import re
from collections.abc import Sequence

import numpy as np

from famc.core.arrays import Floats
from famc.core.dimensions import TIME
from famc.files.instruments.choosing import best_column
from famc.files.instruments.clocks import is_clock, read_clock
from famc.files.instruments.column_units import unit_of
from famc.files.instruments.names import Choice, Column, own_time
from famc.files.instruments.numbers import read_numbers, to_si
from famc.files.instruments.table import Table
from famc.files.units import unit_scale

CLOCK_TIMES = "clock times"  # in place of a unit, for cells such as 10:15:00.250
_FRACTION_NAME = re.compile(r"(fraction(al)?|frac|sub) ?(sec(ond)?s?)?|(milli|micro|nano|[mun]) ?s(ec(ond)?s?)?")
_SECONDS_BY_INITIAL = {"m": 1e-3, "u": 1e-6, "n": 1e-9}


def choose_time(columns: Sequence[Column], unchosen: Sequence[Column], signal: Column | None) -> Column:
    """A drift's time, among the `unchosen` columns. Of runs side by side, it is that of the `signal`'s run."""
    candidates = [column for column in unchosen if column.fit("time")]
    of_its_run = {own_time(columns, time, signal) if signal else time for time in candidates}
    # Columns that cannot be the time stay, so that a refusal can say what is wrong with their units.
    return best_column([column for column in unchosen if column in of_its_run or not column.fit("time")], "time")


def choose_time_of_trace(columns: Sequence[Column], signal: Column | None) -> Column:
    """A trace's time. Of runs side by side, it is that of the `signal`'s run."""
    candidates = [column for column in columns if column.fit("time") and column != signal]
    of_its_run = {own_time(columns, time, signal or time) for time in candidates}
    return best_column([time for time in candidates if time in of_its_run] or columns, "time")


def time_unit_of(table: Table, time: Column, configured: str) -> str:
    """`CLOCK_TIMES` if the first cell is a clock time, and otherwise the unit that the file or the user states."""
    if any(map(is_clock, table.cells(time.index)[:1])):
        return CLOCK_TIMES
    return unit_of("time", time, configured)


def read_times(table: Table, columns: Sequence[Column], chosen: Choice, unit: str, numbers: Sequence[str]) -> Floats:
    """Each row's time (s). `numbers` are the time's cells, unless they are clock times, which count from the first."""
    if unit == CLOCK_TIMES:
        times = np.array(read_clock(table, chosen["time"].index))
    else:
        times = np.array(to_si(numbers, unit_scale(unit, TIME)))
    fractions = _fractions_of_a_second(table, columns, chosen, times)
    if fractions is None:
        return times
    return times + (fractions - fractions[0] if unit == CLOCK_TIMES else fractions)


def is_fraction(column: Column) -> bool:
    """Whether its name says that it holds the part of a second which another column lacks."""
    return bool(_FRACTION_NAME.fullmatch(column.words))


def _fractions_of_a_second(table: Table, columns: Sequence[Column], chosen: Choice, times: Floats) -> Floats | None:
    """The parts of a second (s) that some instruments put in a column of their own, beside whole seconds."""
    candidates = [column for column in columns if is_fraction(column) and column not in chosen.values()]
    if not candidates or (times % 1).any():
        return None
    usual_index = chosen["time"].index + 1
    nearest = min(candidates, key=lambda column: abs(column.index - usual_index))
    seconds = 1e-6 if nearest.words.startswith("micro") else _SECONDS_BY_INITIAL.get(nearest.words[0], 1)
    fractions = seconds * np.array(read_numbers(table, [nearest.index])[nearest.index], float)
    return fractions if ((fractions >= 0) & (fractions < 1)).all() else None
