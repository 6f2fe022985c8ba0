"""Put an ion in a passive receiver at one moment, and find when else it is there. Lengths are in r, times in r²/D."""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import item
from famc.taps.paths.cases import Singles
from famc.taps.paths.chance import next_bits, normals_at, random_bits, table_places
from famc.taps.paths.sensor import Sensor, add_stay, add_up
from famc.taps.paths.shear import Shear
from famc.taps.paths.tracks import Track, Vector, count_until, dot, length, piece_at, plus, row, scaled, shift_at

_LEAST_RATE = 1e-3  # of a Laplace law, so that its masses keep their digits


class Course(NamedTuple):
    """The drift's `track`, and a tube's `shear`. A tube's receiver fills the cross-section, so that only x counts."""

    track: Track
    shear: Shear
    is_in_tube: bool


class Ions(NamedTuple):
    """Ions that are released at `origin` [ion, axis] at their `birth`, and are in the receiver at the time `seen`.

    Diffusion has then taken them by `detour` [ion, axis] from their course. `wanderer` is their number in the `Shear`.
    """

    birth: Floats
    origin: Floats
    seen: Floats
    detour: Floats
    wanderer: Ints


class Nodes(NamedTuple):
    """The times at which paths are looked at. Each stands for the times nearest to it, and ions take the rows in turn.

    They are the increasing `times` [row, node], which run from -∞ to ∞, and those at increasing `offsets` [row, node]
    either side of the moment of being seen, which end in ∞. The `last` sample ends every path.
    """

    times: Floats
    offsets: Floats
    last: float


@kernel(fast=True)
def place_inside(course: Course, ions: Ions, log_weights: Floats, rng: np.random.Generator) -> None:
    """Draw the `detour` of each ion, and add the logarithm of the weight that makes it Gaussian."""
    for ion in range(len(log_weights)):
        centre = _carried(course, _start(course, ions, ion), ions.wanderer[ion], ions.seen[ion])
        spread = math.sqrt(2 * (ions.seen[ion] - ions.birth[ion]))
        place, log_weight = _draw_inside(centre, spread, course.is_in_tube, rng)
        ions.detour[ion, 0], ions.detour[ion, 1], ions.detour[ion, 2] = plus(place, -1.0, centre)
        log_weights[ion] += log_weight


@kernel(fast=True)
def follow(
    course: Course,
    ions: Ions,
    deaths: Floats,
    nodes: Nodes,
    sensor: Sensor,
    crossings: Floats,
    readings: Singles,
    rng: np.random.Generator,
) -> None:
    """Fill the `readings` [ion, sample], which start at 0. Ions walk on freely, and back along a Brownian bridge.

    `crossings` is room for twice as many times as a path has nodes.
    """
    room = len(crossings) // 2  # Those before the moment of being seen run back from the middle.
    for ion in range(len(readings)):
        earlier = _list_crossings(course, ions, ion, nodes, -1, ions.birth[ion], crossings[room - 1 :: -1], rng)
        later = _list_crossings(course, ions, ion, nodes, 1, deaths[ion], crossings[room:], rng)
        for entry in range(room - earlier, room + later, 2):
            add_stay(sensor, readings[ion], crossings[entry], crossings[entry + 1])
        add_up(sensor, readings[ion])


@kernel(fast=True, inline=True)
def _list_crossings(
    course: Course,
    ions: Ions,
    ion: int,
    nodes: Nodes,
    direction: int,
    limit: float,
    crossings: Floats,
    rng: np.random.Generator,
) -> int:
    """List the times at which an ion crosses the surface, from the moment of being seen to the time `limit`.

    Return their number. It is odd, since an ion that is inside at the limit leaves then.
    """
    seen = ions.seen[ion]
    birth = ions.birth[ion]
    start = _start(course, ions, ion)
    detour = row(ions.detour, ion)
    # Distances are in time, from the moment of being seen.
    to_limit = abs(limit - seen)
    farthest = nodes.last - seen if direction > 0 else (seen - birth) * (1 - 1e-12)
    times = nodes.times[ion % len(nodes.times)]
    offsets = nodes.offsets[ion % len(nodes.times)]
    next_time = count_until(times, seen) - (direction < 0)
    next_time -= times[next_time] == seen
    next_offset = 0
    bits = random_bits(rng)

    distance = 0.0
    is_inside = True
    count = 0
    while distance <= farthest and distance < to_limit:
        before = distance
        to_time = abs(item(times, next_time) - seen)
        to_offset = item(offsets, next_offset)
        distance = min(to_time, to_offset)
        next_time += direction * (to_time <= to_offset)
        next_offset += to_time > to_offset

        was_inside = is_inside
        is_inside = False
        if distance <= farthest:
            time = seen + direction * distance
            # Toward the birth, the detour shrinks with the age.
            kept = 1.0 if direction > 0 else (seen - birth - distance) / (seen - birth - before)
            bits = next_bits(bits)
            spread = math.sqrt(2 * kept * (distance - before))
            detour = plus(scaled(kept, detour), spread, normals_at(table_places(bits), 0))
            place = plus(_carried(course, start, ions.wanderer[ion], time), 1.0, detour)
            is_inside = (place[0] ** 2 if course.is_in_tube else dot(place, place)) <= 1
        crossings[count] = seen + direction * min((before + distance) / 2, to_limit)
        count += is_inside != was_inside
    crossings[count] = limit
    return count + is_inside


@kernel(fast=True, inline=True)
def _start(course: Course, ions: Ions, ion: int) -> Vector:
    """The place from which the drift would have carried an ion to its origin by its birth."""
    return plus(row(ions.origin, ion), -1.0, shift_at(course.track, ions.birth[ion]))


@kernel(fast=True, inline=True)
def _carried(course: Course, start: Vector, wanderer: int, time: float) -> Vector:
    """Where the drift alone has taken an ion by this time."""
    x, y, z = plus(start, 1.0, shift_at(course.track, time))
    shear = course.shear
    if len(shear.births):
        step = piece_at(shear.steps, time)
        edges = shear.steps.edges
        share = (time - edges[step]) / (edges[step + 1] - edges[step])
        x += (1 - share) * shear.leads[wanderer, step] + share * shear.leads[wanderer, step + 1]
    return (x, 0.0, 0.0) if course.is_in_tube else (x, y, z)


@kernel(fast=True, inline=True)
def _draw_inside(centre: Vector, spread: float, is_in_tube: bool, rng: np.random.Generator) -> tuple[Vector, float]:
    """A place in the unit ball, or in [-1, 1], and the logarithm of the weight that makes it Gaussian about `centre`.

    Its depth below the point nearest to the centre comes first. Its distance from that axis is a truncated Rayleigh
    variate.
    """
    distance = length(centre)
    axis = scaled(1 / distance, centre) if distance else (1.0, 0.0, 0.0)
    depth, inverse_density = _draw_depth(distance, spread, rng)
    place = scaled(1 - depth, axis)
    exponent = -(((distance - 1 + depth) / spread) ** 2) / 2
    if is_in_tube:
        return place, exponent + math.log(inverse_density / spread)

    in_disc = -math.expm1(-depth * (2 - depth) / (2 * spread**2))
    aside = spread * math.sqrt(-2 * math.log(1 - in_disc * rng.random()))
    direction = normals_at(table_places(random_bits(rng)), 0)
    direction = plus(direction, -dot(direction, axis), axis)
    return plus(place, aside / length(direction), direction), exponent + math.log(in_disc * inverse_density / spread)


@kernel(fast=True, inline=True)
def _draw_depth(distance: float, spread: float, rng: np.random.Generator) -> tuple[float, float]:
    """A depth from 0 to 2, and one over its density, from a Laplace law that is a little wider than the Gaussian.

    The Gaussian falls steeply into the ball from a centre that is far outside, and is flat in it if it is wide.
    """
    likeliest = max(1 - distance, 0.0)
    rate = 0.7 * max(distance - 1, 0.0) / spread**2 + 1.1 / (spread * math.sqrt(1 + 4 * spread**2))
    rate = max(rate, _LEAST_RATE)
    above = 1 - math.exp(-rate * likeliest) if likeliest else 0.0
    below = 1 - math.exp(-rate * (2 - likeliest))
    passed = rng.random() * (above + below) - above
    step = math.copysign(math.log(1 - abs(passed)) / rate, passed)
    return min(max(likeliest + step, 0.0), 2.0), (above + below) / (rate * (1 - abs(passed)))
