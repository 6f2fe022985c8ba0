"""A page of a scenario's impulse response against particles and, with the first page, its drift."""

from famc.pipeline.job import Job, run
from famc.plots.cir import cir_figure
from famc.plots.drift import drift_figure
from famc.plots.labels import Units
from famc.plots.style import save


def main(job: Job) -> None:
    (page, units), (cir, particles, *drift) = job.settings, job.inputs
    save(cir_figure(page, cir, particles, Units(units)), job.outputs[:2])
    if drift:
        save(drift_figure(drift[0], Units(units)), job.outputs[2:])


run(main)
