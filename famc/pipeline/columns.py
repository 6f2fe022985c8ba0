"""Any stage's results as typed columns, and back.

A result is made of numbers, text, arrays, sequences, dicts and famc's dataclasses. Each of its fields becomes a
column. A nested dict or dataclass is a struct, and an array or a sequence is a list. An array of several dimensions is
a struct of its `shape` and its `values`. A sequence of unlike things is a struct with the fields 0, 1 and so on.

Arrow cannot say which class a struct was, whether a list was a tuple, or whether a null was None or absent. A result's
layout says that. The results of a batch have few layouts, so these go in the file's metadata. They are:

    ("none",)                                None
    ("scalar",)                              a number, a flag or a text
    ("digits",)                              a whole number too large for 64 bits, held as text
    ("array", dtype)                         an array of one dimension
    ("scalars", container)                   a tuple or a list of scalars of one type
    ("items", container, layouts)            a tuple or a list of other like things
    ("record", maker, (key, column, layout)...)   anything that is held as a struct
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from famc.pipeline.codec import class_name, class_named

Layout = tuple[Any, ...]
Kind = str | tuple[str, "Kind"]  # Arrow's name for a scalar type, "struct", or ("list", the kind of its items)

_STRUCT = "struct"
_NONE: Layout = ("none",)
_SCALAR: Layout = ("scalar",)
_CONTAINERS = {"tuple": tuple, "list": list}
_SCALAR_KINDS = {bool: "bool", int: "int64", float: "float64", str: "string"}
_INT64 = range(-(2**63), 2**63)
_WHOLE = "result"  # the column of a result that has no fields


class Column:
    """The type of a column or of a part of one. It gains fields as it is given values."""

    def __init__(self, kind: Kind = _STRUCT, reserved: Iterable[str] = ()) -> None:
        self.kind = kind
        self.item = Column(kind[1]) if isinstance(kind, tuple) else None
        self.fields: dict[str, Column] = {}
        self._names: dict[tuple[Any, Kind], str] = {}
        self._reserved = set(reserved)

    def field_for(self, key: Any, kind: Kind) -> str:
        """The name of the field that holds such values. A key's second type goes in KEY_2, and so on."""
        if (key, kind) not in self._names:
            name = str(key)
            number = 1
            while name in self.fields or name in self._reserved:
                number += 1
                name = f"{key}_{number}"
            self.fields[name] = Column(kind)
            self._names[key, kind] = name
        return self._names[key, kind]

    def field_types(self) -> dict[str, pa.DataType]:
        types = {name: field.arrow_type() for name, field in self.fields.items()}
        return {name: kind for name, kind in types.items() if kind is not None}

    def arrow_type(self) -> pa.DataType | None:
        """None if it holds nothing, since Parquet has no struct without fields."""
        if self.item:
            item_type = self.item.arrow_type()
            return None if item_type is None else pa.list_(item_type)
        if self.kind == _STRUCT:
            types = self.field_types()
            return pa.struct(types) if types else None
        return pa.type_for_alias(self.kind)


def to_row(result: Any, table: Column) -> tuple[Layout, dict[str, Any]]:
    """A result's layout, and its values by column. The `table` gains any column that it lacks."""
    if _kind(result) == _STRUCT:
        return _split_record(*_fields(result), table)
    return _split_record(_WHOLE, {_WHOLE: result}, table)


def from_row(layout: Layout, stored: Any) -> Any:
    """The value that `to_row` was given."""
    form = layout[0]
    if form == "scalar":
        return stored
    if form == "none":
        return None
    if form == "digits":
        return int(stored)
    if form == "array":
        return np.array(stored, layout[1])
    if form == "scalars":
        return _CONTAINERS[layout[1]](stored.tolist() if isinstance(stored, np.ndarray) else stored)
    if form == "items":
        items = [None] * len(layout[2]) if stored is None else stored
        return _CONTAINERS[layout[1]](map(from_row, layout[2], items))
    columns = stored or {}
    return _make(layout[1], {key: from_row(own, columns.get(name)) for key, name, own in layout[2:]})


def _kind(value: Any) -> Kind | None:
    """None for a value that its layout describes in full."""
    if isinstance(value, float):
        return "float64"
    if value is None:
        return None
    if isinstance(value, np.generic):
        return _kind(value.item())
    if isinstance(value, int | str):
        is_huge = isinstance(value, int) and int(value) not in _INT64
        return "string" if is_huge else next(kind for own, kind in _SCALAR_KINDS.items() if isinstance(value, own))
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return "list", "string" if value.dtype.kind == "U" else value.dtype.name
    if isinstance(value, tuple | list):
        return _sequence_kind(value)
    return _STRUCT


def _sequence_kind(items: tuple[Any, ...] | list[Any]) -> Kind | None:
    if not items:
        return None
    kind, *other_kinds = set(map(_kind, items))
    classes = set(map(type, items))
    has_unlike_classes = len(classes) > 1 and kind in (_STRUCT, "string")
    if kind is None or other_kinds or has_unlike_classes or (kind == "string" and int in classes):
        return _STRUCT
    return "list", kind


def _split(value: Any, column: Column) -> tuple[Layout, Any]:
    """The layout of a value of this column's kind, and what the column stores of it."""
    if column.kind == _STRUCT:
        return _split_record(*_fields(value), column)
    if column.item is None:
        is_digits = column.kind == "string" and not isinstance(value, str)
        return (("digits",), str(value)) if is_digits else (_SCALAR, value)
    if isinstance(value, np.ndarray):
        return ("array", value.dtype.str), value.copy()
    if column.item.kind in _SCALAR_KINDS.values():
        return ("scalars", _container(value)), value
    layouts, stored = zip(*(_split(item, column.item) for item in value), strict=True)
    return ("items", _container(value), layouts), stored


def _split_record(maker: str, fields: Mapping[Any, Any], struct: Column) -> tuple[Layout, dict[str, Any]]:
    layouts: list[Layout] = []
    stored = {}
    for key, value in fields.items():
        kind = _kind(value)
        if kind is None:
            layouts.append((key, None, _NONE if value is None else ("items", _container(value), ())))
        else:
            name = struct.field_for(key, kind)
            layout, stored[name] = _split(value, struct.fields[name])
            layouts.append((key, name, layout))
    return ("record", maker, *layouts), stored


def _container(sequence: object) -> str:
    return "tuple" if isinstance(sequence, tuple) else "list"


def _fields(value: Any) -> tuple[str, Mapping[Any, Any]]:
    """The name of what makes a value again, and the fields that it is made from."""
    if isinstance(value, Mapping):
        return "dict", value
    if isinstance(value, np.ndarray):
        return "array", {"shape": value.shape, "values": value.ravel()}
    if isinstance(value, tuple | list):
        return _container(value), dict(enumerate(value))
    return class_name(value), {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}


def _make(maker: str, fields: dict[Any, Any]) -> Any:
    if maker == "dict":
        return fields
    if maker == _WHOLE:
        return fields[_WHOLE]
    if maker == "array":
        return fields["values"].reshape(fields["shape"])
    if maker in _CONTAINERS:
        return _CONTAINERS[maker](fields.values())
    return class_named(maker)(**fields)
