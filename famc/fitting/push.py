"""Each injection into a tube pushes all of its liquid on, and so advances the pulses that are already under way.

A volume V in a flow rate Q does what the flow would do in V/Q. So the pulses follow a clock that gains V/Q at each
later injection. This neglects the diffusion in that time.
"""

from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints


class Push(NamedTuple):
    """The pulses' clock gains `advance` (s) at each injection, evenly over its `duration` (s)."""

    advance: float = 0.0
    duration: float = 0.0

    def clock(self, times: Floats, bits: Ints, period: float) -> tuple[Floats, Floats]:
        """On that clock (s): the `times`, and the releases of the `bits`, which are `period` apart from 0 on."""
        starts = period * np.flatnonzero(bits).astype(float)
        if not (self.advance and starts.size):
            return times, starts
        ends = starts + np.clip(self.duration, 1e-6 * period, (1 - 1e-6) * period)
        earlier = np.arange(len(starts))
        corners = np.column_stack([starts, ends]).ravel()
        injected = np.interp(times, corners, np.column_stack([earlier, earlier + 1]).ravel())
        return times + self.advance * injected, starts + self.advance * (earlier + 1)


NO_PUSH = Push()
