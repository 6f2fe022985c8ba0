"""A sweep's optimal waveforms beside MRP's."""

from famc.files.frames import read_frame
from famc.pipeline.job import Job, run
from famc.plots.style import Units, save
from famc.plots.waveforms import optimal_figure


def main(job: Job) -> None:
    save(optimal_figure(read_frame(job.inputs[0])[0], Units(job.settings)), job.outputs)


run(main)
