"""LabVIEW measurement files, after NI's "Specification for the LabVIEW Measurement File (.lvm)"."""

import re
from dataclasses import dataclass, field
from decimal import Decimal

from famc.core.errors import InputError
from famc.files.instruments.numbers import stated_number
from famc.files.instruments.table import Heading, Table, by_column

_HEADER_STARTS = ("Channels", "Notes", "Test_Name", "Test_Series", "Test_Numbers", "***End_of_Header***")


@dataclass
class _Segment:
    """A header and its `rows`, by line. The cells of each of the header's `tags` stand over their columns."""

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
    def filled(self) -> list[int]:
        """The channels that hold any value. An empty one has no true clock."""
        cells = by_column(list(self.rows.values()))
        return [index for index in self.channels if "".join(cells(index)).strip()] or [1]

    @property
    def headings(self) -> list[Heading]:
        filled = self.filled
        x_unit = self.tag("X_Unit_Label", filled[0])
        x_is_time = self.tag("X_Dimension", filled[0]) in ("Time", "")
        headings = [Heading("X_Value", x_unit or "s", "time") if x_is_time else Heading("X_Value", x_unit)]
        for index, label in enumerate(self.labels[1:], 1):
            headings.append(Heading(label, self.tag("Y_Unit_Label", index), "" if index in filled else "other"))
        return headings


def read_labview(lines: list[str]) -> Table | None:
    if not lines[0].startswith("LabVIEW Measurement"):
        return None
    separator = next((stated[1] for line in lines[:50] if (stated := re.match("Separator(.)", line))), "\t")
    segments = _segments(lines, separator)
    if not segments:
        raise InputError("line 1: no line of labels starts with X_Value; save the file from LabVIEW again")
    first = segments[0]
    units = [heading.unit for heading in first.headings]
    rows: dict[int, list[str]] = {}
    notes = []
    for segment in segments:
        if segment.labels != first.labels or [heading.unit for heading in segment.headings] != units:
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
    in_header = True
    in_special = False
    for number, line in enumerate(lines, 1):
        cells = line.split(separator)
        if in_special or cells[0] == "***Start_Special***":
            in_special = cells[0] != "***End_Special***"
        elif cells[0] == "X_Value":
            labels = [cell.strip() for cell in line.rstrip(separator).split(separator)]
            segments.append(_Segment(number, dict(tags), labels))
            in_header = False
        elif in_header or cells[0] in _HEADER_STARTS:
            tags[cells[0]] = cells
            in_header = True
        elif "".join(cells).strip():
            segments[-1].rows[number] = cells
    return segments


def _require_one_clock(segment: _Segment) -> None:
    """Refuse channels whose times differ, and put their common times in the first column."""
    cells = by_column(list(segment.rows.values()))
    filled = segment.filled
    if segment.labels.count("X_Value") > 1:
        first, *others = (cells(index - 1) for index in filled)
        is_shared = all(time in ("", own) for times in others for time, own in zip(times, first, strict=True))
        for row, time in zip(segment.rows.values(), first, strict=True):
            row[0] = time
    else:
        stated = [{segment.tag(name, index) for index in filled} - {""} for name in ("X0", "Delta_X")]
        is_shared = all(len(values) <= 1 for values in stated)
    if not is_shared:
        raise InputError(f"line {segment.line}: the channels have different times; save the one to be read by itself")


def _add_times(segment: _Segment) -> list[str]:
    """Fill an empty X column from the header. Return what casts doubt on these times."""
    first = segment.filled[0]
    start = stated_number(segment.tag("X0", first), f"line {segment.line}: X0")
    step = stated_number(segment.tag("Delta_X", first), f"line {segment.line}: Delta_X")
    mark = segment.tag("Decimal_Separator", 1) or ("," if "," in segment.tag("Delta_X", first) else ".")
    for count, row in enumerate(segment.rows.values()):
        row[0] = f"{start + count * step:f}".replace(".", mark)
    counted = f"the file has no times, so they are counted in steps of Delta_X, {step:f}"
    if step == 1:
        return [f"{counted}, which LabVIEW also writes when it does not know the rate"]
    if step.as_tuple().exponent == -6 and step < Decimal("0.0005"):
        return [f"{counted}, which LabVIEW has rounded to six decimals"]
    if segment.tag("Samples", first).isdecimal() and len(segment.rows) > int(segment.tag("Samples", first)[:9]):
        return [f"{counted}, as if there were no pause between its blocks of samples"]
    return []
