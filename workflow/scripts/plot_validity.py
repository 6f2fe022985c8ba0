"""The map of the EDA's error."""

from famc.pipeline.job import Job, run
from famc.plots.style import save
from famc.plots.validity import validity_figure


def main(job: Job) -> None:
    save(validity_figure(job.inputs[0]), job.outputs)


run(main)
