"""Gather the map of the EDA's error."""

from famc.pipeline.gather import write_rows
from famc.pipeline.job import run

COLUMNS = dict.fromkeys(["peclet", "change_rate", "absorbed_eda", "absorbed_exact", "eda_error", "resolution"], float)

run(lambda job: write_rows(job, job.settings[0], COLUMNS, lambda entry: [entry.result], job.outputs))
