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
    def filled(self) -> list[int]:
        """The channels that hold any value. An empty one has no true clock."""
        cells = by_column(list(self.rows.values()))
        return [index for index in self.channels if "".join(cells(index)).strip()] or [1]

    @property
    def headings(self) -> list[Heading]:
        filled = self.filled
        is_time, unit = self.tag("X_Dimension", filled[0]) in ("Time", ""), self.tag("X_Unit_Label", filled[0])
        return [Heading("X_Value", unit or "s", "time") if is_time else Heading("X_Value", unit)] + [
            Heading(label, self.tag("Y_Unit_Label", index), "" if index in filled else "other")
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
        if [(each.label, each.unit) for each in segment.headings] != [
            (each.label, each.unit) for each in first.headings
        ]:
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
    """Leaves that clock in the first column."""
    cells, filled = by_column(list(segment.rows.values())), segment.filled
    if segment.labels.count("X_Value") > 1:
        first, *others = (cells(index - 1) for index in filled)
        is_shared = all(time in ("", own) for each in others for time, own in zip(each, first, strict=True))
        for row, time in zip(segment.rows.values(), first, strict=True):
            row[0] = time
    else:
        is_shared = all(len({segment.tag(name, each) for each in filled} - {""}) <= 1 for name in ("X0", "Delta_X"))
    if not is_shared:
        raise InputError(f"line {segment.line}: the channels have different times; save the one to be read by itself")


def _add_times(segment: _Segment) -> list[str]:
    """Fill an empty X column from the header. Return what casts doubt on these times."""
    first = segment.filled[0]
    start, step = (
        stated_number(segment.tag(name, first), f"line {segment.line}: {name}") for name in ("X0", "Delta_X")
    )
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
