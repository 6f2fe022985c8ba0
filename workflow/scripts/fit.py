"""A batch of fits."""

from typing import Any

from famc.fitting.fit import fit_bench
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task
from famc.study.fit import Measurement


def fit(task: Task[Measurement], *_: object) -> dict[str, Any]:
    measurement = task.request
    result = fit_bench(measurement.times, measurement.signal, measurement.guess, measurement.free, measurement.bits)
    quality = {
        "residual": result.residual,
        "noise": result.noise,
        "mean_miss": result.mean_miss,
        "worst_miss": result.worst_miss,
    }
    return {"tables": result._tables, "carried": result._carried, "warnings": result.warnings, "quality": quality}


run(lambda job: run_batch(job, fit))
