"""A link's own scales, against which its other values can be judged."""

import math

import numpy as np

from famc.core.arrays import Floats, lengths, merge_times
from famc.model.channel import CHARGE_OVER_BOLTZMANN, PAPERS_TEMPERATURE, Channel
from famc.model.drift import Drift

_FADED = 0.03  # of the peak
_PEAKS = 30  # the longest duration, in times of the arrivals' peak
# Of a time, at which a drift may have brought the ions sooner: first in steps of 7%, and then within the last of them.
_EARLIER_SHARES = (np.geomspace(1e-12, 1, 400), np.linspace(0.93, 1, 15))
_ROUND_FIGURES = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])


def diffusion_peak_time(channel: Channel) -> float:
    """When (s) diffusion alone brings ions to the receiver most quickly."""
    return (channel.distance - channel.rx_radius) ** 2 / (6 * channel.diffusion)


def transit_time(channel: Channel, drift: Drift) -> float:
    """About when (s) most ions reach the receiver: by the drift's net speed toward it, or by diffusion if sooner."""
    if channel.pulse:
        return channel.pulse.peak_time
    gap = channel.distance - channel.rx_radius
    diffusing = diffusion_peak_time(channel)
    transit = diffusing
    for shares in _EARLIER_SHARES:
        times = shares * transit
        arrived = np.flatnonzero(drift.displacement(times)[:, 0] >= gap)
        if not arrived.size:
            break
        transit = float(times[arrived[0]])
    return transit


def implied_valence(channel: Channel) -> float:
    """The charge that the mobility and the diffusion imply together, by the Einstein relation."""
    temperature = channel.temperature or PAPERS_TEMPERATURE
    return channel.field_mobility * temperature / (CHARGE_OVER_BOLTZMANN * channel.diffusion)


def response_duration(channel: Channel, drift: Drift) -> float:
    """A round time (s) by which the free cloud has come closest to the receiver, and has faded there."""
    slowest = 30 * channel.distance**2 / channel.diffusion
    times = np.geomspace(1e-12 * slowest, slowest, 20_000)
    if drift.repeats_after is None:
        times = merge_times(times, drift.knots(min(slowest, 1e3 * diffusion_peak_time(channel)))[:100_000])
    log_share = _rough_log_share(channel, drift, times)
    peak = int(np.argmax(log_share))
    faded = np.flatnonzero(log_share[peak:] < log_share[peak] + math.log(_FADED))
    end = 1.2 * times[peak + faded[0]] if faded.size else math.inf
    end = min(end, 20 * times[peak])
    # A transmitter that all but touches the receiver fills it long after the first arrivals have peaked.
    end = min(end, _PEAKS * transit_time(channel, drift))
    is_carried = lengths(drift.displacement(times[peak])) > channel.distance - channel.rx_radius
    if is_carried:
        end = max(end, 1.5 * times[peak])
    return _rounded_up(end + channel.release_duration)


def _rough_log_share(channel: Channel, drift: Drift, times: Floats) -> Floats:
    """ln of a Gaussian cloud's density at the receiver's nearest point, up to a constant, at `times` (s)."""
    geometry = channel.geometry
    centre = drift.displacement(times) - [channel.distance, 0, 0]
    variance = 2 * channel.diffusion * times
    if geometry.mixing_length:
        carried = drift.flow_part.displacement(times)[:, 0]
        variance = variance + geometry.shear_variance(carried, channel.diffusion, times)
    gap = np.maximum(lengths(centre) - channel.rx_radius, 0)
    # A fast cloud crosses the receiver between two samples.
    gap[1:][np.sum(centre[1:] * centre[:-1], axis=1) < 0] = 0
    thinning = geometry.dimensions / 2 * np.log(variance + channel.rx_radius**2)
    return -(gap**2) / (2 * variance) - thinning - channel.degradation * times


def _rounded_up(value: float) -> float:
    """To the next of the `_ROUND_FIGURES`, times a power of ten."""
    decade = math.floor(math.log10(value))
    figure = _ROUND_FIGURES[np.searchsorted(_ROUND_FIGURES, value / 10**decade)]
    return float(f"{figure}e{decade}")  # A product could end in ...0001.
