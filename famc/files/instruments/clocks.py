"""Read clock times, with or without a date, as seconds from the first row."""

import contextlib
import datetime
import itertools
import re
from decimal import Decimal, localcontext

import numpy as np

from famc.core.errors import InputError
from famc.files.instruments.table import Table

DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|[a-z]{3})[-/. ]\d\d(?:\d\d)?", re.I | re.ASCII)
_CLOCK = re.compile(
    rf"(?:(?P<date>{DATE.pattern})(?:[T_]|,? +))?(?P<hour>\d{{1,4}}):(?P<minute>[0-5]?\d)"
    r"(?::(?P<second>[0-5]?\d))?(?:[.,](?P<fraction>\d{1,20}))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.I | re.ASCII,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_IS_NO_CLOCK = "is not a clock time like 10:15:00.250 or 2024-03-05 10:15:00.250"
_DAY = 86400  # s
_HOUR = 3600  # s


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def read_clock(table: Table, index: int) -> list[float]:
    """The seconds from the first row to each, in a column of clock times."""
    clocks = _clocks(table, index)
    has_hours = _has_hours(clocks[0], table, index)
    seconds = [_whole_seconds(clock, has_hours=has_hours) for clock in clocks]
    dates = [clock["date"] or "" for clock in clocks] if clocks[0]["date"] else _dates_beside(table, index)
    period = _DAY if has_hours else _HOUR
    if not (dates[0] and has_hours) and max(seconds) < period:
        seconds = _unwrapped(seconds, period)
    if has_hours:
        days = _days(dates, table.where(0, index))
        seconds = [_DAY * days[date] + second for date, second in zip(dates, seconds, strict=True)]
    fractions = [clock["fraction"] or "" for clock in clocks]
    if _may_be_milliseconds(seconds, fractions):
        row = min(range(len(fractions)), key=lambda row: len(fractions[row].lstrip("0")) or 3)
        if table.clock_unit != "ms":
            raise InputError(
                f"{table.where(row, index)}: the fractions of a second differ in length and have no leading zeros, so "
                f".{fractions[row]} may be {fractions[row]} ms; if so set time_unit to ms, and if not, pad them with 0"
            )
        fractions = [fraction.zfill(3) for fraction in fractions]
    with localcontext(prec=40):
        times = [second + Decimal(f"0.{fraction}") for second, fraction in zip(seconds, fractions, strict=True)]
        return [float(time - times[0]) for time in times]


def _clocks(table: Table, index: int) -> list[re.Match[str]]:
    """The parts of each cell. All cells must have the same ones."""
    clocks: list[re.Match[str]] = []
    for row, cell in enumerate(table.cells(index)):
        clock = _CLOCK.fullmatch(cell.strip())
        if not clock or (clock["date"] and clock["fraction"] and not clock["second"]):
            raise InputError(f"{table.where(row, index)}: {cell[:40]!r} {_IS_NO_CLOCK}; correct it")
        first = clocks[0] if clocks else clock
        if bool(clock["date"]) != bool(first["date"]) or not (
            first["date"] or bool(clock["second"]) == bool(first["second"])
        ):
            raise InputError(f"{table.where(row, index)}: only some rows have a date, or hours; write all times alike")
        clocks.append(clock)
    return clocks


def _has_hours(first: re.Match[str], table: Table, index: int) -> bool:
    """Whether the clock starts with hours, and not with minutes as 07:59.4 does."""
    if first["second"] or first["date"]:
        return True
    if any(map(re.compile("[.,]").search, table.cells(index))):
        return False
    label = table.headings[index].label.lower()
    has_hours = bool(first["half"] or table.clock_unit == "min" or re.search(r"\bhh?:m", label))
    if not (has_hours or table.clock_unit == "s" or re.search(r"\b(?:mm?|min):s", label)):
        raise InputError(
            f"{table.where(0, index)}: {first[0]!r} {_IS_NO_CLOCK}; set time_unit to s if it is "
            "minutes and seconds, or to min if it is hours and minutes"
        )
    return has_hours


def _may_be_milliseconds(seconds: list[int], fractions: list[str]) -> bool:
    """Whether a logger may have printed 6 ms as .6, rather than have dropped the last zeros of .600."""
    lengths = {len(fraction) for fraction in fractions if fraction.strip("0")}
    if len(lengths) < 2 or max(lengths) > 3 or any(re.match(r"0\d", fraction) for fraction in fractions):
        return False
    decimal_steps = np.diff(seconds) + np.diff([float(f"0.{fraction}") for fraction in fractions])
    millisecond_steps = np.diff(seconds) + np.diff([int(fraction or 0) / 1000 for fraction in fractions])
    keeps_last_zeros = any(re.fullmatch(r"\d+0", fraction) for fraction in fractions)
    is_steadier = millisecond_steps.std() * decimal_steps.mean() < decimal_steps.std() * millisecond_steps.mean()
    return bool(millisecond_steps.min() >= 0 and (keeps_last_zeros or is_steadier))


def _unwrapped(seconds: list[int], period: int) -> list[int]:
    """A clock that falls back by more than three quarters of its `period` (s) has begun the next one."""
    wraps = (later < earlier - 0.75 * period for earlier, later in itertools.pairwise(seconds))
    periods_passed = itertools.accumulate(wraps, initial=0)
    return [second + period * periods for second, periods in zip(seconds, periods_passed, strict=True)]


def _whole_seconds(clock: re.Match[str], *, has_hours: bool) -> int:
    """In UTC, if the clock states its zone."""
    hour = int(clock["hour"])
    if not has_hours:
        return 60 * hour + int(clock["minute"])  # Its two parts are minutes and seconds.
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].upper() == "PM" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if clock["sign"]:
        minutes -= int(clock["sign"] + "1") * (60 * int(clock["zone_hour"]) + int(clock["zone_minute"] or 0))
    return 60 * minutes + int(clock["second"] or 0)


def _dates_beside(table: Table, index: int) -> list[str]:
    """Loggers often give the date a column of its own."""
    for other, heading in enumerate(table.headings):
        if other == index - 1 or re.match("date|datum|day", heading.label, re.I):
            cells = [cell.strip().removesuffix(" 00:00:00") for cell in table.cells(other)]
            if all(map(DATE.fullmatch, set(cells))):
                return cells
    return [""] * len(table.lines)


def _days(dates: list[str], where: str) -> dict[str, int]:
    """Each date's days after the first. Every order of day, month and year that fits must give the same."""
    distinct = list(dict.fromkeys(dates))
    if len(distinct) == 1:
        return {dates[0]: 0}
    readings = set()
    for order in ("ymd", "dmy", "mdy"):
        with contextlib.suppress(ValueError):
            days = [_day(date, order) for date in distinct]
            readings.add(tuple(day - days[0] for day in days))
    if len(readings) != 1:
        raise InputError(
            f"{where}: the dates from {distinct[0]!r} to {distinct[-1]!r} do not show one order of day, month and "
            "year; write them like 2024-03-05"
        )
    return dict(zip(distinct, readings.pop(), strict=True))


def _day(date: str, order: str) -> int:
    """The number of a date's day, if its parts are in an `order` such as "dmy". Otherwise a ValueError."""
    parts = dict(zip(order, re.split("[-/. ]", date.lower()), strict=True))
    if len(parts["d"]) > 2:
        raise ValueError(date)
    month = int(parts["m"]) if parts["m"].isdigit() else _MONTHS.index(parts["m"]) + 1
    year = int(parts["y"]) + (2000 if len(parts["y"]) < 4 else 0)
    return datetime.date(year, month, int(parts["d"])).toordinal()
