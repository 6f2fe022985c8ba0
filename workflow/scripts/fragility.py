"""A batch of designs, each scored with the bench a little off."""

from famc.design.fragility import fragility_rows
from famc.design.methods import Design
from famc.files.tables import Row
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.stage_settings import Perturb
from famc.pipeline.summary import chosen_times
from famc.pipeline.task import Task
from famc.study.axes import Values


def perturb(task: Task[Perturb], values: Values, design: Design) -> list[Row]:
    rows = fragility_rows(task.request.recipe.link(values, design.chosen), design.waveform, task.request.offsets)
    return [chosen_times(design) | row for row in rows]


run(lambda job: run_batch(job, perturb))
