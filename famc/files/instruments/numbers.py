"""Read the numbers of a table, whichever decimal mark and grouping they have."""

import contextlib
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


def read_numbers(table: Table, indices: list[int]) -> dict[int, Floats]:
    """The numbers in some columns, which share a decimal mark."""
    columns = {index: table.cells(index) for index in indices}
    symbols = {index: _symbols_in(cells) for index, cells in columns.items()}
    for index in indices:
        if not symbols[index] <= set(b".,"):
            columns[index] = list(map(_trimmed, columns[index]))
    could_be_commas = any(ord(",") in own or (table.point_may_group and own) for own in symbols.values())
    mark = table.decimal_mark or (_decimal_mark(table, columns) if could_be_commas else ".")
    numbers = {}
    for index, cells in columns.items():
        if symbols[index] <= set(mark.encode()):
            with contextlib.suppress(ValueError):  # The search below finds the cell.
                numbers[index] = _floats(cells, mark)
                continue
        plain = [_ungrouped(cell, mark, table, row, index) for row, cell in enumerate(cells)]
        numbers[index] = _floats(plain, mark)
    return numbers


def _symbols_in(cells: Sequence[str]) -> set[int]:
    """The bytes in some cells, other than those of digits, signs and exponents."""
    return set("".join(cells).encode(errors="replace").translate(None, b"0123456789+-eE"))


def _floats(cells: Sequence[str], mark: str) -> Floats:
    with_points = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
    return np.fromiter(map(float, with_points), float, len(cells)) + 0.0  # Adding 0 turns -0 into 0.


def _ungrouped(cell: str, mark: str, table: Table, row: int, index: int) -> str:
    """A cell without its thousands separators. One that is no number with this decimal `mark` is refused."""
    if _NUMBER.fullmatch(cell) and ("." if mark == "," else ",") not in cell:
        return cell
    place = table.where(row, index)
    if not cell:
        raise InputError(f"{place}: the cell is empty; fill it in, or remove the row")
    if cell.startswith("="):
        raise InputError(
            f"{place}: the formula {cell[:40]!r} was saved without its result; open the file in a spreadsheet and "
            "save it, or write numbers"
        )
    if not table.decimal_mark and (grouped := _GROUPED.fullmatch(cell)):
        separator, decimals = grouped.groups()
        if separator != mark and (not decimals or decimals.startswith(mark)):
            return cell.replace(separator, "")
    raise InputError(f"{place}: {cell[:40]!r} is not a number like 1{mark}5; correct it, or remove the row")


def _decimal_mark(table: Table, columns: dict[int, Sequence[str]]) -> str:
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


def to_si(values: Floats, scale: Fraction) -> Floats:
    """With one rounding, so that the unit that a file happens to use leaves no trace in the last digit."""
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
        return np.array([float(decimal.Decimal(repr(value)) * factor) for value in values.tolist()])
