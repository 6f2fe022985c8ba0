"""A batch of scenarios' impulse responses, under the deterministic models."""

from famc.cir.models import impulse_response
from famc.model.response import Response
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.stage_settings import Respond
from famc.pipeline.task import Task
from famc.study.axes import Values


def respond(task: Task[Respond], values: Values, _: None) -> Response:
    order, model = task.order, task.order.model
    return impulse_response(
        *order.release.at(values), receiver=order.receiver, model=model.name, tolerance=model.tolerance
    )


run(lambda job: run_batch(job, respond))
