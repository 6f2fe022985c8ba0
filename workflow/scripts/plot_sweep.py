"""A sweep's performance over its grid, and its waveforms over their responses."""

from famc.files.frames import read_frame
from famc.pipeline.job import Job, run
from famc.plots.performance import performance_figure
from famc.plots.style import Units, save
from famc.plots.waveforms import waveforms_figure


def main(job: Job) -> None:
    waveforms, summary, responses, *bitstream = (read_frame(path)[0] for path in job.inputs)
    units = Units(job.settings)
    save(performance_figure(summary, bitstream[0] if bitstream else None, units), job.outputs[:2])
    save(waveforms_figure(waveforms, responses, units), job.outputs[2:])


run(main)
