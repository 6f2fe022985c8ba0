"""A batch of searches, each for the value of one axis at which a link just meets its target."""

import math

from famc.design.limits import find_limit
from famc.design.search import search
from famc.files.tables import Row
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.scoring import score
from famc.pipeline.solving import solve
from famc.pipeline.task import Task
from famc.study.axes import AXES, Values
from famc.study.sweep import Question


def find(task: Task[Question], values: Values, on_grid: list[Row]) -> Row:
    question, setting, (_, detect, solving, designing) = task.order, AXES[task.order.axis], task.chain
    varies = question.axis in detect.grid.names  # If not, one row stands for the whole axis.
    rows = dict(zip(detect.grid.values(question.axis).tolist() if varies else [0.0], on_grid, strict=True))
    designs = {}

    def bep_at(value: float) -> float:
        """By the same steps as a point of the grid."""
        if value not in rows:
            point, recipe = {**values, question.axis: float(value)}, designing.order
            own = designing.own(point)
            if (key := tuple(own.values())) not in designs:
                designs[key] = search(*recipe.search_at(own)) if recipe.is_searched else recipe.design(own)
            rows[value] = score(recipe, point, solve(solving.order, solving.own(point), designs[key]))
        return rows[value].get("bep", math.nan)

    limit = find_limit(bep_at, list(rows), bep=question.bep, largest=question.largest, whole=setting.kind is int)
    row: Row = {"status": limit.status, "target_bep": question.bep, "failing_values": limit.failing}
    if limit.value is None:
        return row
    answer = {setting.column: float(limit.value) if limit.value >= 2**53 else limit.value} if varies else {}
    return rows[limit.value] | row | answer


run(lambda job: run_batch(job, find))
