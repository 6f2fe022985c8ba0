"""Remove the stored work that some configs do not need. Tables, figures and users' files are never touched."""

import contextlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from famc.core.errors import FamcError
from famc.pipeline.locks import LOCK_NAMES, lock_for_cleaning
from famc.pipeline.plan import Plan
from famc.pipeline.store import lineage

_SHARED_NAMES = ("all", "map")  # of jobs that belong to no scenario or sweep


def clean_folder(plans: Sequence[Plan], dry_run: bool) -> tuple[int, int]:
    """Of plans that share an output folder. Returns the count of files that go, and their size in bytes."""
    work = plans[0].work
    if not work.is_dir():
        return 0, 0
    with contextlib.nullcontext() if dry_run else lock_for_cleaning(work.parent):
        files = unneeded(plans)
        size = sum(path.stat().st_size for path in files)
        if not dry_run:
            _remove(files, work)
    return len(files), size


def unneeded(plans: Sequence[Plan]) -> list[Path]:
    """The files in one output folder's `.work` that none of the plans uses, and the logs of those batches."""
    work = plans[0].work
    needed = _needed(plans, work)
    files = [path for path in work.rglob("*") if path.is_file() and path not in needed]
    batches = [path for path in files if path.suffix == ".parquet"]
    logs = [log for batch in batches for log in work.parent.glob(f"logs/*/{batch.parent.name}.{batch.stem}.*")]
    return files + logs


def _needed(plans: Sequence[Plan], work: Path) -> set[Path]:
    gathered = {path for plan in plans for table in plan.tables.values() for path in plan.batches(table)}
    batches = {source for batch in gathered if batch.exists() for source in lineage(work, batch) if source}
    code = {batch.with_name("code.json") for batch in batches}

    names = {*_SHARED_NAMES, *(name for plan in plans for name in (*plan.scenarios, *plan.sweeps, *plan.study.fits))}
    settings = {batch.with_suffix(".json") for batch in batches}
    settings |= {path for path in work.glob("jobs/*/*/**/*.json") if path.relative_to(work).parts[2] in names}

    # Without the list of the files that a user's function has read, an edit to one would go unnoticed.
    reads = set(work.glob("reads/**/*"))
    locks = {work / name for name in LOCK_NAMES}
    return batches | code | settings | set(_named_parts(work, settings)) | reads | locks


def _named_parts(work: Path, plans: set[Path]) -> Iterator[Path]:
    """The files of the content store that these files name, directly or not."""
    waiting = list(plans)
    unseen = {path.name.encode(): path for path in work.glob("contents/*")}
    while waiting:
        for name in re.findall(rb'"([0-9a-f]{20})"', waiting.pop().read_bytes()):
            if name in unseen:
                waiting.append(unseen.pop(name))
                yield waiting[-1]


def _remove(files: Sequence[Path], work: Path) -> None:
    try:
        for path in files:
            path.unlink()
        for folder in sorted(work.rglob("*/"), reverse=True):
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise FamcError(f"cannot remove {error.filename}: {error.strerror}; make its folder writable") from None
