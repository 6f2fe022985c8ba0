"""Gather a sweep's simulated error rates."""

from famc.pipeline.gather import write_rows
from famc.pipeline.job import run

COLUMNS = {
    "detector": str,
    "bits": int,
    "errors": int,
    "ber": float,
    "ber_low": float,
    "ber_high": float,
    "upper_bound": bool,
}

run(lambda job: write_rows(job, job.settings[0], COLUMNS, lambda entry: entry.result, job.outputs))
