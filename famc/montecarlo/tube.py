"""Particles in a tube. A block walks the tree of spans together, and only those near the receiver go down it.

Across the tube, a particle flies a Gaussian step and bounces off the wall like a billiard ball. That keeps an even
spread exactly even, so no error in the mean speed builds up over a long run.
"""

import math
from typing import Any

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

# Rows of the work array: a particle's x, ρ², and times of birth and decay; the share of the span that follows its
# birth, and its root; the step in which it met the plane, with its gaps before and after; and its advance on the
# mean flow.
X, SQUARE, BIRTH, DEATH, SHARE, ROOT, MET, GAP, FINAL_GAP, ADVANCE, ROWS = range(0, 11 * LANES, LANES)
# Rows of random numbers: a flight across the tube, an exponential or a uniform, and normals.
FLIGHT, COSINE, SINE, OTHER, NORMAL, _, _, RANDOM_ROWS = range(0, 8 * LANES, LANES)
_TAKEN = 1e100  # the x of an absorbed particle


@kernel(allocates=True)
def count_in_tube(tree: Floats, times: Floats, tube: Tube, cloud: Floats, state: Any) -> Ints:
    """How many particles are absorbed by, or inside the receiver at, each time.

    The `cloud` has the first four rows of the work array, for every particle.
    """
    counts = np.zeros(len(times), np.int64)
    work, random = aligned_zeros((ROWS,)), aligned_zeros((RANDOM_ROWS,), np.float32)
    work[SHARE : ROOT + LANES] = 1
    # The particles that have come down to each depth of the tree are the first so many of the cloud.
    active, strays = np.full(64, cloud.shape[1]), np.zeros(cloud.shape[1], np.int64)
    span, depth = np.uint64(1), 0
    while depth >= 0:
        row, leaf = tree[span], 2 * span >= len(tree)
        count = near = active[depth] if row[DURATION] > 0 else 0
        if row[STEPS] or row[LEAPS]:
            if tube.absorbs and count:
                count = _gather(cloud, count, -np.inf, -tube.half_length, strays)
                if active[depth] == active[0]:  # The whole cloud was sorted, so the absorbed ones can go for good.
                    active[:] = count
            near = _gather(cloud, count, row[LOW], row[HIGH], strays)
        for turn, first in enumerate(range(near, count, LANES)):
            size = min(LANES, count - first)
            _load(work, cloud, first, size)
            if tube.release:
                _wait_for_birth(work, row)
            if turn % 2 == 0:  # Normals come in pairs of rows.
                fill_normals(state, random[NORMAL:], 1)
            _cross(work, random, random[NORMAL + turn % 2 * LANES :], state, row)
            _store(work, cloud, first, size)
            if row[RESULT] >= 0 and not tube.absorbs:
                counts[int(row[RESULT])] += _count_inside(work, size, tube.half_length, row[START] + row[DURATION])
        if near and not leaf:
            span, depth = span + span, depth + 1
            active[depth] = near
            continue
        for first in range(0, near, LANES):
            size = min(LANES, near - first)
            _load(work, cloud, first, size)
            if tube.release:
                _wait_for_birth(work, row)
            arrivals = _cross_watched(work, random, size, state, row, tube)
            counts[np.searchsorted(times, row[START] + row[DURATION] / 2)] += arrivals
            _store(work, cloud, first, size)
        while span & np.uint64(1):  # Climb out of the spans that end here.
            span, depth = span >> np.uint64(1), depth - 1
        span += np.uint64(1)
    return np.cumsum(counts) if tube.absorbs else counts


@kernel()
def _gather(cloud: Floats, count: int, low: float, high: float, strays: Ints) -> int:
    """Of the first `count` particles, bring those with x from `low` to `high` to the front, and count them."""
    places, front = cloud[0], 0
    for i in range(count):
        front += (low <= places[i]) & (places[i] < high)
    if 0 < front < count:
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
    for row in range(4):
        source, target = cloud[row, first:], work[row * LANES :]
        for lane in range(size):
            target[lane] = source[lane]


@kernel()
def _store(work: Floats, cloud: Floats, first: int, size: int) -> None:
    for row in range(2):
        source, target = work[row * LANES :], cloud[row, first:]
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
    end, inverse = row[START] + row[DURATION], 1 / row[DURATION]
    for lane in range(LANES):
        share = min(max((end - work[BIRTH + lane]) * inverse, 0.0), 1.0)
        work[SHARE + lane], work[ROOT + lane] = share, math.sqrt(share)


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
def _cross_watched(work: Floats, random: Any, size: int, state: Any, row: Floats, tube: Tube) -> int:
    """Cross a span of constant drift, and count the particles that meet the plane before they decay."""
    duration, plane = row[DURATION] / row[STEPS], -tube.half_length
    for step in range(int(row[STEPS])):
        work[ADVANCE : ADVANCE + LANES] = row[SHIFT] / row[STEPS]
        fill_polar(state, random)
        _bounce(work, random, duration, row[EARLY], row[LATE])
        if step % 2 == 0:  # Normals come in pairs of rows.
            fill_normals(state, random[NORMAL:], 1)
        fill_exponentials(state, random[OTHER:])
        _approach(work, random[NORMAL + step % 2 * LANES :], random[OTHER:], duration, plane, float(step))
    arrivals, doubtful, end = 0, 0, row[START] + row[DURATION]
    for lane in range(size):
        arrivals += (work[X + lane] >= plane) & (work[DEATH + lane] >= end)
        doubtful += work[X + lane] >= plane
    for lane in range(size if doubtful > arrivals else 0):
        if work[X + lane] < plane or work[DEATH + lane] >= end:
            continue
        h, chi, uniform = duration * work[SHARE + lane], draw_normals(state, lane)[0], draw_uniform(state, lane)
        steps = work[MET + lane] + crossing_share(work[GAP + lane], work[FINAL_GAP + lane], h, chi, uniform)
        arrivals += end - (row[STEPS] - steps) * h < work[DEATH + lane]
    return arrivals


@kernel()
def _bounce(work: Floats, random: Any, duration: float, early: float, late: float) -> None:
    """One step across the tube. Every chord of a billiard's path passes the axis at the same distance."""
    spread = math.sqrt(2 * duration)
    for lane in range(LANES):
        square, cosine = work[SQUARE + lane], np.float64(random[COSINE + lane])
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
        gap, final_gap = plane - work[X + lane], plane - x
        met = gap * final_gap < share * duration * exponentials[lane]
        work[X + lane] = _TAKEN if met else x
        if met & (gap > 0):
            work[MET + lane], work[GAP + lane], work[FINAL_GAP + lane] = step, gap, final_gap


@kernel()
def _leap(work: Floats, normals: Any, uniforms: Any, row: Floats) -> None:
    """Cross a span that outlasts the mixing."""
    shift, leaving, arriving = row[LEAP_SHIFT], row[LEAVING], row[ARRIVING]
    b, c, d = row[NOISE], row[NOISE + 1], row[NOISE + 2]
    for lane in range(LANES):
        z, square = np.float64(normals[lane]), np.float64(uniforms[lane])
        ends = leaving * head_start(work[SQUARE + lane]) + arriving * head_start(square)
        work[X + lane] += shift + ends + b * z + c * (z * z - 1) + d * z * z * z
        work[SQUARE + lane] = square
