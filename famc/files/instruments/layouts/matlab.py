"""MATLAB's .mat files, versions 4 to 7: each real vector is a column, also within a matrix or a struct."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from famc.core.errors import InputError
from famc.files.instruments.names import SIDEWAYS, describe
from famc.files.instruments.table import (
    MAX_MEGABYTES,
    Heading,
    Table,
    require_few_columns,
    require_few_rows,
    require_small,
)

_MATRIX, _COMPRESSED, _SPARSE, _OPAQUE = 14, 15, 5, 17
_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 15, 16, 17, 18}


def read_matlab(data: bytes) -> Table | None:
    if not data.startswith(b"MATLAB ") or data[126:128] not in (b"IM", b"MI") or 0 not in data[124:126]:
        return None
    if data.startswith(b"MATLAB 7.3"):
        raise InputError("it is a MAT-file of version 7.3, which famc does not read; save it again with '-v7'")
    return _table(data, lambda: _check(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">", 0))


def read_matlab_4(data: bytes) -> Table | None:
    """It has no signature, so it is known by its matrices' headers, which must lead exactly to the end."""
    for order, machine in (("<", 0), (">", 1)):
        at = 0
        while at + 20 < len(data):
            kind, rows, columns, is_complex, name = struct.unpack_from(order + "5I", data, at)
            if kind // 100 != 10 * machine or kind % 100 // 10 > 5 or is_complex > 1 or not 1 < name < 100:
                break
            at += 20 + name + rows * columns * (1 + is_complex) * (8, 4, 4, 2, 2, 1)[kind % 100 // 10]
        if 0 < at == len(data):
            return _table(data, lambda: None)
    return None


def _table(data: bytes, check: Callable[[], object]) -> Table:
    import scipy.io

    try:
        check()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = scipy.io.loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # SciPy lets every kind through from a damaged file.
        raise InputError(f"the MAT-file is damaged ({error}); save it again") from None
    found = dict(_arrays({name: each for name, each in variables.items() if not name.startswith("__")}))
    if unread := [name for name, each in found.items() if each is None and _is_component(name)]:
        raise InputError(f"{unread[0]} is no vector of real numbers; save it as one, or remove it")
    arrays = {name: each for name, each in found.items() if each is not None}
    vectors = _vectors(arrays)
    if not vectors:
        raise InputError(
            "it holds no vector of real numbers; save a table with writetable, or its columns as variables"
        )
    length = max(map(len, vectors.values()))
    require_few_rows(length)
    # Other single numbers are settings, but a velocity's component that was left out would count as zero.
    vectors |= {
        name: np.resize(each, length) for name, each in arrays.items() if each.size == 1 and _is_component(name)
    }
    left_out = ", ".join(name for name in found if name not in arrays)
    notes = (f"it leaves out {left_out}, since famc reads only real vectors and matrices",) if left_out else ()
    headings = [Heading(label, meaning=label.rpartition(".")[2] if "." in label else "") for label in vectors]
    columns = list(vectors.values())
    return Table(
        headings,
        lambda index: list(map(str, columns[index])),
        range(1, length + 1),
        place="row",
        decimal_mark=".",
        warnings=notes,
    )


def _is_component(name: str) -> bool:
    column = describe(0, Heading(name.rpartition(".")[2]))
    return column.letter in SIDEWAYS.values() or any(map(column.named, SIDEWAYS))


def _check(data: memoryview, order: str, unpacked: int) -> int:
    """Walk the elements before SciPy does, which trusts the sizes that they state. Return the bytes unpacked so far."""
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, int(MAX_MEGABYTES * 1e6) - unpacked + 1))
            require_small(unpacked := unpacked + len(body))
            unpacked = _check(body, order, unpacked)
        elif kind == _MATRIX and body:
            parts = _elements(body, order)
            flags, sizes = next(parts)[1], next(parts)[1]
            if struct.unpack_from(order + "I", flags)[0] & 255 not in (_SPARSE, _OPAQUE):
                count = math.prod(struct.unpack(f"{order}{len(sizes) // 4}I", sizes))
                if count > len(body):
                    raise ValueError("an array is larger than its data")
            unpacked = _check(body, order, unpacked)
    return unpacked


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # Up to four bytes fit in the tag.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if kind not in _TYPES or start + size > min(end, len(data)):
            raise ValueError("an element is cut off or of no known type")
        yield kind, data[start : start + size]
        at = end


def _arrays(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray | None]]:
    """None stands for one that may hold numbers, but cannot be read. Text and empty ones are passed over."""
    for name, value in variables.items():
        if type(value) is not np.ndarray:  # a sparse matrix, or an object such as a timetable
            yield prefix + name, None
        elif value.dtype.names and value.size == 1:
            yield from _arrays({each: value.flat[0][each] for each in value.dtype.names}, f"{prefix}{name}.")
        elif value.size and value.dtype.kind != "U":
            flat = np.atleast_2d(value.squeeze()) if value.ndim > 2 else value
            if flat.dtype.kind in "fiu" and flat.ndim == 2:
                yield prefix + name, flat
            elif not all(getattr(each, "dtype", flat.dtype).kind == "U" for each in flat.flat):
                yield prefix + name, None


def _vectors(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Single numbers are settings, and no columns, unless there is nothing else."""
    arrays = {name: each for name, each in arrays.items() if each.size > 1} or arrays
    lengths = {each.size for each in arrays.values() if 1 in each.shape}
    vectors = {}
    for name, array in arrays.items():
        if 1 in array.shape:
            vectors[name] = array.ravel()
        elif _runs_down(array, lengths):
            require_few_columns(len(vectors) + array.shape[1])
            vectors |= {f"{name}(:,{number})": each for number, each in enumerate(array.T, 1)}
        else:
            require_few_columns(len(vectors) + len(array))
            vectors |= {f"{name}({number},:)": each for number, each in enumerate(array, 1)}
    return vectors


def _runs_down(matrix: np.ndarray, lengths: set[int]) -> bool:
    """Whether time runs down the matrix: as along a vector beside it, or else as its first values rise."""
    rows, columns = matrix.shape
    if rows in lengths or columns in lengths:
        return rows in lengths
    down, across = (bool((line[1:] > line[:-1]).all()) for line in (matrix[:, 0], matrix[0]))
    return rows >= columns if down == across else down
