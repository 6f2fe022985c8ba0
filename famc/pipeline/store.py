"""Cut one stage's tasks into batches, so that each result is computed once.

A batch is NAME.json, which lists its work, and NAME.parquet, which holds its results by key. Only `famc clean`
removes a listing, so Snakemake can always make a batch again, and with it the batches that it needs.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.errors import FamcError
from famc.files.atomic import writing
from famc.pipeline import costs
from famc.pipeline.batch import Listing, as_runs
from famc.pipeline.batch_file import BatchFile
from famc.pipeline.codec import ContentStore, digest, provide
from famc.pipeline.fingerprint import code_digest, code_files
from famc.pipeline.task import KeyIndex, Keys, Task

MAX_BATCHES = 120  # of a stage, or of one part of the particles
_NO_KEYS = np.empty((0, 2), np.uint64)


@dataclass(frozen=True)
class Machine:
    """How long (s) a job should be, the cores that jobs share, and the `most` batches that are worth starting."""

    job_time: float
    cores: int
    most: int = MAX_BATCHES


@dataclass(frozen=True)
class Piece:
    """Some rows of a task, with their keys and the time (s) that each will take."""

    task: Task[Any]
    rows: Ints
    keys: Keys
    seconds: Floats


class Store:
    """The batches that hold, or will hold, the results of `tasks`. `store_of` gives an earlier stage's."""

    def __init__(
        self, work: Path, stage: str, tasks: Sequence[Task[Any]], store_of: Callable[[str], "Store"], machine: Machine
    ) -> None:
        self.work = work
        self.stage = stage
        self.folder = work / stage / code_digest(stage)
        self.libraries: dict[Path, Mapping[str, str]] = {}  # the versions that made each finished batch
        self.new: dict[Path, tuple[list[Piece], list[Path]]] = {}  # each with the tables that it needs
        self._attempt = 0  # of the new batches
        batches = self._finished_batches()
        missing = _missing(tasks, np.concatenate([_NO_KEYS, *batches.values()]))
        for part in sorted(set(map(_part, missing))):
            for pieces in _divide([piece for piece in missing if _part(piece) == part], machine):
                sources = [(piece.task.source.stage, piece) for piece in pieces if piece.task.source]
                needs = sorted({path for name, piece in sources for path in store_of(name).sources_of(piece)})
                keys = np.concatenate([piece.keys for piece in pieces])
                table = self.folder / f"{digest((keys, [path.stem for path in needs], self._attempt))}.parquet"
                batches[table] = keys
                self.new[table] = (pieces, needs)

        self._tables = list(batches)
        self._ends = np.cumsum([len(keys) for keys in batches.values()])
        self._index = KeyIndex(np.concatenate([_NO_KEYS, *batches.values()]))

    def _finished_batches(self) -> dict[Path, Keys]:
        """Each with the keys that it answers, which leaves out failures that are to be tried again."""
        batches = {}
        for table in sorted(self.folder.glob("*.parquet")):
            if None in lineage(self.work, table):
                continue
            try:
                batch = BatchFile(table)
                to_retry = batch.to_retry()
                batches[table] = batch.keys()[~to_retry]
            except FamcError:  # A damaged batch is computed again.
                with writing(table):
                    table.unlink()
                continue
            self.libraries[table] = batch.libraries
            if to_retry.any():
                self._attempt = max(self._attempt, batch.attempt + 1)
        return batches

    def tables(self, task: Task[Any]) -> list[Path]:
        return self._homes(task.keys(task.grid, np.arange(task.grid.size)))

    def sources_of(self, piece: Piece) -> list[Path]:
        return self._homes(piece.task.source_keys(piece.rows))

    def _homes(self, keys: Keys) -> list[Path]:
        places = self._index.find(keys)
        assert (places >= 0).all(), "a task was left out of the plan"
        return [self._tables[i] for i in np.flatnonzero(np.bincount(np.searchsorted(self._ends, places, "right")))]

    def publish(self, contents: ContentStore) -> None:
        """Write the listings of the new batches."""
        filed = functools.cache(contents.put)  # The batches of one large grid share their tasks.
        for table, (pieces, needs) in self.new.items():
            listing = Listing(
                filed(tuple(piece.task for piece in pieces)),
                tuple(as_runs(piece.rows) for piece in pieces),
                tuple(path.relative_to(self.work).as_posix() for path in needs),
                float(sum(piece.seconds.sum() for piece in pieces)),
                self._attempt,
            )
            provide(self.folder / "code.json", code_files(self.stage))
            provide(table.with_suffix(".json"), contents.dump(listing))


def read_listing(work: Path, table: Path) -> Listing:
    return ContentStore(work / "contents").load(table.with_suffix(".json").read_bytes())


def needs_of(work: Path, table: Path) -> list[Path] | None:
    """The batches that one is made from. None if its listing is gone, or unreadable."""
    try:
        return [work / need for need in read_listing(work, table).needs]
    except (OSError, ValueError, AttributeError, TypeError):  # The last two are for those of other releases.
        return None


def lineage(work: Path, table: Path) -> set[Path | None]:
    """A batch's table and all that it is made from. None stands for any whose listing is gone, or unreadable."""
    tables: set[Path | None] = set()
    waiting = {table}
    while waiting:
        table = waiting.pop()
        tables.add(table)
        needs = needs_of(work, table)
        if needs is None:
            tables.add(None)
        else:
            waiting |= set(needs) - tables
    return tables


def _part(piece: Piece) -> int:
    """The parts of a scenario's particles exist to be separate jobs."""
    return getattr(piece.task.request, "part", 0)


def _missing(tasks: Sequence[Task[Any]], finished: Keys) -> list[Piece]:
    """The rows that no finished batch answers, and no earlier row either."""
    keys_by_task = [task.keys(task.grid, np.arange(task.grid.size)) for task in tasks]
    is_first = np.zeros(len(finished) + sum(map(len, keys_by_task)), bool)
    is_first[KeyIndex(np.concatenate([finished, *keys_by_task])).firsts] = True
    pieces = []
    start = len(finished)
    for task, keys in zip(tasks, keys_by_task, strict=True):
        rows = np.flatnonzero(is_first[start : start + len(keys)])
        if rows.size:
            pieces.append(Piece(task, rows, keys[rows], costs.seconds(task, rows)))
        start += len(keys)
    return pieces


def _divide(pieces: list[Piece], machine: Machine) -> Iterator[list[Piece]]:
    """Batches of about equal cost. A row goes to the batch in whose share of the time its own middle falls."""
    total = float(sum(piece.seconds.sum() for piece in pieces))
    count = _batch_count(total, machine)
    batches: list[list[Piece]] = [[] for _ in range(count)]
    spent = 0.0
    for piece in pieces:
        middles = spent + np.cumsum(piece.seconds) - piece.seconds / 2
        numbers, starts = np.unique((middles / total * count).astype(int), return_index=True)
        for number, start, stop in zip(numbers, starts, [*starts[1:], None], strict=True):
            run = slice(start, stop)
            batches[number].append(Piece(piece.task, piece.rows[run], piece.keys[run], piece.seconds[run]))
        spent += piece.seconds.sum()
    return filter(None, batches)


def _batch_count(seconds: float, machine: Machine) -> int:
    """Enough that no job is too long, and more to keep the cores busy, unless starting them would cost too much."""
    fewest = math.ceil(seconds / machine.job_time)
    for_whole_rounds = machine.cores * math.ceil(fewest / machine.cores)
    worth_starting = int(seconds / (4 * costs.START_UP))
    wanted = max(fewest, min(for_whole_rounds, worth_starting))
    return min(wanted, machine.most, MAX_BATCHES)
