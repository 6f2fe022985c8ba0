"""Save the config, with every default spelled out, beside the results."""

from famc.files.atomic import write_file
from famc.pipeline.job import run

run(lambda job: write_file(job.outputs[0], job.settings.encode()))
