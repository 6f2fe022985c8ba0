"""Locks on an output folder. The system frees one when its process ends, so a killed run leaves none behind."""

import contextlib
import fcntl
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from famc.core.errors import FamcError
from famc.files.atomic import write_file

_RUN_LOCK = "lock"  # One `famc run` holds it alone.
_USE_LOCK = "use.lock"  # Every Snakemake that plans in the folder shares it.
LOCK_NAMES = (_RUN_LOCK, _USE_LOCK)


def lock_for_run(output_dir: Path) -> BinaryIO:
    """Refuse a second `famc run`, from whichever folder it is started. The lock lasts while the file is open."""
    refusal = f"another run is writing to {output_dir}; wait for it, or give another output_dir"
    return _lock(output_dir / ".work" / _RUN_LOCK, fcntl.LOCK_EX | fcntl.LOCK_NB, refusal)


def mark_in_use(output_dir: Path) -> BinaryIO:
    """Keep `famc clean` away while the file is open. If one is under way, wait for it."""
    return _lock(output_dir / ".work" / _USE_LOCK, fcntl.LOCK_SH)


@contextlib.contextmanager
def lock_for_cleaning(output_dir: Path) -> Iterator[None]:
    refusal = f"a run is using {output_dir}, so nothing was removed; wait until it ends"
    with contextlib.ExitStack() as locks:
        for name in LOCK_NAMES:
            locks.enter_context(_lock(output_dir / ".work" / name, fcntl.LOCK_EX | fcntl.LOCK_NB, refusal))
        yield


def _lock(path: Path, operation: int, refusal: str = "") -> BinaryIO:
    try:
        if not path.exists():
            write_file(path, b"")
        # NFS grants an exclusive lock only on a file that is open for writing.
        file = path.open("rb+") if operation & fcntl.LOCK_EX else path.open("rb")
    except OSError as error:
        raise FamcError(
            f"cannot open {path}: {error.strerror}; make the folder writable, or choose another output_dir"
        ) from None
    try:
        fcntl.flock(file, operation)
    except BlockingIOError:
        file.close()
        raise FamcError(refusal) from None
    except OSError:
        pass  # Some network disks have no locks, and Snakemake's own must do.
    return file
