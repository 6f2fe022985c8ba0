"""One transmitter's first readings as a smooth function of a waveform's fields, with their gradient."""

from collections.abc import Callable

import numpy as np

from famc.cir.interface import Linearised
from famc.cir.models import propagator_for
from famc.cir.propagator import Steering
from famc.core.arrays import Floats
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.schedule import Clock, Schedule


def linear_readings(
    source: Source, clock: Clock, slots: int, around: Waveform, limits: Floats, phase: float, tolerance: float
) -> Linearised:
    """Shares [clock offset, sample, slot], for waveforms with the edges of `around` and fields up to `limits` (V/m)."""
    link = source.link
    schedule = Schedule.of(source, clock, np.arange(slots))
    flow = source.meets(link.flow_from(phase))
    propagator = propagator_for(source.channel, flow, link.counter, link.sensor_lag)
    steering = Steering(around, limits, source.field_direction, source.delay)
    respond = propagator.linearise(steering, schedule.times, tolerance)

    def readings(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, pull_back = respond(fields)
        shares = schedule.readings(link.counter.slot_shares(probability))
        return shares, lambda weights: pull_back(schedule.weights_on_response(weights))

    return readings
