"""A batch of scenarios' drifts, with the random ones drawn."""

from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.stage_settings import DrawnDrift
from famc.pipeline.task import Task
from famc.study.axes import Values
from famc.study.drifts import drawn
from famc.study.scenario import Release


def draw(task: Task[Release], values: Values, _: None) -> DrawnDrift:
    release = task.request
    duration = release.duration
    if release.stretches_with_channel:
        _channel, drift, times = release.at(values)
        return DrawnDrift(drift, float(times[-1]))
    return DrawnDrift(drawn(release.drift, duration), duration)


run(lambda job: run_batch(job, draw))
