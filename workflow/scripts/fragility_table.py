"""Gather how a sweep's error rates change when the bench is a little off."""

from famc.pipeline.gather import write_rows
from famc.pipeline.job import run

COLUMNS = {"quantity": str} | dict.fromkeys(["offset", "bep", "log10_bep", "factor"], float)

run(lambda job: write_rows(job, job.settings[0], COLUMNS, lambda entry: entry.result, job.outputs))
