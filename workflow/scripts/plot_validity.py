"""The map of the EDA's error."""

from famc.files.frames import read_frame
from famc.pipeline.job import Job, run
from famc.plots.style import save
from famc.plots.validity import validity_figure


def main(job: Job) -> None:
    save(validity_figure(read_frame(job.inputs[0])[0]), job.outputs)


run(main)
