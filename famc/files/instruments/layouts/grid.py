"""Make a table of the records of a text file or a worksheet: one header, perhaps a row of units, and the rows."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable

from famc.core.errors import InputError
from famc.files.instruments.labels import unit_in_cell
from famc.files.instruments.layouts.header import Header, choose_header, is_units
from famc.files.instruments.layouts.records import Record, count_values, rows_among, shape_of
from famc.files.instruments.names import named_roles
from famc.files.instruments.numbers import is_number
from famc.files.instruments.table import Heading, Table, by_column


def _own_labels(record: Record, shape: str) -> list[list[str]]:
    if record.comment is None:
        return [record.cells]
    if not record.comment[0].strip():  # The marker labels a column of row numbers, or stands before the first label.
        return [record.comment[1:] if len(shape_of(record.comment)) > len(shape) > 0 else record.cells]
    return [record.comment]


def _take_cell_unit(rows: list[Record], index: int) -> str:
    """If a column's first cell has a unit, take that off every cell that has it. Any other then reads as no number."""
    filled = (row.cells for row in rows if index < len(row.cells) and row.cells[index].strip())
    first = next(filled, None)
    if not (first and (split := unit_in_cell(first[index]))):
        return ""
    for cells in itertools.chain([first], filled):
        if (own := unit_in_cell(cells[index])) and own[1] == split[1]:
            cells[index] = own[0]
    return split[1]


class Grid:
    """What the first records show: the usual `shape` of a row, and which records stand `above` the rows.

    `labels_of` gives the ways to read a record as the labels of such rows. In an `aligned` grid no cell can be
    empty, so every row has one for each label.
    """

    def __init__(
        self,
        head: list[Record],
        labels_of: Callable[[Record, str], list[list[str]]] = _own_labels,
        *,
        aligned: bool = False,
        place: str = "line",
    ) -> None:
        self._labels_of, self._aligned, self._place = labels_of, aligned, place
        head = [record for record in head if not record.is_blank]
        shapes = Counter(shape_of(row.cells) for row in reversed(rows_among(head)[-30:]))
        self.shape = shapes.most_common(1)[0][0] if shapes else ""
        first = self._first_row(head)
        self.above, self._below = head[:first], head[first:]

    @property
    def is_named(self) -> bool:
        """Whether a line above the rows names a time and something measured."""
        return any(each.fits and each.is_named for each in self._headers(self.above))

    def table(self, records: Iterable[Record], *, decimal_mark: str = "", point_may_group: bool = False) -> Table:
        """The table in all the `records`, of which this grid has seen the first."""
        header, notes = choose_header(self._headers(self.above), self.shape, self._place)
        if header:
            labels, start = [label.strip() for label in header.labels], header.line + 1
        else:
            labels, start = [""] * self._headless_width(), self._below[0].line
        units, rows, skipped = self._sort([each for each in records if each.line >= start], labels, notes)
        if skipped and named_roles(labels).get(0) != "time":
            notes.append(f"{self._place} {skipped[0].line} looks like a row, but is skipped as a comment")
        if marked := [row.line for row in rows if row.comment is not None]:
            notes.append(f"{self._place} {marked[0]} starts like a comment, but is read as a row, as are any like it")
        width = max(len(shape_of(labels)), len(self.shape)) if header else len(labels)
        headings = [
            Heading(label or f"column {index + 1}", unit, cell_unit=_take_cell_unit(rows, index))
            for index, (label, unit) in enumerate(zip(labels[:width], units + [""] * width, strict=False))
        ]
        return Table(
            headings,
            by_column([row.cells for row in rows]),
            [row.line for row in rows],
            header_line=header.line if header else start,
            place=self._place,
            decimal_mark=decimal_mark,
            point_may_group=point_may_group,
            warnings=tuple(notes),
        )

    def _headers(self, records: Iterable[Record]) -> list[Header]:
        width = len(self.shape)
        return [
            Header(record, labels, len(labels) == width if self._aligned and width else len(labels) >= width)
            for record in records
            for labels in self._labels_of(record, self.shape)
        ]

    def _at_values(self, record: Record) -> str:
        """The record's shape in the columns that hold values."""
        shape = shape_of(record.cells).ljust(len(self.shape), "-")
        return "".join(kind for kind, usual in zip(shape, self.shape, strict=False) if usual in "nc")

    def _looks_like_a_row(self, record: Record) -> bool:
        found = self._at_values(record)
        if self._aligned and len(record.cells) != len(self.shape):
            return False
        has_gaps_only = "t" not in found and len(record.cells) >= len(self.shape)
        return count_values(found) >= (1 if has_gaps_only else 2)

    def _is_comment(self, record: Record) -> bool:
        """A cell of text may start with #, but no number does."""
        if record.comment is None:
            return False
        if self.shape[:1] in "nc" or (self._aligned and len(record.comment) < len(record.cells)):
            return True
        is_as_wide = len(record.cells) >= len(self.shape) and not self._aligned
        return not (self._looks_like_a_row(record) or (is_as_wide and count_values(self._at_values(record))))

    def _first_row(self, head: list[Record]) -> int:
        """A setting above the header may look like a row, so only bare numbers end the search for a header."""
        is_named, first = False, len(head)
        for position, record in enumerate(head):
            is_alike = self._looks_like_a_row(record) and not self._is_comment(record)
            shape = shape_of(record.cells)
            are_numbers = shape.count("n") > 1 and set(shape) <= set("n-") and record.comment is None
            if is_named and (is_alike or are_numbers):
                return position
            if are_numbers or (is_alike and self._at_values(record)[0] != "t"):
                first = min(position, first)
            if are_numbers:
                break
            is_named = is_named or any(each.is_named for each in self._headers([record]))
        if is_named:
            return len(head)
        while first and self._is_broken_row(head[first - 1]):
            first -= 1
        return first

    def _is_broken_row(self, record: Record) -> bool:
        """Whether it is as wide as a row, and starts like one or holds a number that would be no label."""
        if record.comment is not None or not len(record.cells) >= len(self.shape) > 0:
            return False
        has_measurement = any(is_number(cell) and not cell.strip().isdigit() for cell in record.cells)
        return has_measurement or self._at_values(record)[0] in "nc"

    def _headless_width(self) -> int:
        if not self._below:
            raise InputError(
                f"{self._place} 1: there is no table; write a header like 'time [s],vx [um/s]', and rows of numbers"
            )
        if any(each.is_named and not each.is_comment for each in self._headers(self._below)):
            raise InputError(
                f"{self._place} {self._below[0].line}: numbers stand above the header; move them below it, or start "
                "the line with #"
            )
        return max(len(shape_of(row.cells)) for row in rows_among(self._below) or self._below)

    def _sort(
        self, records: list[Record], labels: list[str], notes: list[str]
    ) -> tuple[list[str], list[Record], list[Record]]:
        """The cells of the units row, the rows, and the comments that look like rows. It adds to the `notes`."""
        units: list[str] = []
        rows: list[Record] = []
        skipped = []
        for record in records:
            if record.is_blank:
                continue
            if not rows and not units and is_units(cells := record.comment or record.cells):
                # Gamry's row starts with #, which is the unit of its first column.
                fitting = [each for each in (cells, record.cells) if len(each) == len(labels) or record.comment is None]
                units = next(iter(fitting), [])
                if not fitting:
                    notes.append(f"{self._place} {record.line} may give units, but is skipped as a comment")
            elif self._is_comment(record):
                if self._looks_like_a_row(record) or (self.shape and shape_of(record.cells).endswith(self.shape[1:])):
                    skipped.append(record)
            elif rows or "".join(record.cells).strip("-=+|: \t"):  # and not a rule under the header
                self._require_width(record, labels)
                rows.append(record)
        if rows and re.fullmatch("totals?|sum|summe|gesamt", rows[-1].cells[0].strip(" :").lower()):
            raise InputError(f"{self._place} {rows[-1].line}: a row of totals is no measurement; remove it")
        return units, rows, skipped

    def _require_width(self, record: Record, labels: list[str]) -> None:
        cells, width = record.cells, len(labels)
        # Only labels can show that the cells of a short row have not slipped.
        least = len(self.shape) if not any(labels) else 0
        if "".join(cells[width:]).strip() or len(cells) < (width if self._aligned else least):
            columns = f"{width} column labels, {labels[:50]}" if any(labels) else f"{width} columns"
            raise InputError(
                f"{self._place} {record.line}: {len(cells)} values stand under {columns}; give each column one value, "
                "and keep the separator out of labels and numbers"
            )
