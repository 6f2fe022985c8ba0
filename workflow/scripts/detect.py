"""A batch of bit error probabilities."""

from typing import Any

from famc.detection.bep import error_rates
from famc.files.tables import Row
from famc.pipeline.batch import run_batch, slots_from_row
from famc.pipeline.building import build_link, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    def detect(settings: dict[str, Any], solved: Row) -> Row:
        slots = slots_from_row(solved)
        if (slots.by_phase > 1 + slots.error).any():  # Only the EDA does this, and the summary warns of it.
            return {}
        return vars(error_rates(build_link(settings["link"], stored_samples(job.output_dir)), slots))

    run_batch(job, detect)


run(main)
