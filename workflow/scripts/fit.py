"""A batch of fits."""

from typing import Any

from famc.fitting.fit import fit_bench
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task
from famc.study.fit import Measurement


def fit(task: Task[Measurement], *_: object) -> dict[str, Any]:
    order = task.order
    found = fit_bench(order.times, order.signal, order.guess, order.free, order.bits)
    return {"tables": found._tables, "carried": found._carried, "warnings": found.warnings, "residual": found.residual}


run(lambda job: run_batch(job, fit))
