"""Gather results by key into one of the user's tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.errors import FamcError
from famc.core.spelling import counted
from famc.files.tables import Columns, Row, from_rows, write_table
from famc.pipeline.batch import CHUNK, Failure, Results, chunks
from famc.pipeline.job import Job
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
        return dict((AXES[name].column, self.kind_of(name)) if name in AXES else (name, str) for name in self.key)

    def kind_of(self, name: str) -> type:
        """A count that is too large for a column of whole numbers is held as a float."""
        counts = [
            each.grid.values(name)[-1] for each in self.rows if AXES[name].kind is int and name in each.grid.names
        ]
        return float if max(counts, default=0) >= 2.0**63 else AXES[name].kind

    @property
    def tasks(self) -> list[Task[Any]]:
        return [task for each in self.rows for task in each.tasks.values()]


@dataclass(frozen=True)
class Entry:
    """One point's `result` under one model, and the key `columns` of its rows."""

    columns: Row
    values: Values
    result: Any

    @property
    def point(self) -> str:
        """Its axes' values, for a message."""
        shown = {
            name: value for name, value in self.values.items() if name in AXES and AXES[name].column in self.columns
        }
        return describe(shown, {})

    @property
    def place(self) -> str:
        return ", ".join(filter(None, [*(each for each in self.columns.values() if isinstance(each, str)), self.point]))


def entries(table: Table, results: Results, chunk: int = CHUNK) -> Iterator[list[Entry]]:
    """In the table's order, in which the model varies faster than every axis but the molecules."""
    for rows in table.rows:
        grid = rows.grid
        shown = {name: AXES[name].column for name in table.key if name in grid.names and name not in rows.hidden}
        kinds = {name: table.kind_of(name) for name in shown}
        inner = len(grid.groups[-1]) if grid.groups[-1].names == ("molecules",) else 1
        for some in chunks(np.arange(grid.size), chunk // inner * inner or chunk):
            points, found = list(grid.points(some)), []
            columns = [
                {
                    **rows.labels,
                    **{column: kinds[name](typed_value(name, values[name])) for name, column in shown.items()},
                }
                for values in points
            ]
            for model, task in rows.tasks.items():
                covered = np.flatnonzero(task.grid.covers(grid, some))
                label = {"model": model} if "model" in table.key else {}
                for i, result in zip(covered, results.at(task.keys(grid, some[covered])), strict=True):
                    found.append((some[i] // inner, Entry(columns[i] | label, points[i], result)))
            yield [entry for _, entry in sorted(found, key=lambda pair: pair[0])]


def write_rows(
    job: Job,
    table: Table,
    types: Mapping[str, type],
    rows_of: Callable[[Entry], Iterable[Row]],
    outputs: Sequence[Path],
) -> None:
    """Write each entry's rows to the Parquet file and any CSV file of `outputs`."""
    names = list(table.key_types | dict(types))

    def blocks(some: list[Entry]) -> Iterator[Columns]:
        yield from_rows([entry.columns | row for entry in some for row in rows_of(entry)], names)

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
    results, partial = Results(job.batches), outputs[0].with_suffix(".partial.parquet")
    partial.unlink(missing_ok=True)
    failures: list[str] = []
    failed = 0

    def blocks() -> Iterator[Columns]:
        nonlocal failed
        for some in entries(table, results, chunk):
            lines = [f"{each.place}: {each.result.cause}" for each in some if isinstance(each.result, Failure)]
            if lines:
                failed += len(lines)
                failures.extend(lines[: _NAMED_FAILURES - len(failures)])
                job.note("\n".join(lines))
            yield from blocks_of([each for each in some if not isinstance(each.result, Failure)])

    path, *csv = [partial] if not table.illustrates and any(map(results.any_failed, table.tasks)) else outputs
    write_table(path, table.key_types | dict(types), blocks(), table.parameters, *csv)
    if failed and table.illustrates:
        job.warn(table.subject, f"{path.name} lacks {counted(failed, 'point')}, such as {failures[0]}")
    elif failed:
        more = [f"... and {failed - len(failures)} more, listed in {job.log}"] if failed > len(failures) else []
        kept = f"The other points are in {partial}, and a rerun will not compute them again."
        raise FamcError("\n  ".join([f"{counted(failed, 'point')} failed:", *failures, *more, kept]))
