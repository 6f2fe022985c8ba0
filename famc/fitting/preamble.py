"""Find the readings that a recording's known bits alone account for."""

import numpy as np

from famc.core.errors import InputError
from famc.fitting.arrival import departures_from_start
from famc.fitting.checks import SPARE_READINGS
from famc.fitting.problem import Problem
from famc.fitting.saturation import Mask

# The first pulse has begun when the signal leaves its first level by both:
_CLEAR = 5  # times the noise
_TALL = 0.1  # of its largest departure


def preamble_rows(whole: Problem) -> Mask:
    """Those before the first unknown symbol's pulse can begin. The recording must start on its baseline.

    Later bits may repeat the preamble, so it is placed by its first pulse, and not by its pattern.
    """
    assert whole.bits is not None
    period = whole.guess.symbol_duration or 0
    departures = np.abs(departures_from_start(whole.times, whole.signal, period))
    first_rise = whole.times[np.argmax(departures > max(_CLEAR * whole.noise, _TALL * departures.max()))]
    symbols_left = len(whole.bits) - whole.bits.argmax()
    rows = whole.times < first_rise + (symbols_left - 0.5) * period
    if rows.sum() < len(whole.free) + SPARE_READINGS or not np.ptp(whole.signal[rows]):
        raise InputError("the preamble covers too few readings to be fitted; check symbol_duration, or give more bits")
    return rows
