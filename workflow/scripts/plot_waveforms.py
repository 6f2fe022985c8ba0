"""A sweep's waveforms over their responses."""

from famc.pipeline.job import Job, run
from famc.plots.labels import Units
from famc.plots.style import save
from famc.plots.waveforms import waveforms_figure


def main(job: Job) -> None:
    waveforms, responses = job.inputs
    save(waveforms_figure(waveforms, responses, Units(job.settings)), job.outputs)


run(main)
