"""A page of the answers to a sweep's design question."""

from famc.pipeline.job import Job, run
from famc.plots.labels import Units
from famc.plots.limits import limits_figure
from famc.plots.style import save


def main(job: Job) -> None:
    page, units = job.settings
    save(limits_figure(page, job.inputs[0], Units(units)), job.outputs)


run(main)
