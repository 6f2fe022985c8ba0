"""What stays fixed while the resolution is refined: the frame, the mesh and the coarsest steps."""

import math
from dataclasses import dataclass, field

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.refine import Levels
from famc.cir.sphere.basis import Basis, basis
from famc.cir.sphere.path import Path
from famc.cir.sphere.radial import Mesh
from famc.cir.sphere.scheme import Scheme
from famc.cir.sphere.time_steps import MAX_ORDER
from famc.cir.sphere.timeline import Counts, Timeline
from famc.core.arrays import Floats, subdivide
from famc.core.simd import LANES

NEGLECTED = 0.02  # of a tolerance, for cutting the domain, holding far clouds back and stopping early
_MAX_VALUES = 4e7  # in the factors of one step


@dataclass(frozen=True)
class Resolution:
    splits: int  # steps per planned step
    radial: int  # the degree of the elements
    degree: int  # of the harmonics
    order: int

    def refined(self, levels: Levels) -> "Resolution":
        """After so many refinements of each field in turn. A drift along one line needs no level for the order."""
        radial = self.radial
        degree = self.degree
        order = self.order
        for _ in range(levels[1]):
            radial = _grown(radial)
        for _ in range(levels[2]):
            degree = _grown(degree) if order else whole_vectors(_grown(degree))
        for _ in range(levels[3] if order else 0):
            order = _grown(order)
        return Resolution(self.splits * 2 ** levels[0], radial, degree, min(order, degree))


@dataclass(frozen=True)
class Problem:
    """A planned solve. Times are in r²/D."""

    path: Path
    mesh: Mesh
    edges: Floats  # of the coarsest steps
    step_order: int
    outputs: Floats
    negligible: float  # The march stops when only this share of the ions is left.
    arrives: bool  # whether any ion of the release can reach the sphere
    has_drift: bool  # Without one, no harmonic but the first reaches the count.
    busy_steps: int  # so many must be taken before the ions can have left
    first_guess: Resolution
    _timelines: dict[int, Timeline] = field(default_factory=dict, init=False)  # by the resolution's splits

    def basis(self, resolution: Resolution) -> Basis:
        path = self.path
        sizes = (resolution.radial, resolution.degree, resolution.order)
        return basis(path.sphere, self.mesh, *sizes, path.rank < 3, path.tilt)

    def scheme(self, resolution: Resolution) -> Scheme:
        splits = resolution.splits
        if splits not in self._timelines:
            edges = subdivide(self.edges, splits) if splits > 1 else self.edges
            self._timelines[splits] = Timeline(self.path, edges, self._order(resolution), self.outputs)
        return Scheme(self._timelines[splits], self.basis(resolution), self.negligible)

    def start(self, basis: Basis, cloud: Cloud) -> Floats:
        """The field at the release of `cloud`."""
        if self.path.scatters:
            return np.zeros(basis.shape)
        return basis.release(-cloud.distance * self.path.frame[:, 0], cloud.ball)

    def solve(self, resolution: Resolution, cloud: Cloud, max_work: float) -> Counts | None:
        max_steps = max_work / self.work(resolution) * self.busy_steps * resolution.splits
        scheme = self.scheme(resolution)
        return scheme.solve(self.start(scheme.basis, cloud), max_steps)

    def work(self, resolution: Resolution) -> float:
        """Roughly the multiply-adds of the busy steps; infinite if they would not fit in memory."""
        order = resolution.order
        rank = self.path.rank
        columns = (resolution.degree + 1 - order / 2) * (1 + order * (rank - 1))
        values = columns * resolution.radial * (len(self.mesh.edges) - 1)
        if values * resolution.radial * self._order(resolution) > _MAX_VALUES:
            return math.inf
        substeps = math.comb(self._order(resolution) + 1, 2) * resolution.splits * self.busy_steps
        return substeps * (values * (3 * resolution.radial + 20 * rank) + 2000)

    def _order(self, resolution: Resolution) -> int:
        """The order rises as the steps are halved. Either alone can leave the error of long steps as it was."""
        return min(self.step_order + resolution.splits.bit_length() - 1, MAX_ORDER)


def _grown(value: int) -> int:
    return max(value + 2, round(1.25 * value))


def whole_vectors(degree: int) -> int:
    """The degree, raised so that no vector lane is idle."""
    return degree - (degree + 1) % -LANES
