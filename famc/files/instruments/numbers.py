"""Read the numbers of a table, whichever decimal mark and grouping they have."""

import decimal
import re
from collections.abc import Iterable
from fractions import Fraction

from famc.core.errors import InputError
from famc.files.instruments.table import Table

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
# As in 1,234.5. The first group is the thousands separator, and the second the decimals with their mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(?:\1\d{3})*([.,]\d+)?", re.ASCII)


def _trimmed(cell: str) -> str:
    return cell.strip(" \t'\u00a0\u202f").replace("−", "-")


def is_number(cell: str) -> bool:
    cell = _trimmed(cell)
    return not cell.endswith(",") and bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def stated_number(cell: str, what: str) -> decimal.Decimal:
    """A number in an instrument's header, where digits are never grouped."""
    if not _NUMBER.fullmatch(cell.strip()):
        raise InputError(f"{what} is {cell[:40]!r}, which is not a number; export the file again")
    return decimal.Decimal(cell.strip().replace(",", "."))


def read_numbers(table: Table, indices: list[int]) -> dict[int, list[str]]:
    """The cells of some columns, each respelled with a decimal point and no grouping."""
    columns = {index: list(map(_trimmed, table.cells(index))) for index in indices}
    mark = table.decimal_mark or _decimal_mark(table, columns)
    other_mark = "." if mark == "," else ","
    for index, cells in columns.items():
        for row, cell in enumerate(cells):
            if other_mark in cell or not _NUMBER.fullmatch(cell):
                try:
                    cells[row] = _ungrouped(cell, mark, may_group=not table.decimal_mark)
                except InputError as error:
                    raise InputError(f"{table.where(row, index)}: {error}") from None
        if mark == ",":
            cells[:] = [cell.replace(",", ".") for cell in cells]
    return columns


def _ungrouped(cell: str, mark: str, *, may_group: bool) -> str:
    """A cell without its thousands separators. One that is no number with this decimal `mark` is refused."""
    if not cell:
        raise InputError("the cell is empty; fill it in, or remove the row")
    if cell.startswith("="):
        raise InputError(
            f"the formula {cell[:40]!r} was saved without its result; open the file in a spreadsheet and save it, or "
            "write numbers"
        )
    if may_group and (grouped := _GROUPED.fullmatch(cell)):
        separator, decimals = grouped.groups()
        if separator != mark and (not decimals or decimals.startswith(mark)):
            return cell.replace(separator, "")
    raise InputError(f"{cell[:40]!r} is not a number like 1{mark}5; correct it, or remove the row")


def _decimal_mark(table: Table, columns: dict[int, list[str]]) -> str:
    """The first cell that can be read in only one way decides for the whole table."""
    first_unclear = ""
    for row, cells in enumerate(zip(*columns.values(), strict=True)):
        for index, cell in zip(columns, cells, strict=True):
            marks = re.findall("[.,]", cell)
            grouped = _GROUPED.fullmatch(cell)
            if grouped and grouped[2]:  # as in 1.234,5
                return grouped[2][0]
            if grouped and len(marks) == 1:  # as in 1,234
                if not first_unclear and (marks == [","] or table.point_may_group):
                    first_unclear = f"{table.where(row, index)}: {cell!r}"
            elif len(marks) == 1 and _NUMBER.fullmatch(cell):  # as in 1,5
                return marks[0]
    if first_unclear:
        raise InputError(
            f"{first_unclear} could hold a decimal mark or a thousands separator; write it with another number of "
            "decimals"
        )
    return "."


def to_si(cells: Iterable[str], scale: Fraction) -> list[float]:
    """In decimal arithmetic, so that the unit that a file happens to use leaves no trace in the last digit."""
    with decimal.localcontext(prec=40):
        factor = decimal.Decimal(scale.numerator) / scale.denominator
        return [float(decimal.Decimal(cell) * factor) + 0.0 for cell in cells]
