"""Compute one batch, and read results back from batches."""

import functools
import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from famc.core.arrays import Ints
from famc.core.errors import FamcError
from famc.files.arrow import take
from famc.files.tables import Row
from famc.pipeline.batch_file import BatchFile, write_batch
from famc.pipeline.batch_file import Failure as Failure
from famc.pipeline.job import Job
from famc.pipeline.task import KeyIndex, Keys, Task
from famc.study.axes import Values
from famc.study.reads import WATCH

CHUNK = 512  # rows that a job holds at once
_GROUPS_AT_ONCE = 128  # of a batch's row groups, each of at most CHUNK rows
Compute = Callable[[Task[Any], Values, Any], object]


@dataclass(frozen=True)
class Listing:
    """A batch's work: the name of its `tasks` in the content store, and the `runs` of rows of each.

    It takes about `seconds`. Its `attempt` is higher than that of any batch whose failures it tries again.
    """

    tasks: str
    runs: tuple[Ints, ...]
    needs: tuple[str, ...]
    seconds: float
    attempt: int = 0


def as_runs(rows: Ints) -> Ints:
    """Increasing rows as (start, stop) pairs."""
    breaks = np.flatnonzero(np.diff(rows) > 1)
    return np.column_stack([rows[np.append(0, breaks + 1)], rows[np.append(breaks, -1)] + 1])


def chunks(rows: Ints, size: int = CHUNK) -> Iterator[Ints]:
    return (rows[start : start + size] for start in range(0, len(rows), size))


def run_batch(job: Job, compute: Compute) -> None:
    """`compute` takes a task, a point, and the source's result there: a list of them if the task spans an axis."""
    listing: Listing = job.settings
    earlier = Results(job.batches)
    total = sum(int(np.diff(runs).sum()) for runs in listing.runs)
    done = 0
    cpu_seconds = 0.0

    def block(task: Task[Any], rows: Ints) -> tuple[Keys, list[object]]:
        nonlocal done, cpu_seconds
        count = task.sources_per_row
        sources = earlier.at(task.source_keys(rows)) if task.source else []
        results = []
        for i, values in enumerate(task.grid.points(rows)):
            started = time.process_time()
            results.append(_outcome(compute, task, values, sources[i * count : (i + 1) * count]))
            cpu_seconds += time.process_time() - started
            done += 1
            job.progress(done, total)
        return task.keys(task.grid, rows), results

    def blocks() -> Iterator[tuple[Keys, list[object]]]:
        for task, runs in zip(job.contents.get(listing.tasks), listing.runs, strict=True):
            rows = np.concatenate([np.arange(*run) for run in runs])
            for some_rows in chunks(rows, max(CHUNK // task.sources_per_row, 1)):
                yield block(task, some_rows)

    job.progress(0, total)
    with WATCH.job_in(job.output_dir):
        write_batch(job.outputs[0], blocks(), listing.attempt)
    job.note(f"computed {total} points in {cpu_seconds:.2f} s of CPU")


def _outcome(compute: Compute, task: Task[Any], values: Values, sources: list[Any]) -> object:
    """One point's result, or its failure, or that of its source."""
    if failures := [source for source in sources if isinstance(source, Failure)]:
        return failures[0]
    earlier_calls = WATCH.calls
    try:
        return compute(task, values, sources if task.spans else next(iter(sources), None))
    except FamcError as error:
        cause = str(error)
    except (ArithmeticError, ValueError) as error:
        cause = f"a fault in famc, {error!r}; please report it with the config"
    return Failure(cause, retry=WATCH.calls > earlier_calls)


class Results:
    """The results in some batches. Only their keys stay in memory."""

    def __init__(self, tables: Sequence[Path]) -> None:
        # The index finds a key's first row, which must be that of the latest attempt.
        batches = sorted(map(BatchFile, tables), key=lambda batch: -batch.attempt)
        self._groups = [(batch, group) for batch in batches for group in range(len(batch.group_sizes))]
        self._starts = np.cumsum([0, *(size for batch in batches for size in batch.group_sizes)])
        self._index = KeyIndex(np.concatenate([np.empty((0, 2), np.uint64), *map(BatchFile.keys, batches)]))
        self._failed = np.concatenate([np.empty(0, bool), *(batch.failed for batch in batches)])
        self._has_failures = bool(self._failed.any())
        self._rows: Callable[[BatchFile, int], list[Row]] = functools.lru_cache(maxsize=8)(BatchFile.rows)

    def _places(self, keys: Keys) -> Ints:
        places = self._index.find(keys)
        if (places < 0).any():
            raise FamcError("a batch lacks a result that was planned for it; run again with --forceall")
        return places

    def failed(self, keys: Keys) -> NDArray[np.bool_]:
        return self._failed[self._places(keys)] if self._has_failures else np.zeros(len(keys), bool)

    def any_failed(self, task: Task[Any]) -> bool:
        every = chunks(np.arange(task.grid.size), 100 * CHUNK)
        return self._has_failures and any(self.failed(task.keys(task.grid, rows)).any() for rows in every)

    def only(self, task: Task[Any]) -> Any:
        """The result of a task that has one point."""
        [result] = self.at(task.keys(task.grid, np.zeros(1, int)))
        return result

    def at(self, keys: Keys) -> list[Any]:
        """Equal keys give the same object."""
        places, inverse = np.unique(self._places(keys), return_inverse=True)
        numbers = np.searchsorted(self._starts, places, "right") - 1
        results = []
        for number, row in zip(numbers.tolist(), (places - self._starts[numbers]).tolist(), strict=True):
            batch, group = self._groups[number]
            results.append(batch.result(self._rows(batch, group)[row]))
        return [results[i] for i in inverse]

    def columns_at(self, keys: Keys) -> dict[str, pa.Array]:
        """The results at one key or more, where each is a dict of plain values. A value that one lacks is null."""
        places, inverse = np.unique(self._places(keys), return_inverse=True)
        numbers = np.searchsorted(self._starts, places, "right") - 1
        parts = []
        for _, own_numbers in itertools.groupby(np.unique(numbers), lambda number: self._groups[number][0]):
            for wanted in chunks(np.array(list(own_numbers)), _GROUPS_AT_ONCE):
                inside = (numbers >= wanted[0]) & (numbers <= wanted[-1])
                parts.append(self._read_places(wanted, numbers[inside], places[inside]))
        table = take(pa.concat_tables(parts, promote_options="permissive"), inverse)
        return {name: table[name].combine_chunks() for name in table.column_names}

    def _read_places(self, wanted: Ints, numbers: Ints, places: Ints) -> pa.Table:
        """The rows at some `places`. `numbers` has the group of each, which is among those `wanted` of one batch."""
        batch, _ = self._groups[wanted[0]]
        stored = batch.fields([self._groups[number][1] for number in wanted])
        sizes = self._starts[wanted + 1] - self._starts[wanted]
        starts_as_read = np.cumsum(sizes) - sizes
        return take(stored, starts_as_read[np.searchsorted(wanted, numbers)] + places - self._starts[numbers])
