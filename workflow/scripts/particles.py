"""A batch of particle counts, each for one part of a scenario's particles."""

from dataclasses import replace

from famc.montecarlo.counts import block_count
from famc.montecarlo.engine import count_particles
from famc.pipeline.batch import run_batch
from famc.pipeline.job import Job, run
from famc.pipeline.stage_settings import Count, Counted, DrawnDrift
from famc.pipeline.task import Task
from famc.study.axes import Values


def main(job: Job) -> None:
    def count(task: Task[Count], values: Values, drawn: DrawnDrift) -> Counted:
        request = replace(task.request, release=drawn.put_in(task.request.release))
        model = request.model
        channel, drift, times = request.release.at(values)
        blocks = range(block_count(model.particles))[request.part :: request.parts]
        counts = count_particles(
            channel,
            drift,
            times,
            request.receiver,
            model.particles,
            model.seed,
            request.stream,
            job.threads,
            blocks,
            job.progress_within,
        )
        return Counted(request.subject(values), request.part, times, counts)

    run_batch(job, count)


run(main)
