"""March the concentration upstream of an absorbing plane, by Radau IIA steps, and march its adjoint back."""

import functools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from famc.cir.tube.plan import Grid
from famc.cir.tube.problem import Problem, step_kinds
from famc.cir.tube.radau import (
    NODES,
    POLES,
    SLOPES,
    WEIGHTS,
    Equations,
    equations,
    factorise_step,
    multiply,
    solve_step,
)
from famc.cir.tube.splines import Splines
from famc.core.arrays import Floats
from famc.core.simd import LANES, aligned_zeros

_MAX_KEPT = 2e7  # doubles in the factorisations that wait to be used again
_START = SLOPES.sum(axis=1)[:, None]
_POWERS = np.arange(1, len(NODES) + 1)
_TO_POWERS = np.linalg.inv(NODES[:, None] ** _POWERS)  # from the stages to the polynomial through them and 0


class March:
    """Fields are as in `radau`. What a step absorbs is the first entry of its last stage."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        splines = Splines(grid.mesh)
        modes = grid.sections(grid.modes)
        self._equations = functools.cache(functools.partial(equations, splines, modes, problem.decay))
        self._forward = forward = self._equations(transposed=False)
        release = np.outer(splines.at(problem.gap), modes.amplitudes(problem.release)).reshape(1, -1)
        self._release = np.pad(release, [(0, 0), (forward.margin, forward.margin + -release.size % LANES)])

        self._edges = grid.edges
        self.widths = np.diff(grid.edges)
        self._is_slow = problem.release_time > 0
        is_releasing = grid.edges[:-1] + self.widths / 2 < problem.release_time
        self._released = is_releasing * self.widths / (problem.release_time or 1)  # the share in each step
        self._sweeps = grid.sweeps.tolist()
        moments = grid.edges[:-1, None] + self.widths[:, None] * np.minimum(NODES, 1 - 1e-6)
        speeds = np.stack([problem.flow.speed(moments), problem.field.speed(moments)], axis=1)
        self._speeds = speeds @ WEIGHTS
        self._strays = (speeds - self._speeds[..., None]) * self.widths[:, None, None]

    def arrivals(self, times: Floats) -> Floats:
        """Two rows: the share that is absorbed between each of the `times` and the one before, and the rate at each.

        Within a step, they are read from the polynomial through its stages.
        """
        taken = np.array([stages[:, self._forward.margin].copy() for stages in self._stages(self._speeds)])
        steps = np.searchsorted(self._edges, times * (1 - 1e-12)) - 1
        fractions = ((times - self._edges[steps]) / self.widths[steps])[:, None]
        polynomials = taken[steps] @ _TO_POWERS.T
        so_far = (polynomials * fractions**_POWERS).sum(axis=1)
        rates = (polynomials * _POWERS * fractions ** (_POWERS - 1)).sum(axis=1) / self.widths[steps]

        # A slot is a sum of what lies in it, so that a faint one after a strong one keeps its digits.
        ends_step = fractions[:, 0] > 1 - 1e-9
        so_far[ends_step] = 0
        slots = np.searchsorted(steps + ends_step, np.arange(len(taken)), side="right")
        whole_steps = np.bincount(slots, taken[:, -1], len(times) + 1)[:-1]
        return np.array([whole_steps + np.diff(so_far, prepend=0), rates])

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
        moments = self._release * (not self._is_slow)
        for step, factors in enumerate(self._factors(forward, speeds, range(len(speeds)))):
            source = _START * moments + self._released[step] * self._release
            stages = solve_step(forward, factors, source, self._strays[step], self._sweeps[step])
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
