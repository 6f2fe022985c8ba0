"""Remove the stored work that some configs do not need. Tables, figures and users' files are never touched."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from famc.core.errors import FamcError
from famc.pipeline.plan import Plan
from famc.pipeline.store import lineage

_SHARED_NAMES = ("all", "map")  # of jobs that belong to no scenario or sweep


def unneeded(plans: Sequence[Plan]) -> list[Path]:
    """The files in one output folder's `.work` that none of the plans uses, and the logs of those batches."""
    work = plans[0].work
    tables = {path for plan in plans for table in plan.tables.values() for path in plan.batches(table) if path.exists()}
    tables = {each for table in tables for each in lineage(work, table) if each}
    names = {*_SHARED_NAMES, *(name for plan in plans for name in (*plan.scenarios, *plan.sweeps, *plan.study.fits))}
    plans_kept = {table.with_suffix(".json") for table in tables}
    plans_kept |= {path for path in work.glob("jobs/*/*/**/*.json") if path.relative_to(work).parts[2] in names}
    kept = tables | plans_kept | {table.with_name("code.json") for table in tables} | set(_shelved(work, plans_kept))

    files = [path for path in work.rglob("*") if path.is_file() and path not in kept and path != work / "lock"]
    logs = [f"{path.parent.name}.{path.stem}.log" for path in files if path.suffix == ".parquet"]
    return files + [path for name in logs for path in work.parent.glob(f"logs/*/{name}")]


def _shelved(work: Path, plans: set[Path]) -> Iterator[Path]:
    """The parts on the shelf that these files name, directly or not."""
    waiting, unseen = list(plans), {path.name.encode(): path for path in work.glob("shelf/*")}
    while waiting:
        for name in re.findall(rb'"([0-9a-f]{20})"', waiting.pop().read_bytes()):
            if name in unseen:
                waiting.append(unseen.pop(name))
                yield waiting[-1]


def remove(files: Sequence[Path], work: Path) -> None:
    if any(Path(".snakemake/locks").glob("*")):
        raise FamcError("Snakemake is running here, so nothing was removed; wait for it, or run snakemake --unlock")
    try:
        for path in files:
            path.unlink()
        for folder in sorted(work.rglob("*/"), reverse=True):
            if folder.is_dir() and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise FamcError(f"cannot remove {error.filename}: {error.strerror}; make its folder writable") from None
