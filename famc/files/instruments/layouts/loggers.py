"""The text exports of Vernier's Logger Pro, and what Arduino's serial monitor shows."""

import re
from dataclasses import replace

from famc.core.errors import InputError
from famc.files.instruments.names import named_roles
from famc.files.instruments.rows.delimited import read_delimited
from famc.files.instruments.table import Heading, Table, by_column

_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?")


def read_vernier(lines: list[str]) -> Table | None:
    """Three lines of titles; the columns' names, short names and units; and then the rows."""
    if not lines[0].startswith("Vernier Format") or len(lines) < 7:
        return None
    if again := [number for number, line in enumerate(lines, 1) if line.startswith("Vernier Format")][1:]:
        raise InputError(f"line {again[0]}: a second run begins; keep one run in the file")
    names, short, units = (line.split("\t") + [""] * 100 for line in lines[3:6])
    headings = [Heading(name, units[i], alias=short[i]) for i, name in enumerate(names[: names.index("")])]
    rows = {number: line.split("\t") for number, line in enumerate(lines[6:], 7) if line.strip()}
    return Table(headings, by_column(list(rows.values())), list(rows), 4)


def read_serial_monitor(lines: list[str]) -> Table | None:
    """Each line starts like `10:15:00.135 -> `. That stamp is the time, unless the device prints its own."""
    stamps = [_STAMP.match(line) for line in lines]
    inner_lines = zip(stamps[1:-1], lines[1:-1], strict=True)  # A copy may cut off the first and the last.
    if not any(stamps) or any(line.strip() and not stamp for stamp, line in inner_lines):
        return None
    printed = [line[stamp.end() if stamp else 0 :] for stamp, line in zip(stamps, lines, strict=True)]
    if not any(re.search(r"\d[\s,;]+[-+.\d]", line) for line in printed):  # one value on each line
        return read_delimited([_with_time(stamp, line) for stamp, line in zip(stamps, printed, strict=True)])
    table = read_delimited(printed)
    is_timed = "time" in named_roles([heading.label for heading in table.headings]).values()
    clock = [stamp[1] if (stamp := stamps[line - 1]) else "" for line in table.lines]
    return replace(
        table,
        headings=[*table.headings, Heading("monitor's stamp", meaning="other" if is_timed else "time")],
        cells=lambda index: clock if index == len(table.headings) else table.cells(index),
    )


def _with_time(stamp: re.Match[str] | None, printed: str) -> str:
    """A printed value after its stamp, or a printed word after the label "time"."""
    if not printed:
        return ""
    time = stamp[1] if stamp and re.match("[-+.0-9]", printed) else "time"
    return f"{time}\t{printed}"
