"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)"."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from famc.core.errors import InputError
from famc.files.instruments.numbers import stated_number
from famc.files.instruments.table import Heading, Table, by_column

_END = "***End_of_Header***"


@dataclass
class _Segment:
    """Each tag's cells stand over the columns that they describe."""

    line: int
    tags: dict[str, list[str]]
    labels: list[str]
    rows: dict[int, list[str]] = field(default_factory=dict)

    def tag(self, name: str, column: int) -> str:
        cells = self.tags.get(name, [])
        return cells[column].strip() if column < len(cells) else ""

    @property
    def channels(self) -> list[int]:
        return [index for index, label in enumerate(self.labels) if label not in ("X_Value", "Comment", "")]

    @property
    def headings(self) -> list[Heading]:
        is_time = self.tag("X_Dimension", 1) in ("Time", "")
        time = Heading("X_Value", self.tag("X_Unit_Label", 1) or "s", "time")
        return [time if is_time else Heading("X_Value", self.tag("X_Unit_Label", 1))] + [
            Heading(label, self.tag("Y_Unit_Label", index), "other" if label == "X_Value" else "")
            for index, label in enumerate(self.labels[1:], 1)
        ]


def read_labview(lines: list[str]) -> Table | None:
    if not lines[0].startswith("LabVIEW Measurement"):
        return None
    separator = next((found[1] for line in lines[:50] if (found := re.match("Separator(.)", line))), "\t")
    segments = _segments(lines, separator)
    if not segments:
        raise InputError("line 1: no line of labels starts with X_Value; save the file from LabVIEW again")
    first = segments[0]
    rows: dict[int, list[str]] = {}
    notes = []
    for segment in segments:
        if segment.headings != first.headings:
            raise InputError(f"line {segment.line}: the channels or units change; keep one segment in the file")
        _require_one_clock(segment)
        if not any(row[0].strip() for row in segment.rows.values()):
            notes += _add_times(segment)
        rows |= segment.rows
    return Table(
        first.headings,
        by_column(list(rows.values())),
        list(rows),
        first.line,
        decimal_mark=first.tag("Decimal_Separator", 1),
        warnings=tuple(notes[:1]),
    )


def _segments(lines: list[str], separator: str) -> list[_Segment]:
    segments: list[_Segment] = []
    tags: dict[str, list[str]] = {}
    in_header, in_special = True, False
    for number, line in enumerate(lines, 1):
        cells = line.split(separator)
        if in_special or cells[0] == "***Start_Special***":
            in_special = cells[0] != "***End_Special***"
        elif cells[0] == "X_Value":
            segments.append(
                _Segment(number, dict(tags), [cell.strip() for cell in line.rstrip(separator).split(separator)])
            )
            in_header = False
        elif in_header or cells[0] in ("Channels", "Notes", "Test_Name", "Test_Series", "Test_Numbers", _END):
            tags[cells[0]], in_header = cells, True
        elif "".join(cells).strip():
            segments[-1].rows[number] = cells
    return segments


def _require_one_clock(segment: _Segment) -> None:
    clocks = [index for index, label in enumerate(segment.labels) if label == "X_Value"]
    cells = by_column(list(segment.rows.values()))
    if len(clocks) > 1:
        is_shared = all(cells(index) == cells(0) for index in clocks)
    else:
        is_shared = all(
            len({segment.tag(name, each) for each in segment.channels} - {""}) <= 1 for name in ("X0", "Delta_X")
        )
    if not is_shared:
        raise InputError(f"line {segment.line}: the channels have different times; save the one to be read by itself")


def _add_times(segment: _Segment) -> list[str]:
    """Fill an empty X column from the header. Return what casts doubt on these times."""
    start, step = (stated_number(segment.tag(name, 1), f"line {segment.line}: {name}") for name in ("X0", "Delta_X"))
    mark = segment.tag("Decimal_Separator", 1) or ("," if "," in segment.tag("Delta_X", 1) else ".")
    for count, row in enumerate(segment.rows.values()):
        row[0] = f"{start + count * step:f}".replace(".", mark)
    counted = f"the file has no times, so they are counted in steps of Delta_X, {step:f}"
    if step == 1:
        return [f"{counted}, which LabVIEW also writes when it does not know the rate"]
    if step.as_tuple().exponent == -6 and step < Decimal("0.0005"):
        return [f"{counted}, which LabVIEW has rounded to six decimals"]
    if segment.tag("Samples", 1).isdecimal() and len(segment.rows) > int(segment.tag("Samples", 1)[:9]):
        return [f"{counted}, as if there were no pause between its blocks of samples"]
    return []
