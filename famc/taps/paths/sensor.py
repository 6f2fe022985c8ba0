"""What an ion's stays in the receiver add to the samples, through a first-order sensor whose lag may be 0.

A lagging sensor reads ∫ exp(-(age - t)/lag) dt/lag over the times t at which the ion is there. A sample's *gain* is
the part of that since the sample before, so that a stay changes only the samples that it overlaps.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.taps.paths.cases import Case
from famc.taps.paths.tracks import count_until

_LOST = 80  # lags, after which single precision holds nothing of a stay


class Sensor(NamedTuple):
    """The samples' `ages` and the `lag`, in r²/D. Each sample holds the share `kept` of the reading before it."""

    ages: Floats
    lag: float
    kept: Floats


def sensor_of(case: Case) -> Sensor:
    ages = np.array(case.ages)
    kept = np.zeros(len(ages))
    if case.lag:
        kept[1:] = np.exp(-np.diff(ages) / case.lag)
    unit = case.channel.diffusion_time
    return Sensor(ages / unit, float(case.lag / unit), kept)


@kernel(inline=True)
def add_stay(sensor: Sensor, gains: Floats, start: float, end: float) -> None:
    """Add a stay in the receiver to an ion's `gains` [sample]."""
    for sample in range(count_until(sensor.ages, start), len(gains)):
        age = sensor.ages[sample]
        if age - end > _LOST * sensor.lag:
            return
        if sensor.lag:
            gains[sample] += math.exp(min(end - age, 0) / sensor.lag) - math.exp((start - age) / sensor.lag)
        else:
            gains[sample] = 1
        if end <= age:
            return
        start = age


@kernel(inline=True)
def add_up(sensor: Sensor, gains: Floats) -> None:
    """Turn an ion's `gains` [sample] into its readings."""
    reading = 0.0
    for sample in range(len(gains)):
        reading = min(gains[sample] + sensor.kept[sample] * reading, 1.0)  # Rounding may take a sum of stays past 1.
        gains[sample] = reading
