"""MATLAB's .mat files, versions 5 to 7: each real vector is a column, also within a matrix or a struct."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from famc.core.errors import InputError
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
    import scipy.io

    try:
        _check(memoryview(data)[128:], "<" if data[126:128] == b"IM" else ">", 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = scipy.io.loadmat(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # SciPy lets every kind through from a damaged file.
        raise InputError(f"the MAT-file is damaged ({error}); save it again") from None
    vectors = _vectors(dict(_arrays({name: each for name, each in variables.items() if not name.startswith("__")})))
    if not vectors:
        raise InputError(
            "it holds no vector of real numbers; save a table with writetable, or its columns as variables"
        )
    length = max(map(len, vectors.values()))
    require_few_rows(length)
    headings = [Heading(label, meaning=label.rpartition(".")[2] if "." in label else "") for label in vectors]
    columns = list(vectors.values())
    return Table(
        headings, lambda index: list(map(str, columns[index])), range(1, length + 1), place="row", decimal_mark="."
    )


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


def _arrays(variables: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in variables.items():
        if type(value) is not np.ndarray:
            continue
        if value.dtype.names and value.size == 1:
            yield from _arrays({each: value.flat[0][each] for each in value.dtype.names}, f"{prefix}{name}.")
        elif value.dtype.kind in "fiu" and value.ndim == 2 and value.size:
            yield prefix + name, value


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
