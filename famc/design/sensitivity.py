"""An objective as a differentiable function of a waveform's amplitudes."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from famc.cir.interface import Linearised
from famc.cir.models import exact_solver
from famc.core.arrays import Floats, Ints
from famc.design.objectives import OBJECTIVES, Objective, Sloped, search_phases
from famc.design.pieces import Pieces
from famc.model.link import Link
from famc.model.waveform import Waveform

Thresholds = Sequence[Ints | None]  # for each link; None stands for the MAP ones
PullBack = Callable[[Floats], Floats]


def slot_sensitivity(
    link: Link, around: Waveform, limits: Floats, slots: int, phase: float, tolerance: float
) -> Linearised:
    """The first `slots`, for waveforms with the edges of `around`, and fields up to `limits` (V/m)."""
    times, counter = link.counting_times(slots), link.counter
    solver = exact_solver(link.channel, counter)
    counted = solver.linearise(link.channel, link.flow_from(phase), around, limits, times, counter, tolerance)

    def shares(fields: Floats) -> tuple[Floats, PullBack]:
        probability, pull_back = counted(fields)
        return counter.slot_shares(probability), lambda weights: pull_back(
            -np.diff(weights, append=0) if counter.accumulates else weights
        )

    return shares


class LinkModel:
    """One link's slots by flow phase, and the cost of them."""

    def __init__(self, link: Link, objective: Objective, around: Waveform, limits: Floats, tolerance: float) -> None:
        slots = objective.slots_needed(link)
        self._solvers = [slot_sensitivity(link, around, limits, slots, at, tolerance) for at in search_phases(link)]
        self._solve(np.array(around.fields))
        # No slot counts as emptier than the model's noise, or the search would chase the model's errors.
        closed_form = not link.counter.binds and link.channel.tube_radius is None
        self.cost = objective.model(link, around, self._slots, 0 if closed_form else tolerance / 100)

    def _solve(self, fields: Floats) -> None:
        slots, self._pull_backs = zip(*(solver(fields) for solver in self._solvers), strict=True)
        self._fields, self._slots = fields, np.array(slots)

    def slots(self, fields: Floats) -> Floats:
        if not np.array_equal(fields, self._fields):
            self._solve(fields)
        return self._slots

    def gradient(self, sloped: Sloped) -> Floats:
        """By the fields of the latest `slots`."""
        pulled = [pull_back(row) for pull_back, row in zip(self._pull_backs, sloped.by_slot, strict=True)]
        return sloped.by_field + np.sum(pulled, axis=0)


class Landscape:
    """The mean cost over the links, on models that meet `tolerance` at `around` and hold within ±`bound`."""

    def __init__(self, pieces: Pieces, around: Floats, bound: Floats, tolerance: float) -> None:
        self.scale, self.objective = pieces.scale, OBJECTIVES[pieces.options.objective]
        waveform = Waveform(list(pieces.edges), list(around * self.scale))
        self.models = [
            LinkModel(link, self.objective, waveform, bound * self.scale, tolerance) for link in pieces.links
        ]

    def smooth(self, x: Floats) -> tuple[float, Callable[[], Floats]]:
        """Without the ripple of the thresholds."""
        return self._mean(x, lambda i, slots, fields: self.models[i].cost.smooth(slots, fields))

    def exact(self, x: Floats, thresholds: Thresholds = ()) -> tuple[float, Callable[[], Floats]]:
        fixed = thresholds or [None] * len(self.models)
        return self._mean(x, lambda i, slots, fields: self.models[i].cost.exact(slots, fields, fixed[i]))

    def sensitivity(self, x: Floats) -> float:
        """How far the smooth cost can move for each unit of error in the slots."""
        costs = self._each(x, lambda i, slots, fields: self.models[i].cost.smooth(slots, fields))
        shares = self.objective.mean(np.array([each.value for each in costs]))[1]
        return float(shares @ [np.abs(each.by_slot).max(axis=1).sum() for each in costs])

    def neighbours(self, x: Floats) -> Iterator[Thresholds]:
        """The thresholds next to the MAP ones, for one link at a time."""
        fields = x * self.scale
        for model in self.models:
            for each in model.cost.neighbours(model.slots(fields), fields):
                yield [each if other is model else None for other in self.models]

    def _each(self, x: Floats, cost: Callable[[int, Floats, Floats], Sloped]) -> list[Sloped]:
        fields = x * self.scale
        return [cost(i, model.slots(fields), fields) for i, model in enumerate(self.models)]

    def _mean(self, x: Floats, cost: Callable[[int, Floats, Floats], Sloped]) -> tuple[float, Callable[[], Floats]]:
        if not all(np.abs(model.slots(x * self.scale)).max() < 2 for model in self.models):  # an unstable march
            return math.inf, lambda: np.zeros(len(x))
        costs = self._each(x, cost)
        value, shares = self.objective.mean(np.array([each.value for each in costs]))

        def gradient() -> Floats:
            parts = zip(shares, self.models, costs, strict=True)
            return self.scale * np.sum([share * model.gradient(each) for share, model, each in parts], axis=0)

        return value, gradient
