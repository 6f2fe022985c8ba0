"""What stays fixed while the resolution is refined: the frame, the mesh and the coarsest steps."""

import math
from dataclasses import dataclass, replace

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.exact.basis import Basis, basis
from famc.cir.exact.lanes import LANES
from famc.cir.exact.path import Path
from famc.cir.exact.radial import Mesh
from famc.cir.exact.scheme import Counts, Scheme
from famc.cir.exact.steps import MAX_ORDER
from famc.core.arrays import Floats, subdivide

NEGLECTED = 0.02  # of a tolerance, for cutting the domain, holding far clouds back and stopping early
_MAX_VALUES = 4e7  # in the factors of one step


@dataclass(frozen=True)
class Resolution:
    splits: int  # steps per planned step
    radial: int  # the degree of the elements
    degree: int  # of the harmonics
    order: int

    def finer(self, axis: str) -> "Resolution":
        value = getattr(self, axis)
        grown = 2 * value if axis == "splits" else max(value + 2, round(1.25 * value))
        if axis == "degree" and not self.order:
            grown = filling_lanes(grown)
        return replace(self, **{axis: grown})


@dataclass(frozen=True)
class Problem:
    """`busy_steps` must be taken before the ions can have left."""

    path: Path
    mesh: Mesh
    edges: Floats
    step_order: int
    outputs: Floats
    negligible: float
    arrives: bool
    busy_steps: int
    first_guess: Resolution

    def basis(self, resolution: Resolution) -> Basis:
        order = min(resolution.order, resolution.degree)
        return basis(
            self.path.sphere, self.mesh, resolution.radial, resolution.degree, order, self.path.rank < 3, self.path.tilt
        )

    def scheme(self, resolution: Resolution) -> Scheme:
        edges = subdivide(self.edges, resolution.splits) if resolution.splits > 1 else self.edges
        return Scheme(self.path, self.basis(resolution), edges, self._order(resolution), self.negligible)

    def start(self, resolution: Resolution, cloud: Cloud) -> Floats:
        """The field at the release of `cloud`."""
        if self.path.scatters:
            return np.zeros(self.basis(resolution).shape)
        return self.basis(resolution).release(-cloud.distance * self.path.frame[:, 0], cloud.ball)

    def solve(self, resolution: Resolution, cloud: Cloud, max_work: float) -> Counts | None:
        max_steps = max_work / self.work(resolution) * self.busy_steps * resolution.splits
        return self.scheme(resolution).solve(self.start(resolution, cloud), self.outputs, max_steps)

    def work(self, resolution: Resolution) -> float:
        """Roughly the multiply-adds of the busy steps; infinite if they would not fit in memory."""
        order, rank = min(resolution.order, resolution.degree), self.path.rank
        columns = (resolution.degree + 1 - order / 2) * (1 + order * (rank - 1))
        values = columns * resolution.radial * (len(self.mesh.edges) - 1)
        if values * resolution.radial * self._order(resolution) > _MAX_VALUES:
            return math.inf
        substeps = math.comb(self._order(resolution) + 1, 2) * resolution.splits * self.busy_steps
        return substeps * (values * (3 * resolution.radial + 20 * rank) + 2000)

    def _order(self, resolution: Resolution) -> int:
        """It rises as the steps are halved. Either alone can leave the error of long steps as it was."""
        return min(self.step_order + round(math.log2(resolution.splits)), MAX_ORDER)


def filling_lanes(degree: int) -> int:
    """The degree, raised so that no vector lane is idle."""
    return degree - (degree + 1) % -LANES
