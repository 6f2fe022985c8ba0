"""From a link and its slots to what its detector receives."""

import math
from dataclasses import replace

import numpy as np

from famc.detection.reception import Reception
from famc.model.link import Link
from famc.model.readings import Taps
from famc.model.slots import Slots
from famc.rates.measured import with_separate_samples


def reception_of(link: Link, slots: Slots) -> Reception:
    noise, background = sensor_and_background(link)
    reception = Reception(
        readings=counted_slots(link, slots).readings,
        emissions=(link.emission, *link.interfering_emissions),
        phase_step=link.phase_step,
        background=background,
        noise=noise,
        takes_ions=link.counter.accumulates,
    )
    return with_separate_samples(link, reception) if link.channel.pulse else reception


def counted_slots(link: Link, slots: Slots) -> Slots:
    """The `slots` that count in the link's rates. Without its `tail`, no release shows after the memory."""
    if link.tail:
        return slots
    detail = slots.detail
    if detail is not None:
        detail = detail.with_taps([_cut_at(taps, link.memory) for taps in detail.taps])
    return replace(slots, beyond_memory=0.0, beyond_memory_error=0.0, detail=detail)


def _cut_at(taps: Taps, memory: int) -> Taps:
    is_kept = np.arange(len(taps.widths)) <= taps.own + memory
    shares = np.where(is_kept, taps.shares, 0.0)
    error = np.where(is_kept, taps.error, 0.0)
    return replace(taps, shares=shares, error=error, sum_error=math.inf, finite=True)


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    return float(link.sensor_noise * link.molecules) ** 2, link.background * link.readout.share_per_sample
