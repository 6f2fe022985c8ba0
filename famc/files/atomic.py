"""Write a file whole or not at all."""

import contextlib
import errno
import os
import uuid
from pathlib import Path

from famc.core.errors import FamcError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def write_file(path: Path, data: bytes, setting: str = "output_dir") -> None:
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())  # A network disk may report that it is full only now.
        partial.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            partial.unlink()
        remedy = "free some space" if error.errno in _FULL else "make the folder writable"
        raise FamcError(f"cannot write {path}: {error.strerror}; {remedy}, or choose another {setting}") from None


def remove_partials(path: Path) -> None:
    """Clear what a killed writer of `path` left behind."""
    for partial in path.parent.glob(f".{path.name}.*.partial"):
        partial.unlink(missing_ok=True)
