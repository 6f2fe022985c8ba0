"""Make a table of the records of a text file or a worksheet: one header, perhaps a row of units, and the rows."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from famc.core.errors import InputError
from famc.files.instruments.labels import unit_in_cell
from famc.files.instruments.names import named_roles
from famc.files.instruments.numbers import is_number
from famc.files.instruments.rows.header import Header, choose_header, is_units
from famc.files.instruments.rows.records import EMPTY, NUMBER, TEXT, VALUES, Record, count_values, rows_among, shape_of
from famc.files.instruments.table import Heading, Table, by_column

_ROWS_THAT_SET_THE_SHAPE = 30  # the last ones of the head, since settings above the header may look like rows
_NOTE_START = re.compile(r"(?!=[^= ])[\W_]*[^\W\d_]")  # a letter, but not of a formula
_TOTALS = re.compile("totals?|sum|summe|gesamt")


@dataclass
class _Body:
    """The records below the header: the cells of a row of `units`, the `rows`, and the lines that are left out."""

    units: list[str] = field(default_factory=list)
    rows: list[Record] = field(default_factory=list)
    skipped_rows: list[Record] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _cells_as_labels(record: Record, row_shape: str) -> list[list[str]]:
    """The one way to read a record with separators as labels."""
    if record.comment is None:
        return [record.cells]
    if record.comment[0].strip():
        return [record.comment]
    # The marker has a cell of its own. It stands before the first label, or labels a column of row numbers.
    has_a_cell_to_spare = len(shape_of(record.comment)) > len(row_shape) > 0
    return [record.comment[1:] if has_a_cell_to_spare else record.cells]


class Grid:
    """What the first records show: the usual `shape` of a row, and which records stand `above` the rows.

    `labels_of` gives the ways to read a record as the labels of such rows. In an `aligned` grid no cell can be
    empty, so every row has one for each label. `place` is what a message calls a record, such as "line".
    """

    def __init__(
        self,
        head: list[Record],
        labels_of: Callable[[Record, str], list[list[str]]] = _cells_as_labels,
        *,
        aligned: bool = False,
        place: str = "line",
    ) -> None:
        self._labels_of = labels_of
        self._aligned = aligned
        self._place = place
        head = [record for record in head if not record.is_blank]
        self.shape = _usual_shape(head)
        first_row = self._first_row(head)
        self.above = head[:first_row]
        self._below = head[first_row:]
        self.last_row = next(reversed(rows_among(head[-_ROWS_THAT_SET_THE_SHAPE:])), None)

    @property
    def is_named(self) -> bool:
        """Whether a line above the rows names a time and something measured."""
        return any(header.fits and header.is_named for header in self._headers(self.above))

    def table(self, records: Iterable[Record], *, decimal_mark: str = "", point_may_group: bool = False) -> Table:
        """The table in all the `records`, of which this grid has seen the first."""
        header, header_notes = choose_header(self._headers(self.above), self.shape, self._place)
        shapes = [shape_of(record.cells) for record in self._below[:2]]
        if not header and len(shapes) == 2 and shapes[0] == EMPTY + shapes[1][1:] != shapes[1]:  # as in `,254.0`
            header = Header(self._below[0], self._below[0].cells, fits=True)
            header_notes = [f"{self._place} {header.line} has no first cell, and is read as the columns' names"]
        if header:
            labels = [label.strip() for label in header.labels]
            width = max(len(shape_of(labels)), len(self.shape))
            first_line = header.line + 1
        else:
            width = self._width_without_header()
            labels = [""] * width
            first_line = self._below[0].line
        body = self._body([record for record in records if record.line >= first_line], labels)
        return Table(
            _headings(labels[:width], body),
            by_column([row.cells for row in body.rows]),
            [row.line for row in body.rows],
            header_line=header.line if header else first_line,
            place=self._place,
            decimal_mark=decimal_mark,
            point_may_group=point_may_group,
            warnings=(*header_notes, *body.notes[:2], *self._notes_on_comments(body, labels)),
        )

    # What a record is

    def _headers(self, records: Iterable[Record]) -> list[Header]:
        """Every way to read these records as labels."""
        return [
            Header(record, labels, self._fits(labels))
            for record in records
            for labels in self._labels_of(record, self.shape)
        ]

    def _fits(self, labels: list[str]) -> bool:
        return len(labels) == len(self.shape) if self._aligned and self.shape else len(labels) >= len(self.shape)

    def _shape_at_values(self, record: Record) -> str:
        """The record's shape in the columns where rows hold values."""
        own_shape = shape_of(record.cells).ljust(len(self.shape), EMPTY)
        return "".join(own for own, usual in zip(own_shape, self.shape, strict=False) if usual in VALUES)

    def _looks_like_a_row(self, record: Record) -> bool:
        """It has two values where rows have theirs, or one if its other cells there are merely empty."""
        if self._aligned and len(record.cells) != len(self.shape):
            return False
        at_values = self._shape_at_values(record)
        has_gaps_only = TEXT not in at_values and len(record.cells) >= len(self.shape)
        return count_values(at_values) >= (1 if has_gaps_only else 2)

    def _is_comment(self, record: Record) -> bool:
        """A marker makes a comment, unless rows start with text: that may begin with #, but no number does."""
        if record.comment is None:
            return False
        rows_start_with_a_value = not self.shape or self.shape[0] in VALUES
        marker_is_a_word = self._aligned and len(record.comment) < len(record.cells)
        if rows_start_with_a_value or marker_is_a_word:
            return True
        if self._looks_like_a_row(record):
            return False
        is_as_wide = len(record.cells) >= len(self.shape) and not self._aligned
        return not (is_as_wide and count_values(self._shape_at_values(record)))

    def _is_broken_row(self, record: Record) -> bool:
        """Whether it is as wide as a row, and starts like one or holds a number that would be no label."""
        if record.comment is not None or not self.shape or len(record.cells) < len(self.shape):
            return False
        if named_roles(record.cells[:1]).get(0) == "time":  # as in `Time,254.0`, over a wavelength's signal
            return False
        has_measurement = any(is_number(cell) and not cell.strip().isdigit() for cell in record.cells)
        return has_measurement or self._shape_at_values(record)[0] in VALUES

    def _is_note(self, record: Record, *, follows_a_row: bool) -> bool:
        """Whether it is words, such as `dye added` or `END`, that could be neither a row, nor labels or units."""
        words = [cell for cell in record.cells if cell.strip()]
        if not (self.shape and _NOTE_START.match(words[0])):
            return False
        if len(words) > 1 and (not follows_a_row or is_units(words) or "time" in named_roles(words).values()):
            return False
        return not (self._looks_like_a_row(record) if self._aligned else count_values(shape_of(words)))

    # Where the rows begin

    def _first_row(self, head: list[Record]) -> int:
        """The position of the first row after a line that names its columns, or else of the first row of all.

        A setting above the header may look like a row, so only bare numbers end the search for such a line.
        """
        has_header = False
        first_row = len(head)
        for position, record in enumerate(head):
            is_like_a_row = self._looks_like_a_row(record) and not self._is_comment(record)
            is_bare = _is_bare_numbers(record)
            if has_header and (is_like_a_row or is_bare):
                return position
            if is_bare or (is_like_a_row and self._shape_at_values(record)[0] != TEXT):
                first_row = min(position, first_row)
            if is_bare:
                break
            has_header = has_header or any(header.is_named for header in self._headers([record]))
        if has_header:
            return len(head)
        # A damaged first row must be refused later, and not pass for a header.
        while first_row and self._is_broken_row(head[first_row - 1]):
            first_row -= 1
        return first_row

    def _width_without_header(self) -> int:
        if not self._below:
            raise InputError(
                f"{self._place} 1: there is no table; write a header like 'time [s],vx [um/s]', and rows of numbers"
            )
        if any(header.is_named and not header.is_comment for header in self._headers(self._below)):
            raise InputError(
                f"{self._place} {self._below[0].line}: numbers stand above the header; move them below it, or start "
                "the line with #"
            )
        return max(len(shape_of(row.cells)) for row in rows_among(self._below) or self._below)

    # Which records below the header are rows

    def _body(self, records: list[Record], labels: list[str]) -> _Body:
        body = _Body()
        for record in records:
            if record.is_blank:
                continue
            if not body.rows and not body.units and is_units(record.comment or record.cells):
                body.units = _units_in(record, len(labels))
                if not body.units:
                    body.notes.append(f"{self._place} {record.line} may give units, but is skipped as a comment")
            elif self._is_comment(record):
                ends_like_a_row = bool(self.shape) and shape_of(record.cells).endswith(self.shape[1:])
                if ends_like_a_row or self._looks_like_a_row(record):
                    body.skipped_rows.append(record)
            elif self._is_note(record, follows_a_row=bool(body.rows)):
                body.notes.append(f"{self._place} {record.line} holds only words, and is left out, as are any like it")
            elif body.rows or not _is_ruled_line(record):
                self._require_width(record, labels)
                body.rows.append(record)
        if body.rows and _TOTALS.fullmatch(body.rows[-1].cells[0].strip(" :").lower()):
            raise InputError(f"{self._place} {body.rows[-1].line}: a row of totals is no measurement; remove it")
        return body

    def _notes_on_comments(self, body: _Body, labels: list[str]) -> list[str]:
        """Warnings of records that could be rows or comments. A marker before a time is a comment beyond doubt."""
        notes = []
        if body.skipped_rows and named_roles(labels).get(0) != "time":
            notes.append(f"{self._place} {body.skipped_rows[0].line} looks like a row, but is skipped as a comment")
        if marked := [row.line for row in body.rows if row.comment is not None]:
            notes.append(f"{self._place} {marked[0]} starts like a comment, but is read as a row, as are any like it")
        return notes

    def _require_width(self, record: Record, labels: list[str]) -> None:
        width = len(labels)
        if self._aligned:
            fewest_cells = width
        elif any(labels):  # Only labels can show that the cells of a short row have not slipped.
            fewest_cells = 0
        else:
            fewest_cells = len(self.shape)
        surplus = "".join(record.cells[width:]).strip()
        if surplus[:1].isalpha() and not self._aligned and shape_of(record.cells).startswith(NUMBER * width + TEXT):
            return  # a note beside a whole row
        if surplus or len(record.cells) < fewest_cells:
            columns = f"{width} column labels, {labels[:50]}" if any(labels) else f"{width} columns"
            raise InputError(
                f"{self._place} {record.line}: {len(record.cells)} values stand under {columns}; give each column one "
                "value, and keep the separator out of labels and numbers"
            )


def _usual_shape(head: list[Record]) -> str:
    """The commonest shape of the last rows, and in a tie the latest. It is empty if there are no rows."""
    last_rows = rows_among(head)[-_ROWS_THAT_SET_THE_SHAPE:]
    shapes = Counter(shape_of(row.cells) for row in reversed(last_rows))
    return shapes.most_common(1)[0][0] if shapes else ""


def _is_bare_numbers(record: Record) -> bool:
    shape = shape_of(record.cells)
    return record.comment is None and shape.count(NUMBER) > 1 and set(shape) <= {NUMBER, EMPTY}


def _is_ruled_line(record: Record) -> bool:
    """Whether it is a line such as `-----+-----` under the header."""
    return not "".join(record.cells).strip("-=+|: \t")


def _units_in(record: Record, width: int) -> list[str]:
    """The cells of a row of units. A comment gives none unless it has one for each of the `width` columns."""
    if record.comment is None:
        return record.cells
    if record.comment and len(record.comment) == width:
        return record.comment
    # Gamry's row starts with #, which is the unit of its first column.
    return record.cells if len(record.cells) == width else []


def _headings(labels: list[str], body: _Body) -> list[Heading]:
    headings = []
    for index, label in enumerate(labels):
        unit = body.units[index] if index < len(body.units) else ""
        headings.append(Heading(label or f"column {index + 1}", unit, cell_unit=take_cell_unit(body.rows, index)))
    for index, (label, next_label) in enumerate(itertools.pairwise(labels)):
        # A curve's name stands over its axis, and its values follow in a column that has only a unit.
        has_units = is_units([headings[index].unit]) and headings[index + 1].unit
        if label and not next_label and has_units and not named_roles([label]):
            headings[index] = replace(headings[index], label=f"axis of {label}", meaning="time")
            headings[index + 1] = replace(headings[index + 1], label=label)
    return headings


def take_cell_unit(rows: list[Record], index: int) -> str:
    """If a column's first cell has a unit, take that off every cell that has it. Any other then reads as no number."""
    filled_rows = (row.cells for row in rows if index < len(row.cells) and row.cells[index].strip())
    first_row = next(filled_rows, None)
    first_cell = unit_in_cell(first_row[index]) if first_row else None
    if not (first_row and first_cell):
        return ""
    for cells in itertools.chain([first_row], filled_rows):
        cell = unit_in_cell(cells[index])
        if cell and cell.unit == first_cell.unit:
            cells[index] = cell.number
    return first_cell.unit
