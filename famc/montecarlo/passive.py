"""Particles that pass through a lone receiver: exact Gaussian steps from one result time to the next."""

import math
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.core.simd import aligned_zeros
from famc.montecarlo.variates import LANES, fill_normals

BATCH = 2 * LANES
X, Y, Z, BIRTH, DEATH, ROWS = range(0, 6 * BATCH, BATCH)


@kernel(allocates=True)
def count_inside(centres: Floats, times: Floats, places: Floats, births: Floats, deaths: Floats, state: Any) -> Ints:
    """How many particles are inside the receiver at each time. It is at `centres`, in the frame of the drift."""
    counts = np.zeros((1, len(times)), np.int64)
    work = aligned_zeros((ROWS,))
    normals = aligned_zeros((3 * BATCH + LANES,), np.float32)
    last_birth = births.max()
    for first in range(0, len(births), BATCH):
        work[DEATH:] = -1  # for the unused lanes of the last batch
        for i in range(min(BATCH, len(births) - first)):
            work[X + i], work[Y + i], work[Z + i] = places[first + i, 0], places[first + i, 1], places[first + i, 2]
            work[BIRTH + i] = births[first + i]
            work[DEATH + i] = deaths[first + i]
        before = 0.0
        for k, time in enumerate(times):
            fill_normals(state, normals, 3)
            if before < last_birth and before < time:
                _wait_for_birth(work, normals, time, time - before)
            spread = math.sqrt(2 * (time - before))
            before = time
            counts[0, k] += _step(work, normals, spread, centres[k, 0], centres[k, 1], centres[k, 2], time)
    return counts


@kernel()
def _wait_for_birth(work: Floats, normals: Any, time: float, duration: float) -> None:
    """A particle diffuses only for the part of the step that follows its birth."""
    for i in range(BATCH):
        share = math.sqrt(min(max(time - work[BIRTH + i], 0.0) / duration, 1.0))
        for row in (X, Y, Z):
            normals[row + i] *= share


@kernel()
def _step(work: Floats, normals: Any, spread: float, cx: float, cy: float, cz: float, time: float) -> int:
    """Move the batch by `spread` times the normals. Count the living within the unit sphere at (cx, cy, cz)."""
    inside = 0
    for i in range(BATCH):
        x = work[X + i] + spread * normals[X + i]
        y = work[Y + i] + spread * normals[Y + i]
        z = work[Z + i] + spread * normals[Z + i]
        work[X + i], work[Y + i], work[Z + i] = x, y, z
        alive = (work[BIRTH + i] < time) & (time < work[DEATH + i])
        inside += ((x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2 <= 1) & alive
    return inside
