"""A batch of designs that take a search: optimal waveforms, and times that are `auto`."""

from famc.design.methods import Design
from famc.design.search import search
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task
from famc.study.axes import Values
from famc.study.sweep import Recipe


def optimise(task: Task[Recipe], values: Values, _: None) -> Design:
    return search(*task.request.search_at(values))


run(lambda job: run_batch(job, optimise))
