"""How a sweep's designs fare when the bench is a little off."""

from famc.pipeline.job import run
from famc.plots.fragility import fragility_figure
from famc.plots.labels import Units
from famc.plots.style import save

run(lambda job: save(fragility_figure(job.inputs[0], Units(job.settings)), job.outputs))
