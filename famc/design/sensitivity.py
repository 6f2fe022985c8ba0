"""An objective as a differentiable function of a waveform's amplitudes."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from famc.cir.models import exact_solver
from famc.cir.seam import Linearised as Sensitivity
from famc.core.arrays import Floats, Ints
from famc.design.objectives import BepCost, Objective, signal_to_isi_cost
from famc.design.pieces import Pieces
from famc.model.link import Link
from famc.model.waveform import Waveform

_SEARCH_PHASES = 6
Thresholds = Sequence[Ints | None]  # for each link; None stands for the MAP ones


def slot_sensitivity(link: Link, around: Waveform, limits: Floats, phase: float, tolerance: float) -> Sensitivity:
    """For waveforms with the edges of `around`, and fields up to `limits` (V/m)."""
    times, counter = link.counting_times(link.memory + 1), link.counter
    solver = exact_solver(link.channel, counter)
    counted = solver.linearise(link.channel, link.flow_from(phase), around, limits, times, counter, tolerance)

    def slots(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        probability, pull_back = counted(fields)
        return counter.slot_shares(probability), lambda weights: pull_back(
            -np.diff(weights, append=0) if counter.accumulates else weights
        )

    return slots


class Landscape:
    """The mean objective over the links, on a model that meets `tolerance` at `around` and holds within ±`bound`."""

    def __init__(self, pieces: Pieces, objective: Objective, around: Floats, bound: Floats, tolerance: float) -> None:
        self.scale, self.objective = pieces.scale, objective
        waveform = Waveform(list(pieces.edges), list(around * self.scale))
        self.models = []
        for link in pieces.links:
            phases = min(link.phase_step.denominator, _SEARCH_PHASES)
            self.models.append(
                [slot_sensitivity(link, waveform, bound * self.scale, i / phases, tolerance) for i in range(phases)]
            )
        self.last = None
        self.costs = [
            BepCost(link, slots, tolerance / 10 if link.counter.binds else 0) if objective.logarithmic else None
            for link, (slots, _) in zip(pieces.links, self._solve(around), strict=True)
        ]

    def _solve(self, x):
        if self.last is None or not np.array_equal(self.last[0], x):
            solved = [list(zip(*(model(x * self.scale) for model in models), strict=True)) for models in self.models]
            self.last = x, [(np.array(slots), pulls) for slots, pulls in solved]
        return self.last[1]

    def __call__(self, x: Floats, thresholds: Thresholds | None = None) -> tuple[float, Callable[[], Floats]]:
        solved = self._solve(x)
        if not all(np.abs(slots).max() < 2 for slots, _ in solved):
            return np.inf, lambda: np.zeros(len(x))
        results = [
            cost(slots, at) if cost else signal_to_isi_cost(slots)
            for cost, (slots, _), at in zip(self.costs, solved, thresholds or [None] * len(solved), strict=True)
        ]
        value, shares = self.objective.mean(np.array([each[0] for each in results]))
        return (
            value,
            lambda: (
                self.scale
                * sum(
                    share * pull(row)
                    for share, (_, by_slot), (_, pulls) in zip(shares, results, solved, strict=True)
                    for pull, row in zip(pulls, by_slot, strict=True)
                )
            ),
        )

    def neighbours(self, x: Floats) -> Iterator[Thresholds]:
        for i, (cost, (slots, _)) in enumerate(zip(self.costs, self._solve(x), strict=True)):
            for each in cost.neighbours(slots) if cost else []:
                yield [each if j == i else None for j in range(len(self.costs))]
