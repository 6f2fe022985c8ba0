"""Particles in a tube. A block walks the tree of spans together, and only those near the receiver go down it.

Across the tube, a particle flies a Gaussian step and bounces off the wall like a billiard ball. That keeps an even
spread exactly even, so no error in the mean speed builds up over a long run.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import aligned_zeros
from famc.montecarlo.dispersion import head_start
from famc.montecarlo.tube_spans import (
    ARRIVING,
    DURATION,
    EARLY,
    HIGH,
    LATE,
    LEAP_SHIFT,
    LEAPS,
    LEAVING,
    LOW,
    NOISE,
    RESULT,
    SHIFT,
    START,
    STEPS,
    Tube,
)
from famc.montecarlo.variates import (
    LANES,
    crossing_share,
    draw_normals,
    draw_uniform,
    fill_exponentials,
    fill_normals,
    fill_polar,
    fill_uniforms,
    nearest_whole,
)
from famc.montecarlo.vectors import list_marked

# Rows of the work array. A particle's x, its ρ², and its times of birth and decay:
X, SQUARE, BIRTH, DEATH = range(0, 4 * LANES, LANES)
# The share of the span that follows its birth, and that share's square root:
SHARE, ROOT = range(4 * LANES, 6 * LANES, LANES)
# The step in which it met the plane, and its gaps to the plane before and after that step:
MET, GAP, FINAL_GAP = range(6 * LANES, 9 * LANES, LANES)
ADVANCE = 9 * LANES  # how far the drift carries it in a step or a span
ROWS = 10 * LANES
# Rows of random numbers: a flight across the tube, an exponential or a uniform, and normals.
FLIGHT, COSINE, SINE, OTHER, NORMAL, _, _, RANDOM_ROWS = range(0, 8 * LANES, LANES)
_TAKEN = 1e100  # the x of an absorbed particle


class Block(NamedTuple):
    """All particles of a block, and the arrays in which `LANES` of them at a time are moved."""

    cloud: Floats
    work: Floats
    random: Any
    state: Any  # of the random numbers


def count_in_tube(tree: Floats, times: Floats, tube: Tube, cloud: Floats, state: Any) -> Ints:
    """How many particles are absorbed by, or inside the receiver at, each time.

    `tree` is that of `tube_spans`. The `cloud` has the first four rows of the work array, for every particle.
    """
    work = aligned_zeros((ROWS,))
    work[SHARE : ROOT + LANES] = 1
    block = Block(cloud, work, aligned_zeros((RANDOM_ROWS,), np.float32), state)
    counts = np.zeros(len(times), np.int64)
    _walk_tree(tree, times, tube, block, counts)
    return np.cumsum(counts) if tube.absorbs else counts


@kernel(allocates=True)
def _walk_tree(tree: Floats, times: Floats, tube: Tube, block: Block, counts: Ints) -> None:
    """Visit the spans in the order of time. Far particles cross a span at once, and near ones go down to its halves.

    `counts` receives the arrivals since the time before, or the particles inside.
    """
    cloud = block.cloud
    # The particles that have come down to each depth of the tree are the first so many of the cloud.
    active = np.full(64, cloud.shape[1])
    strays = np.zeros(cloud.shape[1], np.int64)
    span = np.uint64(1)
    depth = 0
    while depth >= 0:
        row = tree[span]
        count = active[depth] if row[DURATION] > 0 else 0
        near = count
        if row[STEPS] or row[LEAPS]:  # The span can be crossed at once.
            if tube.absorbs and count:
                count = _gather(cloud, count, -np.inf, -tube.half_length, strays)
                if active[depth] == active[0]:  # The whole cloud was sorted, so the absorbed ones can go for good.
                    active[:] = count
            near = _gather(cloud, count, row[LOW], row[HIGH], strays)
        _move_far(block, near, count, row, tube, counts)

        has_halves = 2 * span < len(tree)
        if near and has_halves:
            span += span
            depth += 1
            active[depth] = near
            continue
        if near:
            counts[np.searchsorted(times, row[START] + row[DURATION] / 2)] += _move_near(block, near, row, tube)
        while span & np.uint64(1):  # Climb out of the spans that end here.
            span >>= np.uint64(1)
            depth -= 1
        span += np.uint64(1)


@kernel(inline=True)
def _move_far(block: Block, start: int, stop: int, row: Floats, tube: Tube, counts: Ints) -> None:
    """Take the particles from `start` to `stop` across a span, and count those that end it in a passive receiver."""
    cloud, work, random, state = block
    for turn, first in enumerate(range(start, stop, LANES)):
        size = min(LANES, stop - first)
        _load(work, cloud, first, size)
        if tube.release:
            _wait_for_birth(work, row)
        if turn % 2 == 0:  # Normals come in pairs of rows.
            fill_normals(state, random[NORMAL:], 1)
        _cross(work, random, random[NORMAL + turn % 2 * LANES :], state, row)
        _store(work, cloud, first, size)
        if row[RESULT] >= 0 and not tube.absorbs:
            counts[int(row[RESULT])] += _count_inside(work, size, tube.half_length, row[START] + row[DURATION])


@kernel(inline=True)
def _move_near(block: Block, count: int, row: Floats, tube: Tube) -> int:
    """Take the first `count` particles across a span of constant drift, and count those that the plane absorbs."""
    cloud, work, random, state = block
    arrivals = 0
    for first in range(0, count, LANES):
        size = min(LANES, count - first)
        _load(work, cloud, first, size)
        if tube.release:
            _wait_for_birth(work, row)
        _cross_watched(work, random, state, row, -tube.half_length)
        arrivals += _count_arrivals(work, size, state, row, -tube.half_length)
        _store(work, cloud, first, size)
    return arrivals


@kernel()
def _gather(cloud: Floats, count: int, low: float, high: float, strays: Ints) -> int:
    """Of the first `count` particles, bring those with x from `low` to `high` to the front, and count them."""
    places = cloud[0]
    front = 0
    for i in range(count):
        front += (low <= places[i]) & (places[i] < high)
    if 0 < front < count:  # Swap each stray in the front with one behind.
        for i in range(count):
            strays[i] = ((low <= places[i]) & (places[i] < high)) != (i < front)
        pairs = list_marked(strays[:count]) // 2
        for row in range(4):
            values = cloud[row]
            for k in range(pairs):
                values[strays[k]], values[strays[pairs + k]] = values[strays[pairs + k]], values[strays[k]]
    return front


@kernel()
def _load(work: Floats, cloud: Floats, first: int, size: int) -> None:
    """Copy `size` particles of the cloud, from the `first` on, into the lanes."""
    for row in range(4):
        source = cloud[row, first:]
        target = work[row * LANES :]
        for lane in range(size):
            target[lane] = source[lane]


@kernel()
def _store(work: Floats, cloud: Floats, first: int, size: int) -> None:
    """Copy the lanes' places back into the cloud."""
    for row in range(2):
        source = work[row * LANES :]
        target = cloud[row, first:]
        for lane in range(size):
            target[lane] = source[lane]


@kernel()
def _count_inside(work: Floats, size: int, half_length: float, time: float) -> int:
    inside = 0
    for lane in range(size):
        inside += (abs(work[X + lane]) < half_length) & (work[DEATH + lane] > time)
    return inside


@kernel()
def _wait_for_birth(work: Floats, row: Floats) -> None:
    """Shorten the steps of a particle that is born during the span or later. Such a span has a constant drift."""
    end = row[START] + row[DURATION]
    inverse = 1 / row[DURATION]
    for lane in range(LANES):
        share = min(max((end - work[BIRTH + lane]) * inverse, 0.0), 1.0)
        work[SHARE + lane] = share
        work[ROOT + lane] = math.sqrt(share)


@kernel()
def _cross(work: Floats, random: Any, normals: Any, state: Any, row: Floats) -> None:
    """Cross a span without looking for the receiver."""
    if row[LEAPS]:
        fill_uniforms(state, random[OTHER:])
        _leap(work, normals, random[OTHER:], row)
        return
    work[ADVANCE : ADVANCE + LANES] = row[SHIFT]
    for _ in range(int(row[STEPS])):
        fill_polar(state, random)
        _bounce(work, random, row[DURATION] / row[STEPS], row[EARLY], row[LATE])
    spread = math.sqrt(2 * row[DURATION])
    for lane in range(LANES):
        work[X + lane] += work[SHARE + lane] * work[ADVANCE + lane] + work[ROOT + lane] * spread * normals[lane]


@kernel()
def _cross_watched(work: Floats, random: Any, state: Any, row: Floats, plane: float) -> None:
    """Cross a span of constant drift in short steps, each of which looks for the `plane`."""
    duration = row[DURATION] / row[STEPS]
    for step in range(int(row[STEPS])):
        work[ADVANCE : ADVANCE + LANES] = row[SHIFT] / row[STEPS]
        fill_polar(state, random)
        _bounce(work, random, duration, row[EARLY], row[LATE])
        if step % 2 == 0:  # Normals come in pairs of rows.
            fill_normals(state, random[NORMAL:], 1)
        fill_exponentials(state, random[OTHER:])
        _approach(work, random[NORMAL + step % 2 * LANES :], random[OTHER:], duration, plane, float(step))


@kernel()
def _count_arrivals(work: Floats, size: int, state: Any, row: Floats, plane: float) -> int:
    """How many of the first `size` lanes met the plane during the span, and before they decayed."""
    end = row[START] + row[DURATION]
    met = 0
    arrivals = 0
    for lane in range(size):
        met += work[X + lane] >= plane
        arrivals += (work[X + lane] >= plane) & (work[DEATH + lane] >= end)
    if met == arrivals:
        return arrivals

    # Only one that decays before the span ends needs its time of arrival.
    for lane in range(size):
        if work[X + lane] < plane or work[DEATH + lane] >= end:
            continue
        duration = row[DURATION] / row[STEPS] * work[SHARE + lane]
        normal = draw_normals(state, lane)[0]
        uniform = draw_uniform(state, lane)
        steps = work[MET + lane] + crossing_share(work[GAP + lane], work[FINAL_GAP + lane], duration, normal, uniform)
        arrivals += end - (row[STEPS] - steps) * duration < work[DEATH + lane]
    return arrivals


@kernel()
def _bounce(work: Floats, random: Any, duration: float, early: float, late: float) -> None:
    """One step across the tube, which adds the flow's share to ADVANCE.

    Every chord of a billiard's path passes the axis at the same distance, whose square is ρ²·sin²θ. So the flight is
    folded onto one chord. The flow beyond its mean, 1 - 2ρ², is weighted by `early` at the start and `late` at the end.
    """
    spread = math.sqrt(2 * duration)
    for lane in range(LANES):
        square = work[SQUARE + lane]
        cosine = np.float64(random[COSINE + lane])
        closest = square * (1 - cosine * cosine)
        chord = 2 * math.sqrt(max(1 - closest, 1e-30))
        along = math.sqrt(square) * cosine + spread * work[ROOT + lane] * random[FLIGHT + lane]
        along -= chord * nearest_whole(along / chord)
        final = abs(closest + along * along)
        work[SQUARE + lane] = final
        work[ADVANCE + lane] += early * (1 - 2 * square) + late * (1 - 2 * final)


@kernel()
def _approach(work: Floats, normals: Any, exponentials: Any, duration: float, plane: float, step: float) -> None:
    """One step along the tube, with the Brownian bridge's test for the plane."""
    spread = math.sqrt(2 * duration)
    for lane in range(LANES):
        share = work[SHARE + lane]
        x = work[X + lane] + share * work[ADVANCE + lane] + work[ROOT + lane] * spread * normals[lane]
        gap = plane - work[X + lane]
        final_gap = plane - x
        met = gap * final_gap < share * duration * exponentials[lane]
        work[X + lane] = _TAKEN if met else x
        if met & (gap > 0):
            work[MET + lane] = step
            work[GAP + lane] = gap
            work[FINAL_GAP + lane] = final_gap


@kernel()
def _leap(work: Floats, normals: Any, uniforms: Any, row: Floats) -> None:
    """Cross a span that outlasts the mixing, so that the new ρ² is uniform and independent of the old.

    The advance is the mean, the head starts of the two places, and Fleishman's cubic of a normal z (see `dispersion`).
    """
    shift = row[LEAP_SHIFT]
    leaving = row[LEAVING]
    arriving = row[ARRIVING]
    b, c, d = row[NOISE], row[NOISE + 1], row[NOISE + 2]
    for lane in range(LANES):
        z = np.float64(normals[lane])
        square = np.float64(uniforms[lane])
        ends = leaving * head_start(work[SQUARE + lane]) + arriving * head_start(square)
        work[X + lane] += shift + ends + b * z + c * (z * z - 1) + d * z * z * z
        work[SQUARE + lane] = square
