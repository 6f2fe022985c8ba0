"""Gather results by key into one of the user's tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.arrays import Ints
from famc.core.errors import FamcError
from famc.core.spelling import counted
from famc.files.tables import Columns, Row, from_rows, write_table
from famc.pipeline.batch import CHUNK, Failure, Results, chunks
from famc.pipeline.job import Job
from famc.pipeline.record import Notice
from famc.pipeline.task import Task
from famc.study.axes import AXES, Values, describe, typed_value
from famc.study.grid import Grid

_NAMED_FAILURES = 5


@dataclass(frozen=True)
class Rows:
    """The rows of a table that share some `labels`: one for each point of the grid and each model that covers it.

    A setting that is `hidden` has no bearing on these rows, and is null in them.
    """

    labels: Mapping[str, str]
    grid: Grid
    tasks: Mapping[str, Task[Any]]
    hidden: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    """A gathering job's settings. `key` names the columns that tell its rows apart: labels, and settings.

    A table that only `illustrates` others does without a point that failed.
    """

    subject: str
    key: tuple[str, ...]
    rows: tuple[Rows, ...]
    parameters: Mapping[str, Any]
    illustrates: bool = False

    @property
    def key_types(self) -> dict[str, type]:
        """By column. A label is text."""
        types: dict[str, type] = {}
        for name in self.key:
            if name in AXES:
                types[AXES[name].column] = self.kind_of(name)
            else:
                types[name] = str
        return types

    def kind_of(self, name: str) -> type:
        """A count that is too large for a column of whole numbers is held as a float."""
        counts = [
            rows.grid.values(name)[-1] for rows in self.rows if AXES[name].kind is int and name in rows.grid.names
        ]
        return float if max(counts, default=0) >= 2.0**63 else AXES[name].kind

    @property
    def tasks(self) -> list[Task[Any]]:
        return [task for rows in self.rows for task in rows.tasks.values()]


@dataclass(frozen=True)
class Entry:
    """One point's `result` under one model, and the key `columns` of its rows."""

    columns: Row
    values: Values
    result: Any

    @property
    def has_failed(self) -> bool:
        return isinstance(self.result, Failure)

    @property
    def point(self) -> str:
        """Its axes' values, for a message."""
        shown = {
            name: value for name, value in self.values.items() if name in AXES and AXES[name].column in self.columns
        }
        return describe(shown, {})

    @property
    def place(self) -> str:
        """Its labels and its `point`."""
        labels = [value for value in self.columns.values() if isinstance(value, str)]
        return ", ".join(filter(None, [*labels, self.point]))


def entries(table: Table, results: Results, chunk: int = CHUNK) -> Iterator[list[Entry]]:
    """In the table's order, in which the model varies faster than every axis but the molecules."""
    for rows in table.rows:
        last_group = rows.grid.groups[-1]
        # So many neighbouring points differ only in their molecules, and no chunk may part them.
        run_length = len(last_group) if last_group.names == ("molecules",) else 1
        whole_runs = chunk // run_length * run_length
        for indices in chunks(np.arange(rows.grid.size), whole_runs or chunk):
            by_model = _entries_at(table, rows, indices, results)
            yield [entry for _, entry in sorted(by_model, key=lambda pair: pair[0] // run_length)]


def _entries_at(table: Table, rows: Rows, indices: Ints, results: Results) -> Iterator[tuple[int, Entry]]:
    """Those at some points of the grid, one model after another, each with its point's index."""
    grid = rows.grid
    shown = [name for name in table.key if name in grid.names and name not in rows.hidden]
    axes = [(name, AXES[name].column, table.kind_of(name)) for name in shown]
    points = list(grid.points(indices))
    key_columns = [
        {**rows.labels, **{column: kind(typed_value(name, point[name])) for name, column, kind in axes}}
        for point in points
    ]
    for model, task in rows.tasks.items():
        covered = np.flatnonzero(task.grid.covers(grid, indices))
        label = {"model": model} if "model" in table.key else {}
        for i, result in zip(covered, results.at(task.keys(grid, indices[covered])), strict=True):
            yield indices[i], Entry(key_columns[i] | label, points[i], result)


def write_rows(
    job: Job,
    table: Table,
    types: Mapping[str, type],
    rows_of: Callable[[Entry], Iterable[Row]],
    outputs: Sequence[Path],
) -> None:
    """Write each entry's rows to the Parquet file and any CSV file of `outputs`."""
    names = list(table.key_types | dict(types))

    def blocks(chunk: list[Entry]) -> Iterator[Columns]:
        yield from_rows([entry.columns | row for entry in chunk for row in rows_of(entry)], names)

    write_blocks(job, table, types, blocks, outputs)


def write_blocks(
    job: Job,
    table: Table,
    types: Mapping[str, type],
    blocks_of: Callable[[list[Entry]], Iterable[Columns]],
    outputs: Sequence[Path],
    chunk: int = CHUNK,
) -> None:
    """If any point has failed, the others go to a table of another name, and the job stops."""
    results = Results(job.batches)
    partial = outputs[0].with_suffix(".partial.parquet")
    partial.unlink(missing_ok=True)
    examples: list[str] = []  # of the failures, of which the log gets all
    failed = 0

    def blocks() -> Iterator[Columns]:
        nonlocal failed
        for gathered in entries(table, results, chunk):
            causes = [f"{entry.place}: {entry.result.cause}" for entry in gathered if entry.has_failed]
            if causes:
                failed += len(causes)
                examples.extend(causes[: _NAMED_FAILURES - len(examples)])
                job.note("\n".join(causes))
            yield from blocks_of([entry for entry in gathered if not entry.has_failed])

    is_partial = not table.illustrates and any(map(results.any_failed, table.tasks))
    path, *csv = [partial] if is_partial else outputs
    write_table(path, table.key_types | dict(types), blocks(), table.parameters, *csv)
    if failed and table.illustrates:
        job.warn(Notice(f"{path.name} lacks {counted(failed, 'point')}, such as {examples[0]}", table.subject))
    elif failed:
        more = [f"... and {failed - len(examples)} more, listed in {job.log}"] if failed > len(examples) else []
        kept = f"The other points are in {partial}, and a rerun will not compute them again."
        raise FamcError("\n  ".join([f"{counted(failed, 'point')} failed:", *examples, *more, kept]))
