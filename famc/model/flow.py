"""The paper's background flow."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, as_seconds
from famc.core.dimensions import SPEED, TIME
from famc.model.drift import Drift
from famc.model.settings import Needs, check_settings, setting


def along_x(sizes: Floats) -> Floats:
    """Vectors of these `sizes`, with x, y, z on a new last axis."""
    vectors = np.zeros((*sizes.shape, 3))
    vectors[..., 0] = sizes
    return vectors


@dataclass(frozen=True)
class CosineFlow(Drift):
    """A flow along x of `peak`·cos²(πt/`period`), in m/s and s. The defaults are the paper's.

    >>> import famc
    >>> famc.CosineFlow(peak=1e-5, period=2).velocity(0.0).tolist()
    [1e-05, 0.0, 0.0]
    """

    peak: float = setting(7.3986e-6, "Peak flow", r"$v_\mathrm{flow}$", "The highest speed.", SPEED, needs=Needs.FLOW)
    period: float = setting(
        1.0, "Flow period", r"$T_\mathrm{flow}$", "The time between peaks.", TIME, above=0, needs=Needs.FLOW
    )

    def __post_init__(self) -> None:
        check_settings(self)

    def velocity(self, times: ArrayLike) -> Floats:
        return along_x(self.peak * np.cos(np.pi / self.period * as_seconds(times)) ** 2)

    def displacement(self, times: ArrayLike) -> Floats:
        cycles = as_seconds(times) / self.period
        swing = np.sin(2 * np.pi * (cycles - np.rint(cycles)))  # The sine of a large angle is slow.
        return along_x(self.peak * self.period / 2 * (cycles + swing / (2 * np.pi)))

    def acceleration_bound(self, times: Floats) -> Floats:
        return np.full(len(times), math.pi * abs(self.peak) / self.period)

    @property
    def smooth_period(self) -> float:
        return self.period if self.peak else math.inf

    @property
    def repeats_after(self) -> float | None:
        return self.period if self.peak else 0.0
