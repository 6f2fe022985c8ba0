"""What loggers write: Vernier's exports, Arduino's serial monitor, labelled values, and one value on each line."""

import itertools
import re
from collections import Counter

from famc.core.errors import InputError
from famc.files.instruments.names import named_roles
from famc.files.instruments.rows.delimited import read_delimited
from famc.files.instruments.rows.grid import Grid, take_cell_unit
from famc.files.instruments.rows.records import HEAD_RECORDS, NUMBER, Record, could_be_a_row, shape_of
from famc.files.instruments.table import Heading, Table, by_column

_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) -> ?")
_LABEL = re.compile(r"([^\W\d](?:[^:=,;|\t\d]{0,40}[^:=,;|\s\d])?\d*) ?[:=](?=\s*[-+]?\d)")
_GAPS = ' \t,;|"'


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
    if not any(map(_STAMP.match, _head(lines))):
        return None
    stamps = [_STAMP.match(line) for line in lines]
    inner_lines = zip(stamps[1:-1], lines[1:-1], strict=True)  # A copy may cut off the first and the last.
    if any(line.strip() and not stamp for stamp, line in inner_lines):
        return None
    printed = [line[stamp.end() if stamp else 0 :] for stamp, line in zip(stamps, lines, strict=True)]
    table = read_labelled_values(printed) or read_single_column(printed) or read_delimited(printed)
    is_timed = "time" in named_roles([heading.label for heading in table.headings]).values()
    clock = [stamp[1] if (stamp := stamps[line - 1]) else "" for line in table.lines]
    return table.with_column(Heading("monitor's stamp", meaning="other" if is_timed else "time"), clock)


def _head(lines: list[str]) -> list[str]:
    return list(itertools.islice(filter(str.strip, lines), HEAD_RECORDS))


def read_labelled_values(lines: list[str]) -> Table | None:
    """Most lines are like `time: 1002 sensor: 88` or `t=1.5 s, c=0.3`, with the same words between their numbers."""
    head = _head(lines)
    wordings = Counter(tuple(_LABEL.findall(line)) for line in head if _LABEL.match(line.lstrip(_GAPS)))
    labels, count = wordings.most_common(1)[0] if wordings else ((), 0)
    if len(labels) < 2 or 2 * count <= len(head):
        return None
    records = [Record(0, list(labels))]
    for number, line in enumerate(lines, 1):
        parts = [part.strip(_GAPS) for part in _LABEL.split(line)]
        records.append(Record(number, parts[2::2] if tuple(parts[1::2]) == labels else [line.strip(_GAPS)]))
    return Grid(records[:HEAD_RECORDS]).table(records)


def read_single_column(lines: list[str]) -> Table | None:
    """One number on each line, perhaps under settings and a label. A comma in it could part two columns."""
    last_of_head = _head(lines)[-30:]
    wider_rows = sum(could_be_a_row(re.split(f"[{_GAPS}]", line)) for line in last_of_head)
    if sum(map(_is_lone_number, last_of_head)) <= max(1, wider_rows):
        return None
    first = next(index for index, line in enumerate(lines) if _is_lone_number(line))
    label = lines[first - 1].strip(_GAPS) if first else ""
    if re.match(r"[-+.\d]", label) and not re.search(r"\d ?nm", label):  # A damaged value is no label; 254 nm is one.
        first -= 1
    rows = {number: cell for number, line in enumerate(lines[first:], first + 1) if (cell := line.strip(_GAPS))}
    if rows[max(rows)].isalpha() and not _is_lone_number(rows[max(rows)]):  # an end mark
        rows.popitem()
    records = [Record(number, [cell]) for number, cell in rows.items()]
    is_label = label and not re.search("[\t;:=]", label)
    heading = Heading(label if is_label else "column 1", cell_unit=take_cell_unit(records, 0))
    return Table([heading], by_column([record.cells for record in records]), list(rows), first)


def _is_lone_number(line: str) -> bool:
    return shape_of([line.strip(_GAPS)]) == NUMBER and not re.search(r",|\d \d", line.strip(_GAPS))
