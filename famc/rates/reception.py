"""From a link and its slots to what its detector receives."""

import numpy as np

from famc.detection.reception import Reception
from famc.model.link import Link
from famc.model.readings import Readings, Taps
from famc.model.slots import Slots


def reception_of(link: Link, slots: Slots) -> Reception:
    noise, background = sensor_and_background(link)
    return Reception(
        readings=readings_of(slots),
        emissions=(link.emission, *link.interfering_emissions),
        phase_step=link.phase_step,
        background=background,
        noise=noise,
        takes_ions=link.counter.accumulates,
    )


def readings_of(slots: Slots) -> Readings:
    """The slots' own readings, or else those of one sample with a perfect clock."""
    if slots.readings is not None:
        return slots.readings
    tail = slots.spread_tail
    shares = np.hstack([slots.by_phase, tail.by_phase])
    error = np.append(slots.error, tail.error)
    widths = np.append(np.ones(len(slots.error)), tail.widths)
    return Readings(np.zeros(1), np.ones(1), 1, Taps(shares[None, None], error[None, None], widths, 0))


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    return float(link.sensor_noise * link.molecules) ** 2, link.background * link.readout.share_per_sample
