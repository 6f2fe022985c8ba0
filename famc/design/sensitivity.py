"""Slot probabilities as differentiable functions of a waveform's fields."""

from collections.abc import Callable

import numpy as np

from famc.cir.models import exact_solver
from famc.cir.seam import Linearised as Sensitivity
from famc.core.arrays import Floats
from famc.model.link import Link
from famc.model.waveform import Waveform


def slot_sensitivity(link: Link, around: Waveform, limits: Floats, phase: float, tolerance: float) -> Sensitivity:
    """For waveforms with the edges of `around`, and fields up to `limits` (V/m)."""
    times, counter = link.counting_times(link.memory + 1), link.counter
    solver = exact_solver(link.channel, counter)
    counted = solver.linearise(link.channel, link.flow_from(phase), around, limits, times, counter, tolerance)

    def slots(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, pull_back = counted(fields)
        return counter.slot_shares(probability), lambda weights: pull_back(
            -np.diff(weights, append=0) if counter.accumulates else weights
        )

    return slots
