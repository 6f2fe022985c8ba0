"""B-splines along the tube, and their Galerkin matrices."""

import numpy as np

from famc.cir.tube.section import gauss_rule
from famc.core.arrays import Floats

DEGREE = 5


class Splines:
    """The B-splines on `mesh`, distances upstream of the plane that may repeat. Only the first is not 0 on the plane.

    `mass`, `stiffness` and `transport` hold the integrals of φᵢφⱼ, φᵢ'φⱼ' and -φᵢ'φⱼ.
    """

    def __init__(self, mesh: Floats) -> None:
        self.mesh = mesh
        self.size = len(mesh) + DEGREE - 1
        self._knots = np.pad(mesh, DEGREE, mode="edge")
        nodes, weights = gauss_rule(DEGREE + 1)
        cells = np.flatnonzero(np.diff(mesh))[:, None]
        widths = np.diff(mesh)[cells]
        values, slopes = self._in_cells(cells, mesh[cells] + widths * nodes)
        members = cells + np.arange(DEGREE + 1)
        places = (members[:, :, None] * self.size + members[:, None, :]).ravel()

        def integrals(left: Floats, right: Floats) -> Floats:
            by_cell = (left * (widths * weights)[..., None]).transpose(0, 2, 1) @ right
            return np.bincount(places, by_cell.ravel(), self.size**2).astype(float).reshape(self.size, self.size)

        self.mass = integrals(values, values)
        self.stiffness = integrals(slopes, slopes)
        self.transport = -integrals(slopes, values)

    def at(self, distance: float) -> Floats:
        cell = int(np.searchsorted(self.mesh, distance * (1 - 1e-9))) - 1
        values = np.zeros(self.size)
        values[cell : cell + DEGREE + 1] = self._in_cells(np.array(cell), np.array(distance))[0]
        return values

    def _in_cells(self, cells: np.ndarray, points: Floats) -> tuple[Floats, Floats]:
        """The values and slopes of the splines that live in each point's cell, by Cox and de Boor's recurrence."""
        x = points[..., None]
        values = np.ones((*points.shape, 1))
        for degree in range(1, DEGREE + 1):
            first = cells[..., None] + DEGREE + 1 + np.arange(degree)
            low = self._knots[first - degree]
            high = self._knots[first]
            scaled = values / (high - low)
            values = np.zeros((*points.shape, degree + 1))
            values[..., :-1] = (high - x) * scaled
            values[..., 1:] += (x - low) * scaled
        return values, -DEGREE * np.diff(scaled, prepend=0, append=0)


def diagonals(matrix: Floats, half: int) -> Floats:
    """[diagonal, row], for `half` diagonals on each side."""
    rows = np.arange(len(matrix))
    return np.pad(matrix, half)[rows + half, rows + np.arange(2 * half + 1)[:, None]]
