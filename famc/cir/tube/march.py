"""March the concentration upstream of an absorbing plane, by Radau IIA steps, and march its adjoint back."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from famc.cir.tube.plan import Grid
from famc.cir.tube.problem import Problem, step_kinds
from famc.cir.tube.radau import NODES, POLES, SLOPES, Equations, equations, factorise_step, multiply, solve_step
from famc.cir.tube.splines import Splines
from famc.core.arrays import Floats
from famc.core.simd import LANES, aligned_zeros

_MAX_KEPT = 2e7  # doubles in the factorisations that wait to be used again
_START = SLOPES.sum(axis=1)[:, None]


class March:
    """Fields are as in `radau`. What a step absorbs is the first entry of its last stage."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        splines = Splines(grid.mesh)
        modes = grid.sections(grid.modes)
        self._equations = functools.cache(functools.partial(equations, splines, modes, problem.decay))
        self._forward = forward = self._equations(transposed=False)
        release = np.outer(splines.at(problem.gap), modes.amplitudes(problem.release)).reshape(1, -1)
        self._release = np.pad(release, [(0, 0), (forward.margin, forward.margin + -release.size % LANES)])

        self.widths = np.diff(grid.edges)
        self._sweeps = grid.sweeps.tolist()
        moments = grid.edges[:-1, None] + self.widths[:, None] * np.minimum(NODES, 1 - 1e-6)
        speeds = np.stack([problem.flow.speed(moments), problem.field.speed(moments)], axis=1)
        self._speeds = speeds.mean(axis=2)
        self._strays = (speeds - self._speeds[..., None]) * self.widths[:, None, None]

    def arrivals(self) -> Floats:
        """Two rows: the share that is absorbed in each step, and the rate at its end."""
        taken = np.array([stages[:, self._forward.margin].copy() for stages in self._stages(self._speeds)])
        return np.array([taken[:, -1], taken @ SLOPES[-1] / self.widths])

    def linearise(self, push: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The share absorbed in each step with `push` added to its field, and a map from weights to d/d`push`."""
        speeds = self._speeds + np.outer(push, [0, 1])
        taken = (-1, self._forward.margin)
        tape = list(self._stages(speeds))

        def pull_back(weights: Floats) -> Floats:
            backward = self._equations(transposed=True)
            steps = range(len(push) - 1, -1, -1)
            gradient = np.empty(len(push))
            seeds = np.zeros_like(tape[0])
            moved = np.zeros_like(tape[0])
            for step, factors in zip(steps, self._factors(backward, speeds, steps), strict=True):
                seeds[taken] = weights[step]
                adjoint = solve_step(backward, factors, seeds, self._strays[step], self._sweeps[step])
                multiply(backward.transport, backward.modes, adjoint, moved)
                gradient[step] = np.vdot(moved, tape[step])
                multiply(backward.mass, backward.modes, _START.T @ adjoint, seeds[-1:])
            return gradient * self.widths

        return np.array([stages[taken] for stages in tape]), pull_back

    def _stages(self, speeds: Floats) -> Iterator[Floats]:
        """The stages of each step in turn. Between steps, the state is the mass times the last stage."""
        forward = self._forward
        moments = self._release.copy()
        for step, factors in enumerate(self._factors(forward, speeds, range(len(speeds)))):
            stages = solve_step(forward, factors, _START * moments, self._strays[step], self._sweeps[step])
            yield stages
            multiply(forward.mass, forward.modes, stages[-1:], moments)

    def _factors(self, system: Equations, speeds: Floats, steps: Iterable[int]) -> Iterator[Floats]:
        """For each of the `steps` in turn. Those that differ only by rounding share them, and the memory is reused."""
        shape = (len(POLES), len(system.counting), 2 * LANES)
        kinds = step_kinds(self.widths, *speeds.T)
        uses_left = np.bincount(kinds).tolist()
        kept: dict[int, Floats] = {}  # the least recently used first
        spare: list[Floats] = []
        for step in steps:
            kind = kinds[step]
            factors = kept.pop(kind, None)
            if factors is None:
                factors = spare.pop() if spare else aligned_zeros(shape)
                factorise_step(system, self.widths[step], *speeds[step], factors)
            yield factors
            uses_left[kind] -= 1
            if not uses_left[kind]:
                spare.append(factors)
                continue
            kept[kind] = factors
            if (len(kept) - 1) * factors.size > _MAX_KEPT:
                spare.append(kept.pop(next(iter(kept))))
