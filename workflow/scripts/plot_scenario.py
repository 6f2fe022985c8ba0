"""A scenario's drift, and its impulse response against particles."""

from famc.files.frames import read_frame
from famc.pipeline.job import Job, run
from famc.plots.cir import cir_figure
from famc.plots.drift import drift_figure
from famc.plots.style import Units, save


def main(job: Job) -> None:
    (drift, _), (cir, _), (particles, settings) = map(read_frame, job.inputs)
    units = Units(job.settings)
    save(drift_figure(drift, units), job.outputs[:2])
    save(cir_figure(cir, particles, settings["particles"], units), job.outputs[2:])


run(main)
