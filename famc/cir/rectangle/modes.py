"""A few functions of the cross-section that hold a sheared cloud, where products of cosines would need hundreds.

At a wavenumber k along the channel, the cloud obeys dc/dt = ∇²c - iq·u·c, with u the flow's profile and q = k times
its mean speed. Rough solutions for many q and t show which shapes the cloud takes. Their leading singular vectors (a
proper orthogonal decomposition) are the basis of Galerkin's method. Rough will do, since the solvers only take their
basis from here, and enlarge it until the result stops changing. Units are those of `famc.model.duct`.
"""

import math
from dataclasses import dataclass

import numpy as np

from famc.cir.interface import TOLERANCE
from famc.cir.rectangle.grid import Grid
from famc.cir.tube.problem import Release
from famc.cir.tube.section import Section
from famc.core.arrays import Floats

_MOST_SAMPLES = 11  # of q, and of t
_STEPS = 3  # from one sampled time to the next


class EvenSection(Section):
    """For a release that fills the cross-section, and so is the first mode alone."""

    def amplitudes(self, release: Release, low: float = 0.0) -> Floats:
        return np.eye(len(self.rates))[0]


@dataclass(frozen=True)
class Modes:
    """Those for a mean speed of up to `peclet`, at times from `first` to `last`."""

    aspect: float
    peclet: float
    first: float
    last: float
    tolerance: float

    def section(self, size: int) -> Section:
        """The best `size` of them, in which diffusion is diagonal."""
        grid = self._grid(size)
        basis = self._basis(grid, size - 1) if self.peclet else np.zeros((grid.rates.size - 1, 0))
        rates, turn = np.linalg.eigh(basis.T * grid.rates.ravel()[1:] @ basis)
        modes = np.zeros((len(rates) + 1, grid.rates.size))
        modes[0, 0] = 1
        modes[1:, 1:] = (basis @ turn).T
        sheared = grid.times(grid.excess_speeds, modes.reshape(-1, *grid.rates.shape))
        excess, streamlines = np.linalg.eigh(modes @ sheared.reshape(modes.shape).T)
        # A section names each streamline by the s at which a round tube has the same speed, 2(1 - s).
        return EvenSection(0.0, np.append(0, rates), (1 - excess) / 2, streamlines.T.copy(), np.empty((0, 0)))

    def _grid(self, size: int) -> Grid:
        """It grows with the count of modes, so that a solver's comparison of two counts also shows the grid's error."""
        fineness = max(math.log(max(self.tolerance, 1e-10)) / math.log(TOLERANCE), 1)
        across = 8 * fineness + 1.5 * math.sqrt(size)
        along = across * (1 + 0.2 * math.log(self.aspect)) + size / 2
        return Grid(self.aspect, math.ceil(across), math.ceil(along))

    def _basis(self, grid: Grid, count: int) -> Floats:
        """So many orthonormal columns without the constant mode, the most important first.

        Galerkin's error is the square of the basis's in the norm of diffusion's energy, so that norm ranks them.
        """
        samples = min(3 + math.ceil(0.7 * math.sqrt(count)), _MOST_SAMPLES)
        snapshots = self._snapshots(grid, samples).reshape(-1, grid.rates.size)[:, 1:]
        scaled = snapshots * np.sqrt(grid.rates.ravel()[1:] + 1 / self.last)
        _, mixtures = np.linalg.eigh(scaled @ scaled.T)
        return np.linalg.qr(snapshots.T @ mixtures[:, ::-1][:, :count])[0]

    def _shears(self, count: int) -> tuple[Floats, Floats]:
        """Values of q, and how much each matters."""
        by_diffusion = 3 * self.peclet / math.sqrt(self.first)
        # Beyond this, a steady shear has erased the term: on the axis if early, and by Taylor's dispersion if late.
        by_shear = 30 / self.first**2 + 15 / math.sqrt(self.first)
        highest = min(by_diffusion, 2 * by_shear)
        shears = np.geomspace(min(3 / self.last, highest / 10), highest, count)
        return shears, np.exp(-2 * (shears / by_diffusion) ** 2) / (1 + shears / by_shear) ** 2

    def _snapshots(self, grid: Grid, samples: int) -> Floats:
        """Weighted clouds [snapshot, mode, mode] at so many values of q and of t, by Strang's splitting."""
        shears, weights = (values[:, None, None] for values in self._shears(samples))
        cloud = np.zeros((samples, *grid.rates.shape), complex)
        cloud[:, 0, 0] = 1
        ages = np.geomspace(min(self.first / 12, 0.1), self.last, samples)
        snapshots = []
        for age, interval in zip(ages, np.diff(ages, prepend=0), strict=True):
            fading = np.exp(-grid.rates * interval / _STEPS / 2)
            turning = np.exp(-1j * shears * grid.excess_speeds * interval / _STEPS)
            for _ in range(_STEPS):
                cloud = fading * grid.times(turning, fading * cloud)
            # Long steps lose the fast modes, which stay in balance with the shear. This brings them back.
            balanced = shears * grid.times(grid.excess_speeds, cloud) / (grid.rates + shears + 1 / age)
            snapshots += [shape * weights * math.sqrt(interval) for shape in (cloud, balanced)]
        stacked = np.concatenate(snapshots)
        return np.concatenate([stacked.real, stacked.imag])
