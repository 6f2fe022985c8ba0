"""Write a file whole or not at all."""

import contextlib
import errno
import os
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from famc.core.errors import FamcError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def writing(path: Path, setting: str = "output_dir") -> Iterator[None]:
    """Word the disk's refusal to take `path`. A user changes `setting` to write elsewhere."""
    try:
        yield
    except OSError as error:
        remedy = "free some space" if error.errno in _FULL else "make the folder writable"
        raise FamcError(f"cannot write {path}: {error.strerror}; {remedy}, or choose another {setting}") from None


@contextlib.contextmanager
def replacing(path: Path, setting: str = "output_dir") -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with writing(path, setting):
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())  # A network disk may report that it is full only now.
            partial.replace(path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_file(path: Path, data: bytes, setting: str = "output_dir") -> None:
    with replacing(path, setting) as file:
        file.write(data)


def require_writable(folder: Path, setting: str = "output_dir") -> None:
    """Refuse a folder that exists and cannot be written, before another program fails in it."""
    if folder.is_dir():
        with writing(folder, setting), tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"famc")


def remove_partials(path: Path) -> None:
    """Clear what a killed writer of `path` left behind."""
    for partial in path.parent.glob(f".{path.name}.*.partial"):
        partial.unlink(missing_ok=True)
