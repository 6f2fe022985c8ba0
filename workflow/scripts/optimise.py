"""A batch of designs that take a search: optimal waveforms, and times that are `auto`."""

from famc.design.methods import Design
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.searching import searched_design
from famc.pipeline.task import Task
from famc.study.axes import Values
from famc.study.sweep import Recipe


def optimise(task: Task[Recipe], values: Values, _: None) -> Design:
    return searched_design(task.request, values)


run(lambda job: run_batch(job, optimise))
