"""A batch of bit-stream simulations."""

import math
from dataclasses import asdict, replace

from famc.files.tables import Row
from famc.pipeline.batch import run_batch
from famc.pipeline.codec import digest
from famc.pipeline.job import run
from famc.pipeline.solving import Solved
from famc.pipeline.stage_settings import Send
from famc.pipeline.summary import chosen_times
from famc.pipeline.task import Task
from famc.rates.bitstream import simulate_bits
from famc.rates.slots import slots_for
from famc.study.axes import Values
from famc.study.code_axis import code_at


def send(task: Task[Send], values: Values, solved: Solved) -> list[Row]:
    request = task.request
    link = request.recipe.link(values, solved.design.chosen)
    waveform = solved.design.waveform
    slots = slots_for(link, waveform, solved.arrivals)
    if link.tail and slots.beyond_memory == math.inf:  # Such a stream never settles, and the summary warns of it.
        return []
    if "threshold" in values:
        link = replace(link, detector="fixed_threshold", threshold=values["threshold"])
    counted = simulate_bits(
        link,
        slots,
        **asdict(request.bitstream),
        stream=digest((link, waveform)),
        own_detectors={name: function.call for name, function in request.own_detectors.items()},
        code=code_at(values, request.recipe.own_codes),
    )
    return [
        chosen_times(solved.design)
        | {"detector": name, "bits": errors.bits, "errors": errors.errors, "upper_bound": errors.errors == 0}
        | {"ber": errors.rate, "ber_low": errors.low, "ber_high": errors.high}
        for name, errors in counted.items()
    ]


run(lambda job: run_batch(job, send))
