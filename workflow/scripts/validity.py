"""The EDA's error under a cos² flow, over the flow's strength and rate of change."""

import itertools

import numpy as np

from famc.cir.models import impulse_response
from famc.core.errors import AccuracyError
from famc.files.tables import from_rows, write_table
from famc.model.channel import Channel
from famc.model.flow import CosineFlow
from famc.pipeline.job import Job, run

HORIZON = 4  # diffusion times, which is about one symbol of the paper's link


def main(job: Job) -> None:
    channel = Channel(**job.settings["channel"])
    crossing = (channel.distance - channel.rx_radius) ** 2 / channel.diffusion
    times = HORIZON * crossing * np.linspace(0, 1, 25)[1:] ** 2
    grid = list(itertools.product(job.settings["peclet"], job.settings["change_rate"]))
    rows = []
    for peclet, rate in grid:
        flow = CosineFlow(peclet / channel.peclet(1), crossing / rate)
        try:
            eda, exact = (impulse_response(channel, flow, times, model=model) for model in ("eda", "exact"))
        except AccuracyError as error:
            raise AccuracyError(f"at peclet = {peclet:g}, change_rate = {rate:g}: {error}") from None
        scale = max(exact.probability[-1], exact.error[-1])
        rows.append(
            {"peclet": peclet, "change_rate": rate, "absorbed_eda": eda.probability[-1]}
            | {
                "absorbed_exact": exact.probability[-1],
                "eda_error": np.abs(eda.probability - exact.probability).max() / scale,
            }
            | {"resolution": (eda.error[-1] + exact.error[-1]) / scale}
        )
        job.progress(len(rows), len(grid))
    write_table(job.outputs[0], from_rows(rows), job.settings)


run(main)
