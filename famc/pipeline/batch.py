"""Run one batch of a sweep's requests, and read such batches back."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from famc.core.errors import FamcError
from famc.detection.slots import Slots
from famc.files.tables import Row, from_rows, read_table, write_table
from famc.pipeline.job import Job

_NAMED_FAILURES = 5


def run_batch(job: Job, compute: Callable[[dict[str, Any], Row], Row]) -> None:
    """`compute` takes a request's settings and its source's result.

    A request that fails is stored with its cause, so that it costs the rest of the batch nothing. The sweep
    that needs it reports it.
    """
    sources, requests = read_results(job), job.settings["requests"]
    rows = []
    for key, (settings, source_key) in requests.items():
        source = sources[source_key] if source_key else {"failure": None}
        try:
            result = {"failure": source["failure"]} if source["failure"] else compute(settings, source)
        except FamcError as error:
            result = {"failure": str(error)}
        except (ArithmeticError, ValueError) as error:
            result = {"failure": f"a fault in famc, {error!r}; please report it with the config"}
        rows.append({"key": key, **result})
        job.progress(len(rows), len(requests))
    job.note(f"computed {len(rows)} points")
    write_table(job.outputs[0], from_rows(rows, ["key", "failure"]), {})


def read_results(job: Job, curves: Iterable[str] = ()) -> dict[str, Row]:
    """The results in the job's input batches, by key. Only those named in `curves` keep their bulky response."""
    results, wanted = {}, set(curves)
    for path in job.inputs:
        table = read_table(path)[0]
        for index, row in enumerate(table.drop_columns(["curve"] * ("curve" in table.column_names)).to_pylist()):
            if row["key"] in wanted and not row["failure"]:
                row["curve"] = table["curve"][index].as_py()
            results[row.pop("key")] = row
    return results


def slots_to_row(slots: Slots) -> Row:
    return vars(slots) | {"by_phase": slots.by_phase.tolist(), "error": slots.error.tolist()}


def slots_from_row(row: Row) -> Slots:
    return Slots(np.array(row["by_phase"]), np.array(row["error"]), row["beyond_memory"], row["beyond_memory_error"])


def report_failures(job: Job, failures: dict[str, str], kept: dict[str, list[Any]], parameters: dict[str, Any]) -> None:
    """Stop if any point, by its description, has failed. The other points' rows are `kept` under another name."""
    partial = job.outputs[0].with_suffix(".partial.parquet")
    partial.unlink(missing_ok=True)
    if not failures:
        return
    write_table(partial, kept, parameters)
    lines = [f"{point}: {cause}" for point, cause in failures.items()]
    job.note("\n".join(lines[_NAMED_FAILURES:]))
    more = [f"... and {len(lines) - _NAMED_FAILURES} more, listed in {job.log}"] * (len(lines) > _NAMED_FAILURES)
    raise FamcError(
        "\n  ".join([f"{len(lines)} point{'s' * (len(lines) > 1)} failed:", *lines[:_NAMED_FAILURES], *more])
        + f"\n  The other points are in {partial}, and a rerun will not compute them again."
    )
