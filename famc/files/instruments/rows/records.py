"""The records of a text file or a worksheet, and what their cells look like."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from famc.files.instruments.clocks import is_clock
from famc.files.instruments.labels import unit_in_cell
from famc.files.instruments.numbers import is_number

HEAD_RECORDS = 1050  # The header and the first rows must stand within so many.
COMMENT_MARKER = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//) *")  # A spreadsheet's error is no comment.
_MISSING_NUMBER = re.compile(r"[+-]?(?:nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.I)

# The letters of a shape
NUMBER = "n"
CLOCK = "c"
TEXT = "t"
EMPTY = "-"
VALUES = NUMBER + CLOCK


class Record(NamedTuple):
    """A line, or several that quotes join. If it starts like a comment, `comment` has its cells without the marker."""

    line: int
    cells: list[str]
    comment: list[str] | None = None
    text: str = ""

    @property
    def is_blank(self) -> bool:
        return not "".join(self.cells).strip()


def shape_of(cells: Iterable[str]) -> str:
    """A letter for each cell up to the last filled one: `NUMBER`, `CLOCK`, `TEXT` or `EMPTY`."""
    return "".join(_letter_of(cell.strip()) for cell in cells).rstrip(EMPTY)


def _letter_of(cell: str) -> str:
    if is_number(cell) or _MISSING_NUMBER.fullmatch(cell) or unit_in_cell(cell):
        return NUMBER
    if is_clock(cell):
        return CLOCK
    return TEXT if cell else EMPTY


def count_values(shape: str) -> int:
    """How many cells hold a number or a clock time."""
    return shape.count(NUMBER) + shape.count(CLOCK)


def could_be_a_row(cells: Iterable[str]) -> bool:
    """A row needs two values: a time, and something measured."""
    return count_values(shape_of(cells)) > 1


def rows_among(records: Sequence[Record]) -> list[Record]:
    """The records that could be rows. Comments count only if there are no others."""
    rows = [record for record in records if could_be_a_row(record.cells)]
    return [row for row in rows if row.comment is None] or rows
