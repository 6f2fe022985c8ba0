"""Find the header, the units and the rows among the records of a text file or a worksheet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from famc.core.errors import InputError
from famc.files.instruments.clocks import is_clock
from famc.files.instruments.labels import dimension_of, plain_unit, split_label
from famc.files.instruments.names import describe, named_roles
from famc.files.instruments.numbers import is_number
from famc.files.instruments.options import ROLES
from famc.files.instruments.table import Heading, Table, by_column

HEAD = 1050  # records, within which the header and the first rows must stand
MARKER = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//) *")  # of a comment, and not of a spreadsheet's error
_GAP = re.compile(r"[+-]?(?:nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.I)


class Record(NamedTuple):
    """A line, or several that quotes join. If it starts like a comment, `comment` has its cells without the marker."""

    line: int
    cells: list[str]
    comment: list[str] | None = None
    text: str = ""


class Header(NamedTuple):
    record: Record
    labels: list[str]


def shape_of(cells: Iterable[str]) -> str:
    """A letter for each cell up to the last filled one: n for a number, c for a clock time, t for text, - if empty."""

    def kind(cell: str) -> str:
        if is_number(cell) or _GAP.fullmatch(cell):
            return "n"
        if is_clock(cell):
            return "c"
        return "t" if cell else "-"

    return "".join(kind(cell.strip()) for cell in cells).rstrip("-")


def count_values(shape: str) -> int:
    return shape.count("n") + shape.count("c")


def rows_among(records: Sequence[Record]) -> list[Record]:
    """The records with two values or more. Comments count only if there are no others."""
    rows = [record for record in records if count_values(shape_of(record.cells)) > 1]
    return [row for row in rows if row.comment is None] or rows


def _own_labels(record: Record, shape: str) -> list[list[str]]:
    return [record.cells if record.comment is None else record.comment]


@dataclass
class Grid:
    """`labels_of` gives the ways to read a record as the labels of rows of some shape.

    In an `aligned` grid, no cell can be empty, so every row has one for each label.
    """

    head: list[Record]
    labels_of: Callable[[Record, str], list[list[str]]] = _own_labels
    aligned: bool = False
    place: str = "line"

    def __post_init__(self) -> None:
        self.head = [record for record in self.head if not _is_blank(record)]
        shapes = Counter(shape_of(row.cells) for row in reversed(rows_among(self.head)[-30:]))
        self.shape = shapes.most_common(1)[0][0] if shapes else ""
        self.above = self._above()

    def _fits(self, labels: list[str]) -> bool:
        return len(labels) == len(self.shape) if self.aligned and self.shape else len(labels) >= len(self.shape)

    def _headers(self, records: Iterable[Record]) -> list[Header]:
        return [Header(each, labels) for each in records for labels in self.labels_of(each, self.shape)]

    def _at_values(self, record: Record) -> str:
        """The record's shape in the columns that hold values."""
        shape = shape_of(record.cells).ljust(len(self.shape), "-")
        return "".join(kind for kind, usual in zip(shape, self.shape, strict=False) if usual in "nc")

    def _looks_like_a_row(self, record: Record) -> bool:
        found = self._at_values(record)
        if self.aligned and len(record.cells) != len(self.shape):
            return False
        has_gaps_only = "t" not in found and len(record.cells) >= len(self.shape)
        return count_values(found) >= (1 if has_gaps_only else 2)

    def _is_comment(self, record: Record) -> bool:
        """A cell of text may start with #, but no number does."""
        return record.comment is not None and (self.shape[:1] in "nc" or not self._looks_like_a_row(record))

    def _above(self) -> list[Record]:
        """The records above the first row."""
        is_named, first_alike = False, None
        for position, record in enumerate(self.head):
            shape = shape_of(record.cells)
            if any(_names_columns(each.labels) for each in self._headers([record])) and not (
                is_named and self._looks_like_a_row(record)
            ):
                is_named = True
            elif self._is_comment(record):
                continue
            elif is_named and count_values(shape) and self._looks_like_a_row(record):
                return self.head[:position]
            elif shape.count("n") > 1 and set(shape) <= set("n-"):
                return self.head[: position if is_named or first_alike is None else first_alike]
            elif first_alike is None and self._looks_like_a_row(record) and self._at_values(record)[0] != "t":
                first_alike = position
        return self.head if is_named else self.head[:first_alike]

    @property
    def is_named(self) -> bool:
        """Whether a line above the rows names a time and something measured."""
        return any(_names_columns(each.labels) for each in self._headers(self.above))

    def _header(self, notes: list[str]) -> Header | None:
        """The last line that can label the columns. A comment does so only if no other line does."""
        every = self._headers(self.above)
        fitting = [each for each in every if self._fits(each.labels) and len(shape_of(each.labels)) > 1]
        if len(fitting) > 1 and _names_time(fitting[-2].labels) and _is_units(fitting[-1].labels, all):
            fitting.pop()  # `second,Volt` would pass for a header.
        named = [each for each in fitting if _names_columns(each.labels)]
        plain = [each for each in fitting if each.record.comment is None and _could_label(each, self.shape)]
        labelling = [each for each in plain if not _is_units(each.labels)] or plain[-1:]
        if not named:
            # A header that is too short is still the header: its rows may be split at their decimal commas.
            short = [each for each in every if each.record.comment is None and _names_time(each.labels)]
            if short and (not labelling or short[-1].record.line > labelling[-1].record.line):
                return short[-1]
            comments = [each for each in fitting if _could_label(each, self.shape) and _names_time(each.labels)]
            return next(reversed(labelling or comments), None)
        rivals = named
        if found := [each for each in named if each.record.comment is None] or [
            each for each in labelling if each.record.line > named[-1].record.line or _resembles_labels(each.labels)
        ]:
            line = found[-1].record.line
            rivals = [each for each in found if each.record.line == line]
            if not _count_units(found[-1]):
                rivals += [each for each in named if each.record.line > line]
        elif labelling:
            notes.append(
                f"the comment in {self.place} {named[-1].record.line} is read as the header, "
                f"and {self.place} {labelling[-1].record.line} as a title"
            )
        best = max(reversed(rivals), key=_count_units)
        for other in rivals:
            if not _agree(other, best):
                raise InputError(
                    f"{self.place} {other.record.line}: the labels could be {other.labels}, or those of {self.place} "
                    f"{best.record.line}, {best.labels}; leave one header, with tabs or commas between its labels"
                )
        return best

    def table(self, records: Iterable[Record], *, decimal_mark: str = "", point_may_group: bool = False) -> Table:
        """The table in all the `records`, of which this grid has seen the head."""
        notes: list[str] = []
        header = self._header(notes)
        below = self.head[len(self.above) :]
        if header:
            labels, start = [label.strip() for label in header.labels], header.record.line + 1
        elif below:
            self._require_no_later_header(below)
            labels, start = [""] * max(len(shape_of(each.cells)) for each in rows_among(below) or below), below[0].line
        else:
            raise InputError(
                f"{self.place} 1: there is no table; write a header like 'time [s],vx [um/s]', and rows of numbers"
            )
        units: list[str] = []
        rows: list[Record] = []
        for record in records:
            if record.line < start or _is_blank(record):
                continue
            if not rows and not units and header and _is_units(cells := record.comment or record.cells):
                if record.comment is None or len(cells) == len(labels):
                    units = cells
            elif record.comment is None or not self._is_comment(record):
                if rows or "".join(record.cells).strip("-=+|: \t"):
                    self._require_width(record, labels)
                    rows.append(record)
            elif self._looks_like_a_row(record) and header and not _names_time([labels[0], ""]) and len(notes) < 3:
                notes.append(f"{self.place} {record.line} looks like a row, but is skipped as a comment")
        if marked := [row.line for row in rows if row.comment is not None]:
            notes.append(f"{self.place} {marked[0]} starts like a comment, but is read as a row, as are any like it")
        width = max(len(shape_of(labels)), len(self.shape), 1)
        headings = [
            Heading(label or f"column {index + 1}", unit)
            for index, (label, unit) in enumerate(zip(labels[:width], units + [""] * width, strict=False))
        ]
        return Table(
            headings,
            by_column([row.cells for row in rows]),
            [row.line for row in rows],
            header.record.line if header else start,
            self.place,
            decimal_mark,
            point_may_group,
            tuple(notes),
        )

    def _require_no_later_header(self, below: list[Record]) -> None:
        if any(_names_columns(each.labels) for each in self._headers(below) if each.record.comment is None):
            raise InputError(
                f"{self.place} {below[0].line}: numbers stand above the header; move them below it, or start the "
                "line with #"
            )

    def _require_width(self, record: Record, labels: list[str]) -> None:
        cells = record.cells
        if "".join(cells[len(labels) :]).strip() or (self.aligned and len(cells) < len(labels)):
            raise InputError(
                f"{self.place} {record.line}: {len(cells)} values stand under {len(labels)} column labels, "
                f"{labels[:50]}; give each column one label and one value, and keep the separator out of both"
            )


def _is_blank(record: Record) -> bool:
    return not "".join(record.cells).strip()


def _names_time(labels: list[str]) -> bool:
    return len(labels) > 1 and "time" in named_roles(labels).values() and "c" not in shape_of(labels)


def _names_columns(labels: list[str]) -> bool:
    if len(labels) < 2 or "t" not in shape_of(labels):
        return False
    roles = set(named_roles(labels).values())
    return "time" in roles and len(roles) > 1


def _could_label(header: Header, shape: str) -> bool:
    """Whether a line that may not name the columns at least stands over them, with text over the first values."""
    first = len(shape) - len(shape.lstrip("t-"))
    found = shape_of(header.labels)
    return len(found) >= len(shape) and found[first : first + 1] == "t"


def _resembles_labels(labels: list[str]) -> bool:
    """Labels are short, or have units. A title that speaks of time or velocity is neither."""
    columns = [describe(0, Heading(label)) for label in labels]
    return any((each.units or " " not in each.words) and any(map(each.fit, ROLES)) for each in columns)


def _is_units(cells: list[str], enough: Callable[[Iterable[object]], bool] = any) -> bool:
    return not count_values(shape_of(cells)) and enough(dimension_of(plain_unit(cell[:200])) for cell in cells if cell)


def _count_units(header: Header) -> int:
    return sum(bool(split_label(label)[1]) for label in header.labels)


def _agree(one: Header, other: Header) -> bool:
    """Whether each role that `one` names stands in the same column of `other`, in no other unit."""
    roles, other_roles = named_roles(one.labels), named_roles(other.labels)
    for index, role in roles.items():
        if other_roles.get(index) != role:
            return False
        if len({split_label(each.labels[index])[1] for each in (one, other)} - {""}) > 1:
            return False
    return True
