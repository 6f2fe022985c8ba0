"""Step ions among spheres, `LANES` of them side by side. Lengths are in r, and times in r²/D.

A step is a Gaussian flight. The lowest point of its Brownian bridge says how deep it went into a sphere, and the ion
is pushed out by that much (Skorokhod's reflection). That depth times the binding rate is the mean number of bindings.

The lanes' state is one flat array, so that loops over them compile to vector instructions: `work[_TIME + lane]` is one
ion's time. What happens to few of them, such as a touch, is listed in `marks` and then done one by one.
"""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import aligned_zeros
from famc.taps.paths.cases import Singles
from famc.taps.paths.chance import LANES, exponential_at, normals_at, random_bits, table_places
from famc.taps.paths.sensor import Sensor, add_stay
from famc.taps.paths.tracks import Track, Vector, count_until, dot, length, piece_at, plus, row, scaled, shift_in

_SURFACE_STEP = 0.01  # beside a sphere, in its own radius²/D
_EARLY_STEP = 0.06  # the same, long before the samples
_MANY_BINDINGS = 200  # in one step, from which the sum of their stays is as good as normal
_SURFACE_STRIDE = 0.1  # the most that the drift moves an ion in such a step, in the sphere's radii
_FAR_AWAY = 1e30  # the place of an empty lane

# Rows of `work`, of which a vector takes three. The ion:
_PLACE = 0 * LANES
_TIME = 3 * LANES
_DEATH = 4 * LANES
_NEXT_AGE = 5 * LANES  # of the samples of a passive receiver
_ENTERED = 6 * LANES  # when it came into that receiver
# Its step:
_START = 7 * LANES
_DURATION = 10 * LANES
_END = 11 * LANES  # which includes any time for which it is bound
_DEPTH = 12 * LANES
_FIELD = 13 * LANES  # the mean velocities of the field and of the flow
_FLOW = 16 * LANES
_PIECE_START = 19 * LANES  # the times between which those hold
_PIECE_END = 20 * LANES
_ROWS = 21 * LANES


class Scene(NamedTuple):
    """`spheres` has rows of centre, radius and binding rate. The first is the receiver, unless that is `passive`.

    The tracks of the `field` and the `flow` have the same pieces. `contrast` is (ρ - 1)/(ρ + 2) for the receiver's
    conductivity ratio ρ, and `speed` bounds the drift anywhere. What an ion does until the time `forgotten_until`
    shapes its readings only through where it then is, and takes longer steps.
    """

    spheres: Floats
    passive: bool
    field: Track
    flow: Track
    contrast: float
    no_slip: bool
    speed: float
    unbinding: float
    decay: float
    sensor: Sensor
    forgotten_until: float


class Ensemble(NamedTuple):
    """Weighted ions at `places` [axis, ion], each with its own clock. That of one which is gone is infinite.

    `gains` [ion, sample] is what each has added so far. A receiver that binds weakly would be met by too few, so an
    ion's `boosts` entry adds to the binding rate until it first binds, and its weight makes up for that. `ancestors`
    are the released ions that they descend from.
    """

    places: Floats
    clocks: Floats
    gains: Singles
    weights: Floats
    boosts: Floats
    ancestors: Ints


class Lanes(NamedTuple):
    """Their `work`, the number of the ion that each holds or else -1, and room for a list of some of them."""

    work: Floats
    held: Ints
    marks: Ints


def empty_lanes() -> Lanes:
    return Lanes(aligned_zeros((_ROWS,)), np.full(LANES, -1), aligned_zeros((LANES,), np.int64))


@kernel(fast=True)
def advance(scene: Scene, ions: Ensemble, lanes: Lanes, until: float, rng: np.random.Generator) -> None:
    """Move each ion until its clock passes `until`. When one is done, the next takes its lane."""
    work, held, marks = lanes
    # Steps that all ended at a sample would put their bindings, which are at their middles, too early.
    latest = until if scene.passive else until + _shortest_step(1.0, scene.speed, _SURFACE_STEP)
    waiting = 0
    moving = 0
    marks[:] = 1
    while True:
        for entry in range(_list_marked(marks)):
            lane = marks[entry] & (LANES - 1)  # The mask shows the compiler that it is in range.
            if held[lane] >= 0:
                if work[_TIME + lane] < min(until, work[_DEATH + lane]):
                    _look_ahead(scene, work, lane)
                    continue
                _dismiss(scene, ions, held[lane], work, lane)
                moving -= 1
            while waiting < len(ions.clocks) and ions.clocks[waiting] >= until:
                waiting += 1
            if waiting < len(ions.clocks):
                held[lane] = waiting
                _admit(scene, ions, waiting, work, lane, rng)
                waiting += 1
                moving += 1
            else:
                held[lane] = -1
                _park(work, lane, latest)
        if not moving:
            return
        _step(scene, ions, lanes, latest, rng)
        for lane in range(LANES):
            work[_TIME + lane] = work[_END + lane]
            due = min(until, work[_DEATH + lane], work[_NEXT_AGE + lane])
            marks[lane] = (work[_TIME + lane] >= due) & (work[_PLACE + lane] < _FAR_AWAY / 2)


@kernel(fast=True, inline=True)
def _admit(scene: Scene, ions: Ensemble, ion: int, work: Floats, lane: int, rng: np.random.Generator) -> None:
    time = ions.clocks[ion]
    _write(work, _PLACE + lane, (ions.places[0, ion], ions.places[1, ion], ions.places[2, ion]))
    work[_TIME + lane] = work[_ENTERED + lane] = time
    work[_DEATH + lane] = time + rng.standard_exponential() / scene.decay if scene.decay else math.inf
    _look_ahead(scene, work, lane)


@kernel(fast=True, inline=True)
def _look_ahead(scene: Scene, work: Floats, lane: int) -> None:
    """Steps through a passive receiver end at its samples."""
    ages = scene.sensor.ages
    work[_NEXT_AGE + lane] = ages[count_until(ages, work[_TIME + lane])] if scene.passive else math.inf


@kernel(fast=True, inline=True)
def _dismiss(scene: Scene, ions: Ensemble, ion: int, work: Floats, lane: int) -> None:
    time = work[_TIME + lane]
    place = _read(work, _PLACE + lane)
    if scene.passive and dot(place, place) <= 1:
        add_stay(scene.sensor, ions.gains[ion], work[_ENTERED + lane], time)
    ions.places[0, ion], ions.places[1, ion], ions.places[2, ion] = place
    ions.clocks[ion] = time if time < work[_DEATH + lane] else math.inf


@kernel(fast=True, inline=True)
def _park(work: Floats, lane: int, latest: float) -> None:
    """An empty lane takes steps of no duration, far from everything."""
    _write(work, _PLACE + lane, (_FAR_AWAY, 0.0, 0.0))
    work[_TIME + lane] = latest
    work[_DEATH + lane] = work[_NEXT_AGE + lane] = math.inf


@kernel(fast=True, inline=True)
def _step(scene: Scene, ions: Ensemble, lanes: Lanes, latest: float, rng: np.random.Generator) -> None:
    work, held, marks = lanes
    _choose_durations(scene, work, latest)
    for index in range(3 * LANES):
        work[_START + index] = work[_PLACE + index]
    if scene.speed:
        _find_velocities(scene, work, marks)
        _drift(scene, work)
    noise_places = table_places(random_bits(rng))
    for lane in range(LANES):
        spread = math.sqrt(2 * work[_DURATION + lane])
        _write(work, _PLACE + lane, plus(_read(work, _PLACE + lane), spread, normals_at(noise_places, lane)))

    for sphere in range(len(scene.spheres)):
        _find_depths(scene, sphere, work, marks, table_places(random_bits(rng))[0])
        for entry in range(_list_marked(marks)):
            lane = marks[entry] & (LANES - 1)
            _touch(scene, sphere, ions, held[lane], work, lane, rng)
    if scene.passive:
        _record_crossings(scene, ions, lanes)


@kernel(fast=True, inline=True)
def _choose_durations(scene: Scene, work: Floats, latest: float) -> None:
    """Steps shorten near every surface. At a passive receiver's, they also shorten as the sensor's lag needs."""
    speed = scene.speed
    for lane in range(LANES):
        work[_DURATION + lane] = math.inf
    for sphere in range(len(scene.spheres)):
        centre = _centre(scene, sphere)
        radius = scene.spheres[sphere, 3]
        early = _shortest_step(radius, speed, _EARLY_STEP)
        late = _shortest_step(radius, speed, _SURFACE_STEP)
        for lane in range(LANES):
            gap = length(plus(_read(work, _PLACE + lane), -1.0, centre)) - radius
            shortest = early if work[_TIME + lane] < scene.forgotten_until else late
            work[_DURATION + lane] = min(work[_DURATION + lane], max(shortest, _safe_step(gap, speed)))
    if scene.passive:
        at_surface = _shortest_step(1.0, speed, _SURFACE_STEP)
        for_sensor = scene.sensor.lag / 8 if scene.sensor.lag else math.inf
        for lane in range(LANES):
            time = work[_TIME + lane]
            gap = abs(length(_read(work, _PLACE + lane)) - 1)
            shortest = min(at_surface, max(for_sensor, (work[_NEXT_AGE + lane] - time) / 4, 1e-12 * time))
            work[_DURATION + lane] = min(work[_DURATION + lane], max(shortest, _safe_step(gap, speed)))
    for lane in range(LANES):
        time = work[_TIME + lane]
        work[_END + lane] = min(time + work[_DURATION + lane], latest, work[_DEATH + lane], work[_NEXT_AGE + lane])
        work[_DURATION + lane] = work[_END + lane] - time


@kernel(fast=True, inline=True)
def _shortest_step(radius: float, speed: float, surface_step: float) -> float:
    return min(surface_step * radius**2, _SURFACE_STRIDE * radius / speed)


@kernel(fast=True, inline=True)
def _safe_step(gap: float, speed: float) -> float:
    """One that leaves a surface at this `gap` 2.8 standard deviations away, and that drifts a third of the way."""
    return gap * min(gap / 16, 1 / (3 * speed))


@kernel(fast=True, inline=True)
def _find_velocities(scene: Scene, work: Floats, marks: Ints) -> None:
    """A lane keeps its velocities for as long as its steps lie within one piece of the drift."""
    for lane in range(LANES):
        has_left = (work[_TIME + lane] < work[_PIECE_START + lane]) | (work[_END + lane] > work[_PIECE_END + lane])
        marks[lane] = has_left & (work[_DURATION + lane] > 0)
    pieces = scene.field.pieces
    edges = pieces.edges
    for entry in range(_list_marked(marks)):
        lane = marks[entry] & (LANES - 1)
        time = work[_TIME + lane]
        end = work[_END + lane]
        first = piece_at(pieces, time)
        last = piece_at(pieces, end)
        _write(work, _FIELD + lane, _mean_velocity(scene.field, first, time, last, end))
        _write(work, _FLOW + lane, _mean_velocity(scene.flow, first, time, last, end))
        work[_PIECE_START + lane] = edges[first] if first == last else math.inf
        work[_PIECE_END + lane] = edges[first + 1] if first + 2 < len(edges) else math.inf


@kernel(fast=True, inline=True)
def _mean_velocity(track: Track, first: int, time: float, last: int, end: float) -> Vector:
    """From a `time` in the `first` piece to an `end` in the `last`."""
    if first == last:
        return row(track.velocities, first)
    return scaled(1 / (end - time), plus(shift_in(track, last, end), -1.0, shift_in(track, first, time)))


@kernel(fast=True, inline=True)
def _drift(scene: Scene, work: Floats) -> None:
    """Move each ion with the drift, by the midpoint rule where the receiver bends it."""
    if not (scene.contrast or scene.no_slip):
        for lane in range(LANES):
            velocity = plus(_read(work, _FIELD + lane), 1.0, _read(work, _FLOW + lane))
            _write(work, _PLACE + lane, plus(_read(work, _PLACE + lane), work[_DURATION + lane], velocity))
        return
    for share in (0.5, 1.0):
        for lane in range(LANES):
            velocity = _bent(scene, _read(work, _PLACE + lane), _read(work, _FIELD + lane), _read(work, _FLOW + lane))
            _write(work, _PLACE + lane, plus(_read(work, _START + lane), share * work[_DURATION + lane], velocity))


@kernel(fast=True, inline=True)
def _bent(scene: Scene, place: Vector, field: Vector, flow: Vector) -> Vector:
    """The receiver bends the field as a dipole does, and the flow as Stokes found."""
    inverse = 1 / length(place)
    q = min(inverse, 1.0)
    dipole = scene.contrast * q**3
    flow_along = 1 - scene.no_slip * (3 * q + q**3) / 4
    outward = 3 * dipole * dot(field, place) + scene.no_slip * 0.75 * (q**3 - q) * dot(flow, place)
    return plus(plus(scaled(1 - dipole, field), flow_along, flow), outward * inverse**2, place)


@kernel(fast=True, inline=True)
def _find_depths(scene: Scene, sphere: int, work: Floats, marks: Ints, table_place: int) -> None:
    """How deep each step went into a sphere. Those that touched it are marked."""
    centre = _centre(scene, sphere)
    radius = scene.spheres[sphere, 3]
    for lane in range(LANES):
        before = length(plus(_read(work, _START + lane), -1.0, centre)) - radius
        after = length(plus(_read(work, _PLACE + lane), -1.0, centre)) - radius
        reach = math.sqrt((after - before) ** 2 + 4 * work[_DURATION + lane] * exponential_at(table_place, lane))
        work[_DEPTH + lane] = (reach - before - after) / 2
        marks[lane] = work[_DEPTH + lane] > 0


@kernel(fast=True, inline=True)
def _touch(
    scene: Scene, sphere: int, ions: Ensemble, ion: int, work: Floats, lane: int, rng: np.random.Generator
) -> None:
    """Push an ion out of a sphere. The receiver may have bound it for a while, and a body may have absorbed it."""
    depth = work[_DEPTH + lane]
    place = _read(work, _PLACE + lane)
    outward = plus(place, -1.0, _centre(scene, sphere))
    _write(work, _PLACE + lane, plus(place, depth / length(outward), outward))
    if sphere == 0 and not scene.passive:
        stay = _bind(scene, ions, ion, work[_TIME + lane] + work[_DURATION + lane] / 2, depth, rng)
        work[_END + lane] += stay
        work[_DEATH + lane] += stay  # Bound ions do not decay.
    elif rng.standard_exponential() < depth * scene.spheres[sphere, 4]:
        work[_DEATH + lane] = work[_END + lane]


@kernel(fast=True, inline=True)
def _bind(scene: Scene, ions: Ensemble, ion: int, time: float, depth: float, rng: np.random.Generator) -> float:
    """For how long a step to this `depth` is held up. All its bindings are one stay, from this `time` on."""
    rate = scene.spheres[0, 4]
    boost = ions.boosts[ion] if ions.boosts[ion] and _may_be_read(scene, time) else 0.0
    bindings, stay = _draw_bindings(depth * (rate + boost), scene.unbinding, rng)
    if boost:
        ions.weights[ion] *= math.exp(boost * depth)
        if bindings:
            ions.weights[ion] *= (rate / (rate + boost)) ** bindings
        # The boost fades, so that some of the ions that a drift holds on the surface stay free.
        ions.boosts[ion] = 0.0 if bindings else 1 / (1 / boost + 2 * depth)
    if bindings:
        add_stay(scene.sensor, ions.gains[ion], time, time + stay)
    return stay


@kernel(fast=True, inline=True)
def _may_be_read(scene: Scene, time: float) -> bool:
    """Whether a binding at this time has a fair chance to show in the next sample."""
    ages = scene.sensor.ages
    sample = count_until(ages, time)
    return bool(sample < len(ages) and ages[sample] - time < 6 / scene.unbinding + 12 * scene.sensor.lag)


@kernel(fast=True, inline=True)
def _draw_bindings(mean_bindings: float, unbinding: float, rng: np.random.Generator) -> tuple[float, float]:
    """A Poisson number of bindings, and the sum of their exponential stays."""
    if mean_bindings > _MANY_BINDINGS:
        stays = mean_bindings + math.sqrt(2 * mean_bindings) * rng.standard_normal()
        return mean_bindings, stays / unbinding
    bindings = stays = 0.0
    left = mean_bindings - rng.standard_exponential()
    while left > 0:
        bindings += 1
        stays += rng.standard_exponential()
        left -= rng.standard_exponential()
    return bindings, stays / unbinding if bindings else 0.0


@kernel(fast=True, inline=True)
def _record_crossings(scene: Scene, ions: Ensemble, lanes: Lanes) -> None:
    """Of a passive receiver's surface, at the time at which a straight step would meet it."""
    work, held, marks = lanes
    for lane in range(LANES):
        start = _read(work, _START + lane)
        place = _read(work, _PLACE + lane)
        marks[lane] = (dot(start, start) <= 1) != (dot(place, place) <= 1)
    for entry in range(_list_marked(marks)):
        lane = marks[entry] & (LANES - 1)
        before = length(_read(work, _START + lane)) - 1
        after = length(_read(work, _PLACE + lane)) - 1
        crossed = work[_TIME + lane] + work[_DURATION + lane] * before / (before - after)
        if after > before:
            add_stay(scene.sensor, ions.gains[held[lane]], work[_ENTERED + lane], crossed)
        work[_ENTERED + lane] = crossed


@kernel(inline=True)
def _list_marked(marks: Ints) -> int:
    """Overwrite the first `marks` with the lanes whose mark was 1, and count them. No branch can be mispredicted."""
    count = 0
    for lane in range(LANES):
        is_marked = marks[lane]
        marks[count & (LANES - 1)] = lane
        count += is_marked
    return count


@kernel(inline=True)
def _centre(scene: Scene, sphere: int) -> Vector:
    return scene.spheres[sphere, 0], scene.spheres[sphere, 1], scene.spheres[sphere, 2]


@kernel(inline=True)
def _read(work: Floats, at: int) -> Vector:
    return work[at], work[at + LANES], work[at + 2 * LANES]


@kernel(inline=True)
def _write(work: Floats, at: int, vector: Vector) -> None:
    work[at], work[at + LANES], work[at + 2 * LANES] = vector
