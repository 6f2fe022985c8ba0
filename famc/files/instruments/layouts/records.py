"""The records of a text file or a worksheet, and what their cells look like."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from famc.files.instruments.clocks import is_clock
from famc.files.instruments.labels import unit_in_cell
from famc.files.instruments.numbers import is_number

HEAD = 1050  # records, within which the header and the first rows must stand
MARKER = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])(?:[#%!]+|//) *")  # of a comment, and not of a spreadsheet's error
_GAP = re.compile(r"[+-]?(?:nan|inf|infinity)|#?n/?a|#[a-z/0]+[!?]", re.I)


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
    """A letter for each cell up to the last filled one: n for a number, c for a clock time, t for text, - if empty."""

    def kind(cell: str) -> str:
        if is_number(cell) or _GAP.fullmatch(cell) or unit_in_cell(cell):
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
