"""Compute one batch, and read results back from batches."""

import functools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.arrays import Ints
from famc.core.errors import FamcError
from famc.files.tables import Columns, open_table, read_table, write_table
from famc.pipeline.codec import from_text, to_text
from famc.pipeline.fingerprint import library_versions
from famc.pipeline.job import Job
from famc.pipeline.task import KeyIndex, Keys, Task
from famc.study.axes import Values

CHUNK = 512  # rows that a job holds at once
_COLUMNS = {"key_0": np.uint64, "key_1": np.uint64, "failure": str, "result": str}


@dataclass(frozen=True)
class Listing:
    """A batch's work: tasks by their name on the shelf, each with runs of rows. It takes about `seconds`."""

    pieces: tuple[tuple[str, Ints], ...]
    needs: tuple[str, ...]
    seconds: float


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a point that failed, so that it costs the rest of its batch nothing."""

    cause: str


def as_runs(rows: Ints) -> Ints:
    """Increasing rows as (start, stop) pairs."""
    breaks = np.flatnonzero(np.diff(rows) > 1)
    return np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)] + 1])


def chunks(rows: Ints, size: int = CHUNK) -> Iterator[Ints]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def run_batch(job: Job, compute: Callable[[Task[Any], Values, Any], object]) -> None:
    """`compute` takes a task, a point, and the source's result there: a list of them if the task spans an axis."""
    listing: Listing = job.settings
    results, total = Results(job.batches), sum(int(np.diff(runs).sum()) for _, runs in listing.pieces)

    spent = 0.0

    def outcome(task: Task[Any], values: Values, sources: list[Any]) -> object:
        nonlocal spent
        if failed := [each for each in sources if isinstance(each, Failure)]:
            return failed[0]
        started = time.process_time()
        try:
            return compute(task, values, sources if task.spans else next(iter(sources), None))
        except FamcError as error:
            return Failure(str(error))
        except (ArithmeticError, ValueError) as error:
            return Failure(f"a fault in famc, {error!r}; please report it with the config")
        finally:
            spent += time.process_time() - started

    def blocks() -> Iterator[Columns]:
        job.progress(done := 0, total)
        for name, runs in listing.pieces:
            task: Task[Any] = job.shelf.get(name)
            count = task.sources_per_row
            for rows in chunks(np.concatenate([np.arange(*run) for run in runs]), max(CHUNK // count, 1)):
                sources = results.at(task.source_keys(rows)) if task.source else []
                found = []
                for i, values in enumerate(task.grid.points(rows)):
                    found.append(outcome(task, values, sources[i * count : (i + 1) * count]))
                    job.progress(done := done + 1, total)
                yield _as_columns(task.keys(task.grid, rows), found)

    write_table(job.outputs[0], _COLUMNS, blocks(), {"libraries": library_versions()}, group_rows=1)
    job.note(f"computed {total} points in {spent:.2f} s of CPU")


def _as_columns(keys: Keys, found: list[object]) -> Columns:
    return {
        "key_0": keys[:, 0].copy(),
        "key_1": keys[:, 1].copy(),
        "failure": [each.cause if isinstance(each, Failure) else None for each in found],
        "result": [to_text(each) for each in found],
    }


def read_keys(table: Path) -> tuple[Keys, Mapping[str, str]]:
    """A batch's keys, and the versions of the libraries that made it."""
    keys, parameters = read_table(table, ["key_0", "key_1"])
    return np.column_stack([each.to_numpy() for each in keys.columns]), parameters["libraries"]


class Results:
    """The results in some batches. Only their keys stay in memory."""

    def __init__(self, tables: Sequence[Path]) -> None:
        self._groups: list[tuple[Path, int]] = []
        keys, sizes, failed = [np.empty((0, 2), np.uint64)], [0], [np.empty(0, bool)]
        for path in tables:
            with open_table(path) as (table, _):
                self._groups += [(path, i) for i in range(table.num_row_groups)]
                sizes += [table.metadata.row_group(i).num_rows for i in range(table.num_row_groups)]
                failed.append(np.array([each is not None for each in table.read(["failure"])["failure"].to_pylist()]))
            keys.append(read_keys(path)[0])
        keys = [np.concatenate(keys)]  # which frees the parts before the index needs its room
        self._index, self._starts = KeyIndex(keys.pop()), np.cumsum(sizes)
        self._failed = np.concatenate(failed)
        self._texts = functools.lru_cache(maxsize=8)(self._read_group)

    def _read_group(self, group: int) -> list[str]:
        path, number = self._groups[group]
        with open_table(path) as (table, _):
            return table.read_row_group(number, ["result"], use_threads=False)["result"].to_pylist()

    def _places(self, keys: Keys) -> Ints:
        places = self._index.find(keys)
        if (places < 0).any():
            raise FamcError("a batch lacks a result that was planned for it; run again with --forceall")
        return places

    def any_failed(self, task: Task[Any]) -> bool:
        every = chunks(np.arange(task.grid.size), 100 * CHUNK)
        return any(self._failed[self._places(task.keys(task.grid, rows))].any() for rows in every)

    def at(self, keys: Keys) -> list[Any]:
        """Equal keys give the same object."""
        places, order = np.unique(self._places(keys), return_inverse=True)
        groups = np.searchsorted(self._starts, places, "right") - 1
        found = [
            from_text(self._texts(group)[row])
            for group, row in zip(groups.tolist(), (places - self._starts[groups]).tolist(), strict=True)
        ]
        return [found[i] for i in order]
