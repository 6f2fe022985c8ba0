"""Split a text table into its header, its units row and its numbers, with the line of each."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass

from famc.core.errors import InputError
from famc.files.instruments.columns import bare_unit, component_count, is_unit, names_a_drift

_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENTS = ("#", "%", "//", "!")
_HEADER_WITHIN = 1000  # lines
_WORD = re.compile(r'"[^"]*"|(?:[^\s\[(]|\[[^\]]*\]|\([^)]*\))+')
_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u00a0\u202f’])\d{3}(?:\1\d{3})*([.,]\d+)?", re.ASCII)


@dataclass(frozen=True)
class TextTable:
    header_line: int
    labels: list[str]
    units: list[str]
    lines: list[int]
    rows: list[list[str]]
    separator: str


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _labels(line: str, separator: str) -> list[str]:
    """In aligned text, a bracketed unit belongs to the word before it, and wider gaps may set off longer labels."""
    if separator != " ":
        return _cells(line, separator)
    words, phrases = _cells(re.sub(r"(?<=\S)\s+(?=[\[(])", "", line), " "), re.split(r"\s{2,}", line.strip())
    return max(words, phrases, key=component_count)


def split_table(text: str) -> TextTable:
    lines = text.split("\n")
    start, separator, labels = _find_header(lines)
    units, numbers = [""] * len(labels), []
    rows: list[list[str]] = []
    for number, line in enumerate(lines[start + 1 :], start + 2):
        stripped = line.strip()
        commented = stripped.startswith(_COMMENTS) and not re.match(
            "#(N/A|[A-Z/0]+[!?])", stripped
        )  # spreadsheet errors
        try:
            cells = _cells(line.lstrip("#%/! ") if commented else line, separator)
        except csv.Error as error:
            raise InputError(f"line {number}: {error}; check its quotes") from None
        if not rows and not any(units) and any(is_unit(bare_unit(cell)) for cell in cells) and not _has_number(cells):
            if not commented or len(cells) == len(labels):
                units = [*cells, *units][: len(labels)]
            continue
        if commented or not stripped.strip(separator + '" ') or (not rows and not stripped.strip("-=+|: \t")):
            continue
        if separator == " " and "#" in line:
            cells = _cells(line.partition("#")[0], " ")
        if any(cell.strip() for cell in cells[len(labels) :]) or (separator == " " and len(cells) < len(labels)):
            raise InputError(
                f"line {number}: {len(cells)} values stand under {len(labels)} column labels; give each column one "
                "label and one value" + (", and write decimals with a point" if separator == "," else "")
            )
        numbers.append(number)
        rows.append(cells + [""] * (len(labels) - len(cells)))
    if not rows:
        raise InputError(f"line {start + 1}: no rows follow the header; add at least one")
    return TextTable(start + 1, labels, units, numbers, rows, separator)


def _has_number(cells: list[str]) -> bool:
    return any(_NUMBER.fullmatch(cell.strip()) for cell in cells)


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """The last line before the numbers that names a time and a velocity; titles may use those words too."""
    header = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if len(line) > 100_000:
            raise InputError(f"line {index + 1}: it has {len(line):,} characters; put each row on a line of its own")
        bare = re.sub(r"^\s*(?:[#%!]+|//) *(?![,;\t])", "", line)
        separator = next((each for each in _SEPARATORS if names_a_drift(_labels(bare, each))), None)
        if separator:
            header = index, separator, _labels(bare, separator)
        elif bare == line and any(_is_numbers(_cells(line, each)) for each in _SEPARATORS):
            if header:
                break
            if any(
                names_a_drift(_labels(later, each)) for later in lines[index:_HEADER_WITHIN] for each in _SEPARATORS
            ):
                raise InputError(
                    f"line {index + 1}: numbers stand above the header; move them below it, or start the line with #"
                )
            break
        elif header and bare == line and _has_number(_cells(line, header[1])):
            break
    if not header:
        raise InputError(
            "line 1: no header names a time and a velocity column; add one like 'time [s],vx [um/s],vy [um/s]'"
        )
    return header


def _is_numbers(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    return len(filled) > 1 and all(map(_NUMBER.fullmatch, filled))


def read_numbers(table: TextTable, indices: list[int]) -> list[list[str]]:
    """The cells of some columns, each respelled with a decimal point and no grouping."""
    columns = [[row[index].strip(" \t'\u00a0").replace("−", "-") for row in table.rows] for index in indices]

    def refuse(column: int, row: int, cause: str) -> InputError:
        return InputError(f"line {table.lines[row]}, column {table.labels[indices[column]].strip()!r}: {cause}")

    mark = _decimal_mark(columns, table.separator, refuse)
    other = "." if mark == "," else ","
    for c, column in enumerate(columns):
        for r, cell in enumerate(column):
            if other in cell or not _NUMBER.fullmatch(cell):
                grouped = _GROUPED.fullmatch(cell)
                if not cell:
                    raise refuse(c, r, "the cell is empty; fill it in, or remove the row")
                if not grouped or grouped[1] == mark or (grouped[2] or mark)[0] != mark:
                    raise refuse(c, r, f"{cell[:40]!r} is not a number like 1{mark}5; correct it, or remove the row")
                column[r] = cell.replace(grouped[1], "")
    return [[cell.replace(",", ".") for cell in column] for column in columns] if mark == "," else columns


def _decimal_mark(columns: list[list[str]], separator: str, refuse: Callable[[int, int, str], InputError]) -> str:
    """The first cell that can be read in only one way decides for the whole table."""
    doubtful = None
    for r, row in enumerate(zip(*columns, strict=True)):
        for c, cell in enumerate(row):
            marks = re.findall("[.,]", cell)
            grouped = _GROUPED.fullmatch(cell)
            if len(marks) == 1 and grouped and not grouped[2]:
                if marks == [","] or separator == ";":  # A point in comma- or tab-separated text is a decimal point.
                    doubtful = doubtful or (c, r, cell)
            elif grouped and grouped[2]:
                return grouped[2][0]
            elif len(marks) == 1 and _NUMBER.fullmatch(cell):
                return marks[0]
    if doubtful:
        c, r, cell = doubtful
        raise refuse(
            c,
            r,
            f"{cell!r} could hold a decimal mark or a thousands separator; write it with another number of decimals",
        )
    return "."
