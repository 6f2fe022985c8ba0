"""A batch of points of the map of the EDA's error under a cos² flow."""

import numpy as np

from famc.cir.models import impulse_response
from famc.core.errors import AccuracyError
from famc.files.tables import Row
from famc.model.channel import Channel
from famc.model.flow import CosineFlow
from famc.model.models import EDA, EXACT
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.task import Task
from famc.study.axes import CHANNEL, Values, arguments

HORIZON = 4  # diffusion times, which is about one symbol of the paper's link


def compare(task: Task[None], values: Values, _: None) -> Row:
    """`change_rate` is the number of the flow's periods in the time that diffusion takes to cross the gap."""
    channel = Channel(**arguments(CHANNEL, values))
    peclet = values["peclet"]
    rate = values["change_rate"]
    crossing_time = (channel.distance - channel.rx_radius) ** 2 / channel.diffusion
    flow = CosineFlow(peclet / channel.peclet(1), crossing_time / rate)
    times = HORIZON * crossing_time * np.linspace(0, 1, 25)[1:] ** 2
    try:
        eda = impulse_response(channel, flow, times, model=EDA.name)
        exact = impulse_response(channel, flow, times, model=EXACT.name)
    except AccuracyError as error:
        raise AccuracyError(f"at peclet = {peclet:g}, change_rate = {rate:g}: {error}") from None
    scale = max(exact.probability[-1], exact.error[-1])
    return {
        "peclet": peclet,
        "change_rate": rate,
        "absorbed_eda": eda.probability[-1],
        "absorbed_exact": exact.probability[-1],
        "eda_error": np.abs(eda.probability - exact.probability).max() / scale,
        "resolution": (eda.error[-1] + exact.error[-1]) / scale,
    }


run(lambda job: run_batch(job, compare))
