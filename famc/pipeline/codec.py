"""A plan's frozen dataclasses as JSON, for its jobs. Large or shared parts are filed once, by digest."""

import base64
import dataclasses
import functools
import hashlib
import importlib
import io
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.errors import FamcError
from famc.files.atomic import write_file

_INLINE_NUMBERS = 256


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


def _encode(value: Any, file_array: Callable[[np.ndarray], str]) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.ndarray):
        if value.size > _INLINE_NUMBERS:
            return {"filed array": file_array(np.ascontiguousarray(value))}
        return {"array": base64.b64encode(value.tobytes()).decode(), "shape": value.shape, "type": value.dtype.str}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list):
        items = [_encode(item, file_array) for item in value]
        return items if isinstance(value, tuple) else {"list": items}
    if isinstance(value, Mapping):
        return {"mapping": {key: _encode(item, file_array) for key, item in value.items()}}
    fields = {field.name: _encode(getattr(value, field.name), file_array) for field in dataclasses.fields(value)}
    return {"class": class_name(value), "fields": fields}


def _decode(data: Any, filed: Callable[[str], bytes]) -> Any:
    if not isinstance(data, list | dict):
        return data
    match data:
        case list():
            return tuple(_decode(item, filed) for item in data)
        case {"list": items}:
            return [_decode(item, filed) for item in items]
        case {"mapping": items}:
            return {key: _decode(item, filed) for key, item in items.items()}
        case {"array": numbers}:
            return np.frombuffer(base64.b64decode(numbers), data["type"]).reshape(data["shape"]).copy()
        case {"filed array": name}:
            return np.load(io.BytesIO(filed(name)))
        case {"class": name, "fields": fields}:
            return class_named(name)(**{key: _decode(item, filed) for key, item in fields.items()})
    raise ValueError("this is no part of a plan")


def class_name(value: object) -> str:
    return f"{type(value).__module__}:{type(value).__name__}"


@functools.cache
def class_named(name: str) -> Any:
    """One of famc's dataclasses. A stored file can name nothing else."""
    module, _, own_name = name.partition(":")
    named = getattr(importlib.import_module(module), own_name, None) if module.startswith("famc.") else None
    if not dataclasses.is_dataclass(named):
        raise FamcError(f"the plan names {name!r}, which this famc does not have; run again")
    return named


def _array_bytes(array: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def digest(value: Any) -> str:
    return _hash(json.dumps(_encode(value, lambda array: _hash(_array_bytes(array)))).encode())


def provide(path: Path, content: bytes) -> Path:
    """Write a file that is named after its content, unless it is there. Its age then tells Snakemake what changed."""
    if not os.path.exists(path):  # noqa: PTH110
        write_file(path, content)
    return path


@dataclasses.dataclass(frozen=True)
class ContentStore:
    """The folder of a plan's parts, each in a file that is named after its digest."""

    folder: Path

    def put(self, value: Any) -> str:
        return self._file(self.dump(value))

    def get(self, name: str) -> Any:
        return self.load(self._filed(name))

    def dump(self, value: Any) -> bytes:
        return json.dumps(_encode(value, lambda array: self._file(_array_bytes(array)))).encode()

    def load(self, text: bytes) -> Any:
        return _decode(json.loads(text), self._filed)

    def _file(self, content: bytes) -> str:
        return provide(self.folder / _hash(content), content).name

    def _filed(self, name: str) -> bytes:
        content = (self.folder / name).read_bytes()
        if _hash(content) != name:
            raise FamcError(f"{self.folder / name} has changed since it was planned; delete it and run again")
        return content
