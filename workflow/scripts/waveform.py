"""A batch of waveforms that follow from a formula: the baselines, MRP, and users' own."""

from famc.design.methods import Design
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task
from famc.study.axes import Values
from famc.study.sweep import Recipe


def design(task: Task[Recipe], values: Values, _: None) -> Design:
    return task.request.design(values)


run(lambda job: run_batch(job, design))
