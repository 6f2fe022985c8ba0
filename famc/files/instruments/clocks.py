"""Read clock times, with or without a date, as seconds from the first row."""

import contextlib
import datetime
import itertools
import re
from decimal import Decimal, localcontext

from famc.core.errors import InputError
from famc.files.instruments.table import Table

DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|[a-z]{3})[-/. ]\d\d(?:\d\d)?", re.I | re.ASCII)
_CLOCK = re.compile(
    rf"(?:(?P<date>{DATE.pattern})(?:[T_]|,? +))?(?P<hour>\d{{1,4}}):(?P<minute>[0-5]?\d)"
    r"(?::(?P<second>[0-5]?\d(?:[.,]\d{1,20})?))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|(?P<sign>[+-])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.I | re.ASCII,
)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_EXAMPLE = "10:15:00.250 or 2024-03-05 10:15:00.250"
_DAY = 86400  # s
_MIDNIGHT_DROP = 18 * 3600  # s. A clock without a date that falls back further has passed midnight.


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.strip()))


def read_clock(table: Table, index: int) -> list[float]:
    """The seconds from the first row to each, in a column of clock times."""
    dates, seconds = _dates_and_seconds(table, index)
    if not dates[0]:
        dates = _dates_beside(table, index)
    if not dates[0] and max(seconds) < _DAY:
        seconds = _across_midnights(seconds)
    days = _days(dates, table.where(0, index))
    with localcontext(prec=40):
        return [float(_DAY * days[date] + second - seconds[0]) for date, second in zip(dates, seconds, strict=True)]


def _dates_and_seconds(table: Table, index: int) -> tuple[list[str], list[Decimal]]:
    """Each cell's date, which is empty if it has none, and its second of the day."""
    dates: list[str] = []
    seconds = []
    for row, cell in enumerate(table.cells(index)):
        clock = _CLOCK.fullmatch(cell.strip())
        if not clock or not (clock["second"] or clock["date"]):  # 10:15 alone could be hours or minutes.
            raise InputError(
                f"{table.where(row, index)}: {cell[:40]!r} is not a clock time like {_EXAMPLE}; correct it"
            )
        date = clock["date"] or ""
        if dates and bool(date) != bool(dates[0]):
            raise InputError(f"{table.where(row, index)}: only some rows have a date; write all times alike")
        dates.append(date)
        seconds.append(_second_of_day(clock))
    return dates, seconds


def _across_midnights(seconds: list[Decimal]) -> list[Decimal]:
    """Seconds of the day as seconds since the first day began."""
    passes_midnight = (later < earlier - _MIDNIGHT_DROP for earlier, later in itertools.pairwise(seconds))
    days_passed = itertools.accumulate(passes_midnight, initial=0)
    return [second + _DAY * days for second, days in zip(seconds, days_passed, strict=True)]


def _second_of_day(clock: re.Match[str]) -> Decimal:
    """In UTC, if the clock states its zone."""
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].upper() == "PM" else 0)
    minutes = 60 * hour + int(clock["minute"])
    if clock["sign"]:
        minutes -= int(clock["sign"] + "1") * (60 * int(clock["zone_hour"]) + int(clock["zone_minute"] or 0))
    return 60 * minutes + Decimal((clock["second"] or "0").replace(",", "."))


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
