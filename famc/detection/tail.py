"""An estimate of the probability that lies past the slots that were solved."""

import numpy as np

from famc.cir.passive import passive_response
from famc.core.arrays import Floats
from famc.model.drift import Drift
from famc.model.link import Link

_WITHIN_SLOT = (np.arange(8) + 0.5) / 8


def probability_past(link: Link, drift: Drift, solved: Floats, error: float) -> tuple[float, float]:
    """The sum over every slot after those `solved` (at least two, each to `error`), and its uncertainty.

    The passive sum is direct. An absorbing sphere takes molecules at a rate that settles to a multiple of
    the free cloud's concentration there; the last two solved slots give that multiple and its trend.
    """
    channel, known = link.channel, len(solved)
    slots = np.unique(np.round(np.append(known - 2 + np.arange(40), (known + 38) * 1.1 ** np.arange(200))))
    within = _WITHIN_SLOT * link.symbol_duration if link.receiver == "absorbing" else np.array([link.sampling_time])
    times = slots[:, None] * link.symbol_duration + within
    free = passive_response(channel, drift, times.ravel()).probability.reshape(times.shape).mean(axis=1)
    later = float(np.trapezoid(free[2:], slots[2:]) + free[2] / 2)
    if link.receiver == "passive":
        return later, 0.01 * later

    room = max(1 - float(solved.sum()), 0)
    if solved[-2:].min() > 10 * error and free[:2].min() > 0:
        before, last = solved[-2:] / free[:2]
        doubt = 2 * known * abs(last - before) + last * (0.02 + error / solved[-1])
    else:  # Too little to calibrate on: take the steady capture rate, with no confidence.
        peclet = channel.peclet(drift.peak_speed(link.symbol_duration))
        last = doubt = 3 * link.symbol_duration / channel.diffusion_time * (1 + peclet / 4)
    return min(last * later, room), min(doubt * later, room)
