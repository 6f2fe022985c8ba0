"""A batch of scenarios' impulse responses, under the deterministic models."""

from famc.cir.models import impulse_response
from famc.model.response import Response
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.stage_settings import DrawnDrift, Respond
from famc.pipeline.task import Task
from famc.study.axes import Values


def respond(task: Task[Respond], values: Values, drawn: DrawnDrift) -> Response:
    request = task.request
    channel, drift, times = drawn.put_in(request.release).at(values)
    return impulse_response(
        channel, drift, times, receiver=request.receiver, model=request.model.name, tolerance=request.model.tolerance
    )


run(lambda job: run_batch(job, respond))
