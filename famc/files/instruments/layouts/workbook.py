"""Excel workbooks (.xlsx). The one sheet that holds a table is read."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from famc.core.errors import InputError
from famc.files.instruments.layouts.grid import Grid
from famc.files.instruments.layouts.records import HEAD, MARKER, Record
from famc.files.instruments.numbers import is_number
from famc.files.instruments.table import Table, require_few_rows, require_small

_UNSAVED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_CELL_BYTES = 8  # What a cell counts towards the size limit. Gaps cost memory, though they take no room in the file.


def read_workbook(data: bytes) -> Table | None:
    if not data.startswith(b"PK\x03\x04"):
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl's, on styles and extensions
            sheets = _sheets(data)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind through from a damaged file.
        raise InputError(f"it is not an Excel workbook, or is damaged ({error}); save it as .xlsx or CSV") from None
    grids = {name: Grid(records[:HEAD], place=f"sheet {name!r}, row") for name, records in sheets.items()}
    names = [name for name, grid in grids.items() if grid.is_named] or [name for name in grids if grids[name].shape]
    if len(names) != 1:
        cause = f"the sheets {names} each hold a table" if names else "no visible sheet holds rows of numbers"
        raise InputError(f"{cause}; save the sheet to be read by itself")
    records = sheets[names[0]]
    has_points = any("." in cell and is_number(cell) for record in records for cell in record.cells)
    return grids[names[0]].table(records, decimal_mark="." if has_points else "")


def _sheets(data: bytes) -> dict[str, list[Record]]:
    has_unsaved_formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_small(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as file:
                content = file.read(member.file_size)
            if b"<!ENTITY" in content:
                raise InputError("it defines XML entities, which could unpack to any size; save it from Excel again")
            has_unsaved_formulas |= bool(_UNSAVED.search(content))
    rows = _rows(data, formulas=False)
    if has_unsaved_formulas:  # They would pass for empty cells, and a row of them for an empty row.
        rows = (
            (sheet, number, [formula if value is None else value for value, formula in zip(row, typed, strict=True)])
            for (sheet, number, row), (_, _, typed) in zip(rows, _rows(data, formulas=True), strict=True)
        )
    sheets: dict[str, list[Record]] = {}
    for sheet, number, row in rows:
        if any(cells := list(map(_text, row))):
            marker = MARKER.match(cells[0])
            comment = [cells[0][marker.end() :], *cells[1:]] if marker else None
            sheets.setdefault(sheet, []).append(Record(number, cells, comment))
    return sheets


def _rows(data: bytes, *, formulas: bool) -> Iterator[tuple[str, int, Any]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False)
    size = 0
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # Some programs state them wrongly, which would cut off rows.
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                size += _CELL_BYTES * (1 + len(row))
                require_small(size)
                require_few_rows(number)
                yield sheet.title, number, row
    book.close()


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.seconds:02}.{rest.microseconds:06}"
    return "" if value is None else str(value)[:200]
