"""Read the bits that were sent while a trace was recorded."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from famc.core.arrays import Ints
from famc.core.errors import InputError
from famc.files.instruments.options import require_line_range
from famc.files.instruments.rows.records import NUMBER, shape_of
from famc.files.instruments.rows.stretches import only_lines
from famc.files.text import as_path, decode, naming, read_bytes

_MAX_MEGABYTES = 20
_FEWEST_LABELLED = 4  # Fewer bits after a word could be a number in a title, as in "Run 10".
_REMARK = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # A spreadsheet's error, such as #N/A, is none.
_EMPTY_CELL = re.compile(r"^\s*\"\"\s*$|[01]\"?\s*[,;](?:\s|\"\")*[,;]\s*\"?[01]|^\s*[,;]\s*[01]|[01]\t\t+[01]")
_CELL = re.compile(r"[^\s,;\"'\[\]|]+")
_BITS = re.compile(r"([01]+)|([01])(?:\.0*)?(?:[eE]\+?0+)?")  # as in 1011, or one bit as in 1.0e+00
_DECIMAL_COMMA = re.compile(r"(?<![\d,])([01]),0+(?:[eE]\+?0+)?(?!,?\d)")
_LABEL = re.compile(r"^(?:[^:=]*[:=]|\D*[\s,;])")


def read_bits(path: str | Path, *, lines: Sequence[int] | None = None) -> Ints:
    """The zeros and ones of a text file, in rows or a column, with any separator or none, after any title or label.

    `lines`, such as [2, 5] or [2], are the first and last to read, counted from 1.

    >>> import famc, pathlib
    >>> _ = pathlib.Path("bits.txt").write_text("sent: 1 0 1 1")
    >>> famc.read_bits("bits.txt").tolist()
    [1, 0, 1, 1]
    """
    path = as_path(path)
    require_line_range(lines)
    text = _REMARK.sub("", decode(read_bytes(path, _MAX_MEGABYTES), path))
    with naming(path):
        return _bits_in(_without_titles(only_lines(text.split("\n"), lines)))


def _without_titles(lines: list[str]) -> list[str]:
    """The lines, with those above the first bit emptied, and without a label before that bit."""
    title_count = 0
    for index, line in enumerate(lines):
        if not (cells := _CELL.findall(line)):
            continue
        if re.match(r"[-+.#\d]", cells[0]) or shape_of(cells[:1]) == NUMBER:  # A NaN is no title.
            return [""] * title_count + lines[title_count:]
        title_count = index + 1
        rest = _LABEL.sub("", line)
        bits = list(filter(_BITS.fullmatch, _CELL.findall(rest)))
        if len("".join(bits)) >= _FEWEST_LABELLED:
            return [""] * index + [rest.lstrip(' \t,;"'), *lines[index + 1 :]]
        if bits and bits == _CELL.findall(rest):
            raise InputError(
                f"line {index + 1}: {line[:40]!r} could be a title, or a label and bits; remove the label, or start "
                f"below the title with lines: [{index + 2}]"
            )
    raise InputError("line 1: it holds no bits; write them like 1,0,1,1")


def _bits_in(lines: list[str]) -> Ints:
    text = "\n".join(lines)
    others, decimal_count = _DECIMAL_COMMA.subn("", text)
    if decimal_count > 1 and not _CELL.search(others):  # Every bit is written like 1,0.
        lines = _DECIMAL_COMMA.sub(r"\1", text).split("\n")
    rows = {number: cells for number, line in enumerate(lines, 1) if (cells := _CELL.findall(line))}
    if set(map(len, list(rows.values())[:-1])) == {2}:
        raise InputError(f"line {min(rows)}: it has two columns; keep only the column of the bits")
    bits: list[int] = []
    for number, line in enumerate(lines, 1):
        if _EMPTY_CELL.search(line):
            raise InputError(f"line {number}: a cell is empty, which would shift the later bits; fill it in")
        for cell in rows.get(number, []):
            if not (match := _BITS.fullmatch(cell)):
                raise InputError(
                    f"line {number}: {cell[:20]!r} is not a bit; write only 0 and 1, or choose them with lines"
                )
            bits += map(int, match[1] or match[2])
    return np.array(bits)
