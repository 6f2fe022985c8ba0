"""A batch of fits."""

from typing import Any

from famc.fitting.measurement import JointMeasurement, Measurement
from famc.fitting.procedure import fit_measurement
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task


def fit(task: Task[Measurement | JointMeasurement], *_: object) -> dict[str, Any]:
    result = fit_measurement(task.request)
    quality = {
        "residual": result.residual,
        "noise": result.noise,
        "mean_miss": result.mean_miss,
        "worst_miss": result.worst_miss,
    }
    return {"tables": result._tables, "carried": result._carried, "warnings": result.warnings, "quality": quality}


run(lambda job: run_batch(job, fit))
