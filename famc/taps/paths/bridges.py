"""Paths through a passive receiver with nothing in their way, in open water or in a tube.

An ion's place is Gaussian about a known course. So its place at the moment when it is seen can be drawn within the
receiver, however rare that is. A Brownian bridge leads from its birth to there, and a free walk leads on.
Lengths are in r, and times in r²/D.
"""

import math

import numpy as np

from famc.core.arrays import Floats, Ints, lengths
from famc.core.panels import FORGOTTEN
from famc.model.drift import Advanced
from famc.montecarlo.emission import draw_in_ball
from famc.taps.paths.cases import Case, Paths
from famc.taps.paths.chance import resample
from famc.taps.paths.sensor import Sensor, sensor_of
from famc.taps.paths.shear import draw_shear
from famc.taps.paths.tracks import Track, track_of
from famc.taps.paths.visits import Course, Ions, Nodes, follow, place_inside

_CANDIDATES = (2, 12, 48)  # for each path; the next is tried if too few of them count
_SHEARED_IONS = 4  # for each path
_NEAR_NODES = 20  # on either side of the moment at which an ion is seen
_SENSOR_NODES = 32  # over all the samples
_NODE_SHIFTS = 31  # sets of nodes, which lie evenly between each other
_DISPLACEMENT_ERROR = 1e-3  # of a smooth drift that is cut into pieces
_QUADRATURE_BIAS = 0.01
_SHEAR_BIAS = 0.02


def draw_bridges(case: Case, paths: int, rng: np.random.Generator) -> Paths:
    """So many `paths` for each anchor."""
    samples = len(case.ages)
    sensor = sensor_of(case)
    shear = draw_shear(case, _SHEARED_IONS * paths * samples, rng)
    course = Course(_track(case), shear, case.channel.geometry.dimensions == 1)
    first_anchor = np.searchsorted(sensor.ages, 0, side="right")
    ions, origins = _seen_ions(case, course, sensor, sensor.ages[first_anchor:], paths, rng)

    readings = np.zeros((samples, paths, samples), np.float32)
    deaths = _draw_deaths(case, ions, rng)
    nodes = _nodes(case, sensor, course.track, rng)
    crossings = np.empty(2 * (nodes.times.shape[1] + nodes.offsets.shape[1]))
    follow(course, ions, deaths, nodes, sensor, crossings, readings[first_anchor:].reshape(-1, samples), rng)
    is_sheared = bool(shear.births.size)
    family = np.zeros((samples, paths), np.int64)
    family[first_anchor:] = (ions.wanderer if is_sheared else origins).reshape(-1, paths)
    return Paths(readings, family, _QUADRATURE_BIAS * bool(case.lag) + _SHEAR_BIAS * is_sheared)


def _track(case: Case) -> Track:
    """It holds while ions are born, at the samples, and for as long before them as the sensor remembers."""
    channel = case.channel
    tolerance = _DISPLACEMENT_ERROR * channel.rx_radius
    end = case.ages[-1]
    edges = [np.maximum([0, *case.ages], 0)]
    if channel.release_duration:
        edges.append(case.drift.pieces(min(channel.release_duration, end), tolerance))
    if case.lag:
        start = max(case.ages[0] - FORGOTTEN * case.lag, 0)
        edges.append(start + Advanced(case.drift, start).pieces(end - start, tolerance))
    return track_of(case.drift, np.unique(np.concatenate(edges)), channel)


def _seen_ions(
    case: Case, course: Course, sensor: Sensor, anchor_ages: Floats, paths: int, rng: np.random.Generator
) -> tuple[Ions, Ints]:
    """Ions for each anchor in turn, by importance resampling, and the number of the candidate that each one is."""
    anchors = len(anchor_ages)
    # Without a lag, more candidates would only meet the same sheared ions again.
    for factor in _CANDIDATES if case.lag else _CANDIDATES[:2]:
        count = factor * paths
        candidates, log_weights = _candidates(case, course, np.repeat(anchor_ages, count), sensor.lag, rng)
        log_weights = log_weights.reshape(anchors, count)
        log_largest = log_weights.max(axis=1)
        weights = np.exp(log_weights - log_largest[:, None])
        totals = weights.sum(axis=1)
        effective = totals**2 / (weights**2).sum(axis=1)
        shares = totals * np.exp(log_largest - log_largest.max())
        if effective @ shares > shares.sum() * paths / 2:
            break
    chosen = (resample(weights, paths, rng) + count * np.arange(anchors)[:, None]).ravel()
    return Ions(*(column.take(chosen, axis=0) for column in candidates)), chosen


def _candidates(
    case: Case, course: Course, read_at: Floats, lag: float, rng: np.random.Generator
) -> tuple[Ions, Floats]:
    """An ion in the receiver for each time of reading, and the logarithm of its importance weight."""
    channel = case.channel
    count = len(read_at)
    seen, log_weights = _draw_seen(read_at, lag, rng)
    wanderer = np.zeros(count, np.int64)
    birth = np.zeros(count)
    if course.shear.births.size:
        wanderer = rng.integers(len(course.shear.births), size=count)
        birth = course.shear.births[wanderer]
        log_weights -= 1e30 * (birth >= seen)
        birth = np.where(birth < seen, birth, 0)
    elif channel.release_duration:
        latest_birth = np.minimum(channel.release_duration / channel.diffusion_time, seen)
        birth = latest_birth * rng.random(count)
        log_weights += np.log(latest_birth)
    origin = np.zeros((count, 3)) if course.is_in_tube else draw_in_ball(channel, rng, count) / channel.rx_radius
    origin[:, 0] -= channel.distance / channel.rx_radius

    ions = Ions(birth, origin, seen, np.empty((count, 3)), wanderer)
    place_inside(course, ions, log_weights, rng)
    return ions, log_weights - channel.degradation * channel.diffusion_time * (seen - birth)


def _draw_seen(read_at: Floats, lag: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Moments that the sensor remembers, and the logarithms of their weights under its kernel exp(-delay/lag).

    Half are drawn from the kernel. The others are even, since the cloud may have passed long before.
    """
    count = len(read_at)
    if not lag:
        return read_at, np.zeros(count)
    span = np.minimum(read_at / lag, FORGOTTEN)
    mass = -np.expm1(-span)
    delay = rng.random(count)
    delay[::2] = -np.log1p(-delay[::2] * mass[::2])
    delay[1::2] *= span[1::2]
    return np.maximum(read_at - lag * delay, 1e-12 * read_at), -np.log(1 / mass + np.exp(delay) / span)


def _draw_deaths(case: Case, ions: Ions, rng: np.random.Generator) -> Floats:
    """Decay has no memory, so an ion's life starts afresh when it is seen."""
    rate = case.channel.degradation * case.channel.diffusion_time
    if not rate:
        return np.full(len(ions.seen), np.inf)
    return ions.seen + rng.standard_exponential(len(ions.seen)) / rate


def _nodes(case: Case, sensor: Sensor, track: Track, rng: np.random.Generator) -> Nodes:
    """The samples, or with a lag, times that crowd just before each and round the moment when an ion is seen."""
    ages = sensor.ages
    if not case.lag:
        return _between_infinities(ages[None], np.empty((1, 0)))
    channel = case.channel
    speed = max(2, *channel.geometry.flow_factors) * lengths(track.velocities).max()  # as on a tube's axis
    stay = 1 / (1 + speed + channel.degradation * channel.diffusion_time)
    longest = min(ages[-1], ages[-1] - ages[0] + 5 * sensor.lag)
    shortest = min(stay, sensor.lag, longest) / 100
    shift = (np.arange(_NODE_SHIFTS)[:, None] + rng.random()) / _NODE_SHIFTS
    offsets = shortest * (longest / shortest) ** ((np.arange(_NEAR_NODES) + shift) / _NEAR_NODES)

    per_sample = math.ceil(_SENSOR_NODES / len(ages))
    remembered = -np.expm1(-np.diff(np.maximum(ages, 0), prepend=0) / sensor.lag)
    quantiles = (np.arange(per_sample)[::-1] + shift)[:, None, :] / per_sample
    before_samples = ages[:, None] + sensor.lag * np.log1p(-remembered[:, None] * quantiles)
    times = np.hstack([before_samples.reshape(_NODE_SHIFTS, -1), np.full_like(shift, ages[-1])])
    return _between_infinities(times, offsets)


def _between_infinities(times: Floats, offsets: Floats) -> Nodes:
    endless = np.full((len(times), 1), np.inf)
    return Nodes(np.hstack([-endless, times, endless]), np.hstack([offsets, endless]), times[0, -1])
