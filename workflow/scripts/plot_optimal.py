"""A sweep's optimal waveforms beside MRP's."""

from famc.pipeline.job import Job, run
from famc.plots.labels import Units
from famc.plots.style import save
from famc.plots.waveforms import optimal_figure


def main(job: Job) -> None:
    save(optimal_figure(job.inputs[0], Units(job.settings)), job.outputs)


run(main)
