"""The CSV of oscilloscopes that keep their times or units outside the table. Keysight's and others' are plain."""

import itertools
import re
from dataclasses import replace

from famc.core.errors import InputError
from famc.files.instruments.numbers import stated_number
from famc.files.instruments.rows.delimited import read_delimited, records_of
from famc.files.instruments.table import Heading, Table, by_column

_CHANNEL = re.compile(r"CH ?\d|MATH|REF.?")


def _rows(lines: list[str]) -> dict[int, list[str]]:
    return {record.line: record.cells for record in records_of(lines, ",") if "".join(record.cells).strip()}


def read_rigol(lines: list[str]) -> Table | None:
    """`X,CH1,Start,Increment` over `Sequence,Volt,-1e-3,1e-6`, and then each sample's number and values."""
    if not re.fullmatch(r"X,.+,Start,Increment,*", lines[0].strip()):
        return None
    rows = _rows(lines)
    labels = rows.pop(1)
    settings = rows.pop(2, [])
    width = labels.index("Start")
    settings += [""] * len(labels)
    start = stated_number(settings[width], "line 2: Start")
    step = stated_number(settings[width + 1], f"line 2: {labels[width + 1]}")
    for line, row in rows.items():
        if not re.fullmatch("[0-9]{1,9}", row[0].strip()):
            raise InputError(f"line {line}: {row[0][:40]!r} is not the number of a sample; export the file again")
        row[0] = f"{start + int(row[0]) * step:f}"
    headings = [Heading("X", "s", "time"), *map(Heading, labels[1:width], settings[1:width])]
    return Table(headings, by_column(list(rows.values())), list(rows), 1, decimal_mark=".")


def read_channels_over_units(lines: list[str]) -> Table | None:
    """`Source,CH1` or `,CH1` over `Second,Volt`, from Siglent and Rigol. Siglent's CML has its settings beside them."""
    for number, (upper, lower) in enumerate(itertools.pairwise(lines[:30]), 1):
        names, units = ([cell.strip() for cell in line.rstrip(", ").split(",")] for line in (upper, lower))
        first = units.index("Second") if "Second" in units else len(names)
        channels = names[first + 1 :]
        if not channels or len(names) != len(units) or not all(map(_CHANNEL.fullmatch, channels)):
            continue
        settings = "".join(lines[:number])
        headings = [Heading(names[first] or "Second", "s", "time", "Second")]
        for name, stated in zip(channels, units[first + 1 :], strict=True):
            unit = "V" if stated == "Value" and f"{name}:V" in settings else stated
            headings.append(Heading(name, unit, alias=unit))
        rows = {line: row[first:] for line, row in _rows(lines).items() if line > number + 1}
        return Table(headings, by_column(list(rows.values())), list(rows), number, decimal_mark=".")
    return None


def read_tektronix(lines: list[str]) -> Table | None:
    """The TDS and TBS series: settings down the first three columns, beside the times and the values."""
    if not re.match(r'"?Record Length"?,[^,]*,[^,]*,\s*[-+.\d][^,]*,\s*[-+.\d][^,]*,?\s*$', lines[0]):
        return None
    rows = _rows(lines)
    settings = {row[0].strip(): row[1].strip() for row in rows.values() if len(row) > 1}
    headings = [
        *(Heading(f"column {number}") for number in (1, 2, 3)),
        Heading("time", settings.get("Horizontal Units", "")),
        Heading(settings.get("Source") or "value", settings.get("Vertical Units", ""), "voltage"),
    ]
    return Table(headings, by_column(list(rows.values())), list(rows), 1, decimal_mark=".")


def read_with_preamble(lines: list[str]) -> Table | None:
    """Later Tektronix models: a plain table under `Horizontal Units,s` and `Vertical Units,V,V`."""
    settings = {line.partition(",")[0]: line.split(",")[1:] for line in lines[:50]}
    if not (settings.get("Horizontal Units") and settings.get("Vertical Units")):
        return None
    table = read_delimited(lines)
    units = [settings["Horizontal Units"][0], *filter(str.strip, settings["Vertical Units"])]
    if len(units) != len(table.headings):
        return table
    pairs = zip(table.headings, units, strict=True)
    return replace(table, headings=[replace(heading, unit=heading.unit or unit) for heading, unit in pairs])
