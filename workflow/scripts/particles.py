"""Count one part of a scenario's particles."""

import functools

from famc.files.tables import read_table, stack, write_table
from famc.montecarlo.counts import block_count
from famc.montecarlo.engine import count_particles
from famc.pipeline.building import build_release, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    part, parts = job.settings.pop("part")
    settings = read_table(job.inputs[0])[1] | job.settings
    channel, drift, times = build_release(settings, stored_samples(job.output_dir))
    particles, receivers = settings["particles"], settings["receivers"]
    blocks = range(block_count(particles))[part::parts]

    def progress(earlier: int, done: int, total: int) -> None:
        job.progress(earlier * total + done, len(receivers) * total)

    tables = []
    for i, receiver in enumerate(receivers):
        source = (particles, settings["seed"], settings["stream"])
        counts = count_particles(
            channel, drift, times, receiver, *source, job.threads, blocks, functools.partial(progress, i)
        )
        tables.append({"receiver": receiver, "time_s": times, "count": counts})
    write_table(job.outputs[0], stack(tables), settings)


run(main)
