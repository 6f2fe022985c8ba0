"""What the reader of a layout yields: labelled columns of cells, of which none has been chosen yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from famc.core.errors import InputError

MAX_MEGABYTES = 300
MAX_ROWS = 10_000_000
MAX_COLUMNS = 20_000


@dataclass(frozen=True)
class Heading:
    """`unit` is one that the file states apart from the label. `meaning` is a name that the layout implies.

    `alias` is a second name for it, and `cell_unit` a unit that stood in each of its cells.
    """

    label: str
    unit: str = ""
    meaning: str = ""
    alias: str = ""
    cell_unit: str = ""


@dataclass(frozen=True)
class Table:
    """`cells` gives a column by its index from 0. `lines` numbers the rows, and `place` says what the numbers count.

    Without a `decimal_mark`, the cells must show it. `point_may_group` says that 1.500 could be 1500.
    `ends_abruptly` says that no line break follows the last row, as when a logger is stopped in the middle of one.
    With a `sample_rate` (Hz), the last column counts the rows, and stands for the time.
    `clock_unit` is the user's unit for the last part of a clock time.
    """

    headings: Sequence[Heading]
    cells: Callable[[int], Sequence[str]]
    lines: Sequence[int]
    header_line: int = 0
    place: str = "line"
    decimal_mark: str = ""
    point_may_group: bool = False
    warnings: tuple[str, ...] = ()
    ends_abruptly: bool = False
    sample_rate: float | None = None
    clock_unit: str = ""

    def only(self, rows: Sequence[int]) -> "Table":
        """The table of these rows, which count from 0."""

        def cells(index: int) -> list[str]:
            whole = self.cells(index)
            return [whole[row] for row in rows if row < len(whole)]

        return replace(self, cells=cells, lines=[self.lines[row] for row in rows])

    def with_column(self, heading: Heading, cells: Sequence[str]) -> "Table":
        last = len(self.headings)
        return replace(self, headings=[*self.headings, heading], cells=lambda i: cells if i == last else self.cells(i))

    def where(self, row: int, column: int | None = None) -> str:
        """A row's or a cell's place in the file, for a message."""
        place = f"{self.place} {self.lines[row]}"
        return place if column is None else f"{place}, column {self.headings[column].label!r}"


def by_column(rows: Sequence[Sequence[str]]) -> Callable[[int], list[str]]:
    """The `cells` of a table that is stored by rows, which may stop short."""
    return lambda index: [row[index] if index < len(row) else "" for row in rows]


def require_few_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"row {MAX_ROWS + 1}: a file may have {MAX_ROWS:,} rows; thin it out")


def require_few_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns; give each time a row, and each quantity a column")


def require_small(unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_MEGABYTES * 1e6:
        raise InputError(f"it unpacks to more than the limit of {MAX_MEGABYTES} MB; save only the columns to be read")
