"""What a user should be told about an error rate, where it could mislead."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import erf

from famc.detection.weighted_sum import readings_of, sample_weights, sensor_and_background
from famc.model.link import Link
from famc.model.slots import Readings, Slots

_USELESS = 0.9  # of the error rate of a guess
_NOTICEABLE = 1.05


def cautions(link: Link, slots: Slots, bep: float, high: float) -> Iterator[str]:
    """None of them holds a number that changes from point to point before its first colon."""
    signal, rest = slots.probabilities[0], slots.probabilities[1:].sum() + slots.beyond_memory
    guess, times = min(link.prior_one, 1 - link.prior_one), link.readout.times
    if bep > _USELESS * guess and slots.transit_time and (signal * link.molecules < 0.5 or signal < 0.02 * rest):
        key = "sampling_time" if len(times) == 1 else "window_start"
        if slots.transit_time > times[-1]:
            cause = f"the ions take about {slots.transit_time:.3g} s to arrive, and the reading ends at {times[-1]:g} s"
        else:
            cause = f"its share of them is {signal:.1g}, though they arrive after about {slots.transit_time:.3g} s"
        yield (
            f"bep is that of a guess, since a reading holds hardly any of its symbol's ions: {cause}. "
            f"Move {key}, or set it to auto"
        )
    if slots.tail is None and slots.readings is None and slots.beyond_memory and high > 2 * bep:
        yield (
            "these slots do not say how beyond_memory is spread, so bep is a guess between wide bounds: keep the "
            "`tail` that slot_probabilities gives"
        )
    if link.samples > 1 and (inflation := variance_inflation(link, readings_of(link, slots))) > _NOTICEABLE:
        yield (
            "bep takes the samples as independent, but they see the same ions: that raises the variance of their sum "
            f"by up to {inflation - 1:.0%}, which bep_high allows for. Take fewer samples, or a longer window"
        )
    if link.sensor_lag > link.channel.diffusion_time / 10 and signal * link.molecules > sensor_and_background(link)[0]:
        yield (
            "bep keeps the counting noise of one instant, though sensor_lag averages some of it away: the true rate "
            "may be lower. Give sensor_noise if the sensor's own noise is the larger"
        )


def variance_inflation(link: Link, readings: Readings) -> float:
    """About how much more a one's weighted sum varies than it would if no ion were seen in two samples."""
    if link.counter.accumulates or link.samples == 1:
        return 1.0
    channel, weights = link.channel, sample_weights(link, readings)
    own = link.molecules * (readings.clock_weights @ readings.sender.shares[..., readings.sender.own].mean(axis=2))
    apart = np.abs(np.subtract.outer(link.readout.times, link.readout.times)) + 1e-300
    # The chance that an ion which is counted is counted again. A drift or decay can only lower it.
    ratio = np.minimum(channel.rx_radius / np.sqrt(channel.diffusion * apart), 1e6)
    if link.counter.releases:
        touches = channel.peclet(channel.binding_rate or 0)
        staying = np.exp(-apart * (channel.unbinding_rate or 0) / (1 + touches))
    elif channel.geometry.has_surface:
        lost = ((1 - 2 / ratio**2) * np.exp(-(ratio**2)) + 2 / ratio**2 - 3) / (ratio * math.sqrt(math.pi))
        staying = np.where(ratio < 0.02, 0, erf(ratio) + lost)
    else:
        carried = np.abs(link.flow.displacement(apart)[..., 0]) / (2 * channel.rx_radius)
        staying = (erf(ratio) + np.expm1(-(ratio**2)) / (ratio * math.sqrt(math.pi))) * np.exp(-carried)
    independent = weights**2 @ (own + sum(sensor_and_background(link))) + 1e-300
    shared = 2 * weights @ np.triu(np.minimum(own[:, None] * staying, own), 1) @ weights
    return 1 + float(shared / independent)
