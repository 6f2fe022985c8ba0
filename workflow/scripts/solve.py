"""A batch of solves: the arrivals in every slot, or a response to draw."""

from famc.cir.curve import drawn_response
from famc.design.methods import Design
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.solving import solve
from famc.pipeline.stage_settings import Solve
from famc.pipeline.task import Task
from famc.study.axes import Values


def compute(task: Task[Solve], values: Values, design: Design) -> object:
    request = task.request
    if not request.curve:
        return solve(request, values, design)
    link = request.recipe.link(values, design.chosen)
    return design, drawn_response(link, design.waveform, request.model.name, request.model.tolerance)


run(lambda job: run_batch(job, compute))
