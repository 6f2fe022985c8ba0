"""How particles are divided into blocks, and how their counts become estimates."""

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.model.response import Response

# Each block has its own random numbers, so any division of the blocks among threads or jobs gives the same sums.
BLOCK = 16_384


def block_count(particles: int) -> int:
    return -(-particles // BLOCK)


def estimate(times: Floats, counts: Ints, particles: int, bodies: list[str]) -> Response:
    """Shares with binomial standard errors. The density is the mean over the interval up to each time (s)."""
    probability, *others = counts / particles
    widths = np.diff(times, prepend=0)
    density = np.diff(probability, prepend=0) / np.where(widths > 0, widths, np.inf)
    return Response(
        times, probability, density, standard_error(probability, particles), dict(zip(bodies, others, strict=True))
    )


def standard_error(share: Floats, particles: int) -> Floats:
    return np.sqrt(share * (1 - share) / particles)
