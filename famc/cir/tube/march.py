"""March the concentration upstream of an absorbing plane, by Radau IIA steps, and march its adjoint back."""

import functools
from collections import Counter
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg.lapack import zgbtrf, zgbtrs

from famc.cir.tube.plan import Grid
from famc.cir.tube.problem import Problem, step_kinds
from famc.cir.tube.section import section
from famc.cir.tube.splines import DEGREE, Splines
from famc.core.arrays import Floats

STAGES = 4  # even, so that the poles come in conjugate pairs
_MAX_KEPT = 2e7  # complex numbers in the factorisations that wait to be used again

Factors = list[tuple[np.ndarray, np.ndarray]]


def _radau() -> tuple[Floats, Floats, np.ndarray, np.ndarray, np.ndarray]:
    """The nodes; the inverse of Butcher's matrix; one of each pair of its eigenvalues; the maps to and from those."""
    nodes = (legendre.legroots([0] * (STAGES - 1) + [-1, 1]) + 1) / 2
    powers = np.arange(1, STAGES + 1)
    slopes = (powers * nodes[:, None] ** (powers - 1)) @ np.linalg.inv(nodes[:, None] ** powers)
    poles, vectors = np.linalg.eig(slopes)
    upper = poles.imag > 0
    return nodes, slopes, poles[upper], np.linalg.inv(vectors)[upper], 2 * vectors[:, upper]


_NODES, _SLOPES, _POLES, _TO_POLES, _FROM_POLES = _radau()
_START = _SLOPES.sum(axis=1)[:, None, None]


class March:
    """A state has a row for each spline and a column for each radial mode.

    The concentration is 0 on the plane, so the first row holds instead what the plane has taken during the step.
    That keeps the count of ions exact, and gives the smallest arrivals without a subtraction.
    """

    def __init__(self, problem: Problem, grid: Grid) -> None:
        splines, modes = Splines(grid.mesh), section(grid.modes)
        self._release = np.outer(splines.at(problem.gap), modes.amplitudes(problem.release))
        inside = np.arange(splines.size) > 0
        self._mass, self._transport, self._profile = splines.mass * inside, splines.transport * inside, modes.profile

        counting = self._mass.copy()
        counting[0, 0] = 1
        alike, losses = np.eye(grid.modes), np.diag(modes.rates + problem.decay)
        axial = np.array([counting, splines.stiffness * inside, -self._transport, -self._transport, self._mass])
        bands = _bands(axial, np.array([alike, alike, self._profile, alike, losses]))
        bands[1] += bands[4]
        # The operator's rows multiply a step's width, and the displacements by the flow and by the field.
        self._mass_band, self._operator_bands = bands[0].astype(complex), bands[1:4]
        self._half_band = (DEGREE + 1) * grid.modes - 1

        self.widths, self._sweeps = np.diff(grid.edges), grid.sweeps
        moments = grid.edges[:-1, None] + self.widths[:, None] * np.minimum(_NODES, 1 - 1e-6)
        speeds = np.stack([problem.flow.speed(moments), problem.field.speed(moments)], axis=1)
        self._speeds = speeds.mean(axis=2)
        self._strays = (speeds - self._speeds[..., None]) * self.widths[:, None, None]

    def arrivals(self) -> Floats:
        """Two rows: the share that is absorbed in each step, and the rate at its end."""
        found = np.empty((2, len(self.widths)))
        moments, factors = self._release, self._factoriser(self._speeds, keep=False)
        for step, width in enumerate(self.widths):
            stages = self._stages(step, factors(step), _START * moments, adjoint=False)
            found[:, step] = stages[-1, 0, 0], _SLOPES[-1] @ stages[:, 0, 0] / width
            moments = self._mass @ stages[-1]
        return found

    def linearise(self, push: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The share absorbed in each step with `push` added to its field, and a map from weights to d/d`push`."""
        tape = []
        moments, factors = self._release, self._factoriser(self._speeds + np.outer(push, [0, 1]), keep=True)
        for step in range(len(push)):
            tape.append(self._stages(step, factors(step), _START * moments, adjoint=False))
            moments = self._mass @ tape[-1][-1]

        def pull_back(weights: Floats) -> Floats:
            gradient, seeds = np.empty(len(push)), np.zeros_like(tape[0])
            for step in reversed(range(len(push))):
                seeds[-1, 0, 0] = weights[step]
                adjoint = self._stages(step, factors(step), seeds, adjoint=True)
                gradient[step] = np.vdot(adjoint, self._transport @ tape[step])
                seeds[-1] = self._mass.T @ (_START * adjoint).sum(axis=0)
            return gradient * self.widths

        return np.array([stages[-1, 0, 0] for stages in tape]), pull_back

    def _stages(self, step: int, factors: Factors, source: Floats, *, adjoint: bool) -> Floats:
        """Solve a step's equations. The factors hold its mean drift, and iteration brings in the rest."""
        into, back = (_FROM_POLES.T, _TO_POLES.T) if adjoint else (_TO_POLES, _FROM_POLES)

        def solve(right: Floats) -> Floats:
            parts = into @ right.reshape(STAGES, -1)
            for part, (lu, pivots) in zip(parts, factors, strict=True):
                part[:] = zgbtrs(lu, self._half_band, self._half_band, part, pivots, trans=adjoint)[0]
            return (back @ parts).real.reshape(right.shape)

        stages = solve(source)
        for _ in range(self._sweeps[step]):
            flow, field = self._strays[step, :, :, None, None]
            moved = (self._transport.T if adjoint else self._transport) @ stages
            stages = solve(source + flow * (moved @ self._profile) + field * moved)
        return stages

    def _factoriser(self, speeds: Floats, *, keep: bool) -> Callable[[int], Factors]:
        """Each step's factors. Steps that differ only by rounding share them."""
        kinds = step_kinds(self.widths, *speeds.T)
        uses, examples = Counter(kinds), {kind: step for step, kind in enumerate(kinds)}

        def factorise(step: int) -> Factors:
            operator, half = self.widths[step] * np.append(1, speeds[step]) @ self._operator_bands, self._half_band
            factors = []
            for pole in _POLES:
                matrix = pole * self._mass_band
                matrix.real += operator
                factors.append(zgbtrf(matrix.reshape(-1, 3 * half + 1).T, half, half, overwrite_ab=True)[:2])
            return factors

        room = max(1, int(_MAX_KEPT / (len(_POLES) * len(self._mass_band))))
        kept = functools.lru_cache(maxsize=room)(factorise)
        return lambda step: kept(examples[kinds[step]]) if keep or uses[kinds[step]] > 1 else factorise(step)


def _bands(axial: Floats, radial: Floats) -> Floats:
    """The Kronecker product of each pair of matrices, flattened in LAPACK's band storage, with room for pivoting."""
    (count, size, _), modes = axial.shape, radial.shape[1]
    half = (DEGREE + 1) * modes - 1
    columns = np.arange(size)[:, None]
    rows = columns + np.arange(-DEGREE, DEGREE + 1)
    diagonals = axial[:, rows % size, columns] * ((rows >= 0) & (rows < size))
    bands = np.zeros((count, size, modes, 3 * half + 1))
    for mode in range(modes):
        blocks = (diagonals.reshape(count, -1, 1) @ radial[:, None, :, mode]).reshape(count, size, -1)
        top = 2 * half - DEGREE * modes - mode
        bands[:, :, mode, top : top + blocks.shape[2]] = blocks
    return bands.reshape(count, -1)
