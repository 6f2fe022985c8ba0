"""Split the ions that are likely to be seen, and thin the others, with weights that keep every mean.

This is the weighted ensemble of Huber and Kim (1996). Lengths are in r, and times in r²/D.
"""

import math

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.taps.paths.chance import resample
from famc.taps.paths.sensor import Sensor, add_up
from famc.taps.paths.steps import Ensemble, Lanes, Scene, advance
from famc.taps.paths.tracks import Vector, count_until, dot, plus, shift_at

_TYPICAL_SAMPLES = (0.1, 0.5, 0.9)  # quantiles of those to come, at which an ion's promise is judged


@kernel(allocates=True)
def walk(
    scene: Scene, ions: Ensemble, spare: Ensemble, lanes: Lanes, stages: Floats, rarity: float, rng: np.random.Generator
) -> Ensemble:
    """The `ions` after the last sample, with their readings in place of their `gains`. They are split at the `stages`.

    `spare` is room for as many. An ion that is yet to be boosted will keep the share `rarity` of its weight.
    """
    count = len(ions.clocks)
    for time in stages:
        advance(scene, ions, lanes, time, rng)
        promises = _promises(scene, ions, time, rarity)
        masses = ions.weights * promises
        if not masses.any():
            break
        _copy(ions, resample(masses.reshape(1, count), count, rng)[0], promises, spare)
        ions, spare = spare, ions
    advance(scene, ions, lanes, scene.sensor.ages[-1], rng)
    for ion in range(count):
        add_up(scene.sensor, ions.gains[ion])
    return ions


@kernel(fast=True)
def _copy(ions: Ensemble, parents: Ints, promises: Floats, children: Ensemble) -> None:
    for child in range(len(parents)):
        parent = np.uint64(parents[child])
        for axis in range(3):
            children.places[axis, child] = ions.places[axis, parent]
        for sample in range(ions.gains.shape[1]):
            children.gains[child, sample] = ions.gains[parent, sample]
        children.clocks[child] = ions.clocks[parent]
        children.weights[child] = 1 / promises[parent]
        children.boosts[child] = ions.boosts[parent]
        children.ancestors[child] = ions.ancestors[parent]


@kernel(fast=True, allocates=True)
def _promises(scene: Scene, ions: Ensemble, time: float, rarity: float) -> Floats:
    """The root of a rough guess at each ion's mean reading. A poor guess costs precision, and adds no bias.

    It is what the ion has added by this `time`, and its chance to be near the receiver later, times `rarity`².
    """
    ages = scene.sensor.ages
    guesses = _mean_readings(scene.sensor, ions)
    coming = ages[count_until(ages, time) :]
    for quantile in _TYPICAL_SAMPLES:
        sample, share = divmod(quantile * (len(coming) - 1), 1.0)
        age = (1 - share) * coming[int(sample)] + share * coming[int(sample) + (share > 0)]
        shift = plus(_shift(scene, age), -1.0, _shift(scene, time))
        variance = 1 + 2 * (age - time)
        height = rarity**2 / len(_TYPICAL_SAMPLES) * variance**-1.5
        _add_nearness(ions, shift, 1 / (4 * variance), height, ages[-1], guesses)
    for ion in range(len(guesses)):
        guesses[ion] = math.sqrt(guesses[ion])
    return guesses


@kernel(fast=True, allocates=True)
def _mean_readings(sensor: Sensor, ions: Ensemble) -> Floats:
    """Over the samples, from each ion's gains so far."""
    count, samples = ions.gains.shape
    worths = np.full(samples, 1 / samples)  # of a gain, which later samples remember in part
    for sample in range(samples - 2, -1, -1):
        worths[sample] += sensor.kept[sample + 1] * worths[sample + 1]
    means = np.empty(count)
    for ion in range(count):
        mean = 0.0
        for sample in range(samples):
            mean += worths[sample] * ions.gains[ion, sample]
        means[ion] = mean
    return means


@kernel(fast=True)
def _add_nearness(ions: Ensemble, shift: Vector, steepness: float, height: float, end: float, guesses: Floats) -> None:
    """Add a bell with a heavy tail about the receiver, at each ion's place now or after a `shift`, whichever is nearer.

    Ions whose clocks have passed the `end` can add nothing more.
    """
    for ion in range(len(guesses)):
        place = ions.places[0, ion], ions.places[1, ion], ions.places[2, ion]
        later = plus(place, 1.0, shift)
        nearness = height / (1 + steepness * min(dot(place, place), dot(later, later))) ** 3
        guesses[ion] += nearness if ions.clocks[ion] < end else 0.0


@kernel(fast=True, inline=True)
def _shift(scene: Scene, time: float) -> Vector:
    return plus(shift_at(scene.field, time), 1.0, shift_at(scene.flow, time))
