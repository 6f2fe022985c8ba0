"""A batch of bit-stream simulations."""

from typing import Any

from famc.detection.bitstream import simulate_bits
from famc.files.tables import Row
from famc.pipeline.batch import run_batch, slots_from_row
from famc.pipeline.building import build_link, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    def send(settings: dict[str, Any], solved: Row) -> Row:
        link = build_link(settings["link"], stored_samples(job.output_dir))
        counted = simulate_bits(link, slots_from_row(solved), **settings["options"])
        return {"detectors": [{"detector": name, **vars(errors)} for name, errors in counted.items()]}

    run_batch(job, send)


run(main)
