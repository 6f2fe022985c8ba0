"""MATLAB's .mat files, versions 4 to 7: each real vector is a column, also within a matrix or a struct."""

import io
import struct
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from famc.core.errors import InputError
from famc.files.instruments.names import SIDEWAYS, describe_label
from famc.files.instruments.table import Heading, Table, require_few_columns, require_few_rows, require_small

_V4_HEADER_BYTES = 20
_V4_VALUE_BYTES = (8, 4, 4, 2, 2, 1)  # by the tens digit of a matrix's type


def read_matlab(data: bytes) -> Table | None:
    if not (_is_version_5_or_later(data) or _is_version_4(data, "<") or _is_version_4(data, ">")):
        return None
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MAT-file of version 7.3, which famc does not read; save it again with '-v7'")
    return _table(dict(_arrays(_variables(data))))


def _is_version_5_or_later(data: bytes) -> bool:
    """Its header ends in a version and a mark of the byte order."""
    return data.startswith(b"MATLAB ") and 0 in data[124:126] and data[126:128] in (b"IM", b"MI")


def _is_version_4(data: bytes, byte_order: str) -> bool:
    """It has no signature, so it is known by its matrices' headers, which must lead exactly to the end."""
    position = 0
    while position + _V4_HEADER_BYTES < len(data):
        kind, rows, columns, is_complex, name_bytes = struct.unpack_from(byte_order + "5I", data, position)
        has_this_order = kind // 100 == (0 if byte_order == "<" else 10)
        precision = kind % 100 // 10
        if not has_this_order or precision >= len(_V4_VALUE_BYTES) or is_complex > 1 or not 1 < name_bytes < 100:
            break
        position += _V4_HEADER_BYTES + name_bytes + rows * columns * (1 + is_complex) * _V4_VALUE_BYTES[precision]
    return 0 < position == len(data)


def _variables(data: bytes) -> dict[str, Any]:
    import scipy.io

    try:
        with warnings.catch_warnings(action="ignore"):
            variables = scipy.io.loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy lets every kind through from a damaged file.
        raise InputError(f"the MAT-file is damaged ({error}); save it again") from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _table(variables: dict[str, np.ndarray | None]) -> Table:
    """The table of some matrices, by name. None stands for one that cannot be read."""
    arrays = {name: array for name, array in variables.items() if array is not None}
    require_small(sum(array.nbytes for array in arrays.values()))
    left_out = [name for name in variables if name not in arrays]
    if lost_components := list(filter(_is_sideways, left_out)):
        raise InputError(f"{lost_components[0]} is no vector of real numbers; save it as one, or remove it")
    vectors = _vectors(arrays)
    if not vectors:
        raise InputError(
            "it holds no vector of real numbers; save a table with writetable, or its columns as variables"
        )
    length = max(map(len, vectors.values()))
    require_few_rows(length)
    # Other single numbers are settings, but a velocity's component that was left out would count as zero.
    for name, array in arrays.items():
        if array.size == 1 and _is_sideways(name):
            vectors[name] = np.resize(array, length)

    note = f"it leaves out {', '.join(left_out)}, since famc reads only real vectors and matrices"
    headings = [Heading(label, meaning=label.rpartition(".")[2] if "." in label else "") for label in vectors]
    columns = list(vectors.values())
    return Table(
        headings,
        lambda index: list(map(str, columns[index])),
        range(1, length + 1),
        place="row",
        decimal_mark=".",
        warnings=(note,) if left_out else (),
    )


def _is_sideways(name: str) -> bool:
    """Whether a variable, or a struct's field, is named like vy or vz."""
    column = describe_label(name.rpartition(".")[2])
    return column.letter in SIDEWAYS.values() or any(map(column.named, SIDEWAYS))


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray | None]]:
    """None stands for one that may hold numbers, but cannot be read. Text and empty ones are passed over."""
    for name, value in variables.items():
        if type(value) is not np.ndarray:  # a sparse matrix, or an object such as a timetable
            yield prefix + name, None
        elif value.dtype.names and value.size == 1:  # a struct
            yield from _arrays({field: value.flat[0][field] for field in value.dtype.names}, f"{prefix}{name}.")
        elif value.size and value.dtype.kind != "U":
            matrix = np.atleast_2d(value.squeeze()) if value.ndim > 2 else value
            if matrix.dtype.kind in "fiu" and matrix.ndim == 2:
                yield prefix + name, matrix
            elif not all(getattr(cell, "dtype", matrix.dtype).kind == "U" for cell in matrix.flat):
                yield prefix + name, None


def _vectors(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Single numbers are settings, and no columns, unless there is nothing else."""
    arrays = {name: array for name, array in arrays.items() if array.size > 1} or arrays
    lengths = {array.size for array in arrays.values() if 1 in array.shape}
    vectors = {}
    for name, array in arrays.items():
        if 1 in array.shape:
            vectors[name] = array.ravel()
        elif _runs_down(array, lengths):
            require_few_columns(len(vectors) + array.shape[1])
            vectors |= {f"{name}(:,{number})": column for number, column in enumerate(array.T, 1)}
        else:
            require_few_columns(len(vectors) + len(array))
            vectors |= {f"{name}({number},:)": row for number, row in enumerate(array, 1)}
    return vectors


def _runs_down(matrix: np.ndarray, lengths: set[int]) -> bool:
    """Whether time runs down the matrix: as along a vector beside it, or else as its first values rise."""
    rows, columns = matrix.shape
    if rows in lengths or columns in lengths:
        return rows in lengths
    rises_down = bool((matrix[1:, 0] > matrix[:-1, 0]).all())
    rises_across = bool((matrix[0, 1:] > matrix[0, :-1]).all())
    return rows >= columns if rises_down == rises_across else rises_down
