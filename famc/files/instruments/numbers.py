"""Read the numbers of a table, whichever decimal mark and grouping they have."""

import decimal
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.files.instruments.table import Table

_NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
# As in 1,234.5. The first group is the thousands separator, and the second the decimals with their mark.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(?:\1\d{3})*([.,]\d+)?", re.ASCII)
# Any count of numbers with a decimal point, each on a line
_PLAIN_NUMBERS = re.compile(r"(?:[+-]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][+-]?+[0-9]{1,3}+)?+\n)*+")
_EXACT_INTEGERS = 2**53  # A float holds every whole number below this.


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
    columns = {index: _trimmed_cells(table.cells(index)) for index in indices}
    mark = table.decimal_mark or _decimal_mark(table, columns)
    other_mark = "." if mark == "," else ","
    for index, cells in columns.items():
        text = "\n".join(cells) + "\n"
        is_plain = other_mark not in text and _PLAIN_NUMBERS.fullmatch(text.replace(",", "."))
        if not is_plain or text.count("\n") != len(cells):
            for row, cell in enumerate(cells):
                if other_mark in cell or not _NUMBER.fullmatch(cell):
                    try:
                        cells[row] = _ungrouped(cell, mark, may_group=not table.decimal_mark)
                    except InputError as error:
                        raise InputError(f"{table.where(row, index)}: {error}") from None
        if mark == ",":
            cells[:] = [cell.replace(",", ".") for cell in cells]
    return columns


def _trimmed_cells(cells: Sequence[str]) -> list[str]:
    text = "".join(cells)
    is_trimmed = text.isascii() and not any(padding in text for padding in " \t'")
    return list(cells if is_trimmed else map(_trimmed, cells))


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
    raise InputError(
        f"{cell[:40]!r} is not a number like 1{mark}5; correct it, remove the row, or leave it out with lines"
    )


def _decimal_mark(table: Table, columns: dict[int, list[str]]) -> str:
    """The first cell that can be read in only one way decides for the whole table."""
    text = "".join(map("".join, columns.values()))
    if "," not in text and not (table.point_may_group and "." in text):
        return "."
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


def to_si(cells: Sequence[str], scale: Fraction) -> Floats:
    """With one rounding, so that the unit that a file happens to use leaves no trace in the last digit."""
    values = np.fromiter(map(float, cells), float, len(cells)) + 0.0  # Adding 0 turns -0 into 0.
    if scale == 1:
        return values
    largest = min(float(np.abs(values).max(initial=1)), _EXACT_INTEGERS)
    for power in (10**decimals for decimals in range(16)):
        if power * max(Fraction(largest) * scale.numerator, scale.denominator) >= _EXACT_INTEGERS // 10:
            break
        digits = np.rint(values * power)
        if np.array_equal(digits / power, values):  # Both sides of this quotient are exact.
            return digits * scale.numerator / (power * scale.denominator)
    with decimal.localcontext(prec=40):
        factor = decimal.Decimal(scale.numerator) / scale.denominator
        return np.array([float(decimal.Decimal(cell) * factor) + 0.0 for cell in cells])
