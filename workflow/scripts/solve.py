"""A batch of slot probabilities, each with its response over two symbols."""

from typing import Any

import numpy as np

from famc.detection.arrivals import curve_times, solve_slots
from famc.files.tables import Row
from famc.model.waveform import Waveform
from famc.pipeline.batch import run_batch, slots_to_row
from famc.pipeline.building import build_link, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    def solve(settings: dict[str, Any], optimum: Row) -> Row:
        link, shape = build_link(settings["link"], stored_samples(job.output_dir)), settings["waveform"] or optimum
        waveform = Waveform(shape["edges"], shape["fields"])
        times = np.empty(0) if settings["options"]["model"] == "monte_carlo" else curve_times(link, waveform)
        slots, response = solve_slots(link, waveform, times, **settings["options"])
        curve = [response.times, response.probability, response.density]
        return slots_to_row(slots) | {"energy": waveform.energy, "curve": curve}

    run_batch(job, solve)


run(main)
