"""A page of a sweep's performance over its grid."""

from famc.pipeline.job import Job, run
from famc.plots.labels import Units
from famc.plots.performance import performance_figure
from famc.plots.style import save


def main(job: Job) -> None:
    (page, units), (summary, *bitstream) = job.settings, job.inputs
    save(performance_figure(page, summary, bitstream[0] if bitstream else None, Units(units)), job.outputs)


run(main)
