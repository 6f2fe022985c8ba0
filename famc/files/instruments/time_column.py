"""Which column is the time, what its unit is, and what it says in seconds. Its known names are in `names.py`."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from famc.core.arrays import Floats
from famc.core.dimensions import TIME
from famc.core.errors import InputError
from famc.files.instruments.choosing import best_column
from famc.files.instruments.clocks import is_clock, read_clock
from famc.files.instruments.column_units import unit_of
from famc.files.instruments.names import Choice, Column, Fit, columns_of, own_time
from famc.files.instruments.numbers import read_numbers, to_si
from famc.files.instruments.table import Heading, Table
from famc.files.units import unit_scale

CLOCK_TIMES = "clock times"  # in place of a unit, for cells such as 10:15:00.250
_FRACTION_NAME = re.compile(r"(fraction(al)?|frac|sub) ?(sec(ond)?s?)?|(milli|micro|nano|[mun]) ?s(ec(ond)?s?)?")
_SECONDS_BY_INITIAL = {"m": 1e-3, "u": 1e-6, "n": 1e-9}


def choose_time(columns: Sequence[Column], unchosen: Sequence[Column], signal: Column | None) -> Column:
    """The time, among the `unchosen` columns. Of runs side by side, it is that of the `signal`'s run."""
    candidates = [column for column in unchosen if column.fit("time")]
    of_its_run = {own_time(columns, time, signal) if signal else time for time in candidates}
    # Columns that cannot be the time stay, so that a refusal can say what is wrong with their units.
    return best_column([column for column in unchosen if column in of_its_run or not column.fit("time")], "time")


def time_unit_of(table: Table, time: Column, configured: str) -> str:
    """`CLOCK_TIMES` if the first cell is a clock time, and otherwise the unit that the file or the user states."""
    if table.sample_rate:
        if time.index != len(table.headings) - 1:
            raise InputError("sample_rate and columns.time both give the times; keep one")
        return "samples"
    if any(map(is_clock, table.cells(time.index)[:1])):
        return CLOCK_TIMES
    if re.search(r"\b(?:volume|vol|cv)\b", time.words) and not time.has_unit_of("time"):
        raise InputError(f"column {time.label!r} is a volume, and not a time; export the curve against time")
    return unit_of("time", time, configured)


def read_times(table: Table, columns: Sequence[Column], chosen: Choice, unit: str, numbers: Floats | None) -> Floats:
    """Each row's time (s). `numbers` are its column's, or None for clock times, which count from the first."""
    if numbers is None:
        times = np.array(read_clock(table, chosen["time"].index))
    elif table.sample_rate:
        return numbers / table.sample_rate
    else:
        times = to_si(numbers, unit_scale(unit, TIME))
    fractions = _fractions_of_a_second(table, columns, chosen, times)
    if fractions is None:
        return times
    return times + (fractions - fractions[0] if unit == CLOCK_TIMES else fractions)


def with_sample_rate(table: Table, sample_rate: float) -> Table:
    """The table with a last column that counts its rows from 0, in place of the times that it lacks."""
    if timed := [column for column in columns_of(table) if column.fit("time") > Fit.RESEMBLES]:
        raise InputError(f"column {timed[0].label!r} gives the times; remove sample_rate, or that column")
    steps = np.diff(table.lines)
    if steps.size and np.ptp(steps):
        raise InputError(
            f"{table.where(int(steps.argmax()))}: the next line is no row, and if a sample is missing there, "
            "sample_rate would give all later ones wrong times; fill the line in, or remove it"
        )
    counted = table.with_column(Heading("sample number", meaning="time"), list(map(str, range(len(table.lines)))))
    return replace(counted, sample_rate=sample_rate)


def contradicting_clocks(table: Table, time: Column, span: float) -> Iterator[str]:
    """A warning for each clock that does not run for the `span` (s) of the `time`, as beside a loop's counter."""
    some_rows = table.only(np.unique(np.linspace(0, len(table.lines) - 1, 200, dtype=int)).tolist())
    indices = list(range(len(table.headings)))
    for index in sorted({*indices[:5], *indices[-5:]} - {time.index}):  # Loggers put their clocks at an edge.
        with contextlib.suppress(InputError, IndexError):  # It is no clock, or has no cells.
            clock = np.array(read_clock(some_rows, index))
            resolution = 0.05 if (clock % 1).any() else 1 if (clock % 60).any() else 60  # s
            if clock[-1] and abs(clock[-1] - span) > resolution + 0.01 * span:
                yield (
                    f"the clock in column {index + 1} runs for {clock[-1]:.6g} s, but the times in {time.label!r} for "
                    f"{span:.6g} s; if the clock is right, set columns.time to {index + 1}"
                )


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
    fractions = seconds * read_numbers(table, [nearest.index])[nearest.index]
    return fractions if ((fractions >= 0) & (fractions < 1)).all() else None
