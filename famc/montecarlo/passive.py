"""Particles that pass through the receiver: exact Gaussian steps from one sample time to the next."""

import math
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.montecarlo.variates import LANES, draw_in_ball, fill_exponentials, fill_normals, seed_lanes

BATCH = 2 * LANES
X, Y, Z, DX, DY, DZ, DEATH, ROWS = range(0, 8 * BATCH, BATCH)


@kernel()
def count_inside(
    centres: Floats, times: Floats, tx_radius: float, decay: float, key: Any, block: int, particles: int
) -> Ints:
    """How many of a block's particles are inside the receiver, which is at `centres`, at each time."""
    counts = np.zeros(len(times), np.int64)
    state = seed_lanes(key, block)
    work = np.zeros(ROWS + LANES)
    for first in range(0, particles, BATCH):
        for i in range(BATCH):
            work[X + i], work[Y + i], work[Z + i] = draw_in_ball(state, i % LANES, tx_radius)
        fill_exponentials(state, work[DEATH:])
        fill_exponentials(state, work[DEATH + LANES :])
        work[DEATH + particles - first :] = -1  # unused lanes of the last batch
        for k, time in enumerate(times):
            for row in (DX, DY, DZ):
                fill_normals(state, work[row:])
            spread = math.sqrt(2 * (time - (times[k - 1] if k else 0.0)))
            counts[k] += _step(work, spread, centres[k, 0], centres[k, 1], centres[k, 2], decay * time)
    return counts


@kernel()
def _step(work: Floats, spread: float, cx: float, cy: float, cz: float, aged: float) -> int:
    inside = 0
    for i in range(BATCH):
        x = work[X + i] + spread * work[DX + i]
        y = work[Y + i] + spread * work[DY + i]
        z = work[Z + i] + spread * work[DZ + i]
        work[X + i], work[Y + i], work[Z + i] = x, y, z
        inside += ((x - cx) ** 2 + (y - cy) ** 2 + (z - cz) ** 2 <= 1) & (work[DEATH + i] > aged)
    return inside
