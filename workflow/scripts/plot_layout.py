"""Where a section's transmitters, receiver, bodies and wall are."""

from famc.pipeline.job import Job, run
from famc.plots.labels import Units
from famc.plots.layout import layout_figure
from famc.plots.style import save


def main(job: Job) -> None:
    parameters, units = job.settings
    save(layout_figure(parameters, Units(units)), job.outputs)


run(main)
