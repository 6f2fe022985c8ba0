"""An objective as a differentiable function of a waveform's amplitudes."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from famc.cir.coverage import propagator_class
from famc.core.arrays import Floats, Ints
from famc.design.linearised import linear_readings
from famc.design.objectives import OBJECTIVES, Objective, Sloped, search_phases
from famc.design.pieces import Pieces
from famc.model.link import Link
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.taps.schedule import clock_rule

Thresholds = Sequence[Ints | None]  # for each link; None stands for the MAP ones
CLOCK_NODES = 6


class LinkModel:
    """One link's slots [phase, sender, clock offset, sample, slot], and the cost of them."""

    def __init__(self, link: Link, objective: Objective, around: Waveform, limits: Floats, tolerance: float) -> None:
        clock, slots, everyone = clock_rule(link, None, CLOCK_NODES), objective.slots_needed(link), sources_of(link)
        self._senders = len(everyone)
        self._solvers = [
            linear_readings(sender, clock, slots, around, limits, phase, tolerance)
            for phase in search_phases(link)
            for sender in everyone
        ]
        self._solve(np.array(around.fields))
        # No slot counts as emptier than the model's noise, or the search would chase the model's errors.
        noise = 0 if propagator_class(link.channel, link.counter).is_closed_form else tolerance / 100
        self.cost = objective.model(link, clock, around, self._slots, noise)

    def _solve(self, fields: Floats) -> None:
        slots, self._pull_backs = zip(*(solver(fields) for solver in self._solvers), strict=True)
        self._fields, self._slots = fields, np.reshape(slots, (-1, self._senders, *slots[0].shape))

    def slots(self, fields: Floats) -> Floats:
        if not np.array_equal(fields, self._fields):
            self._solve(fields)
        return self._slots

    def gradient(self, sloped: Sloped) -> Floats:
        """By the fields of the latest `slots`."""
        by_solver = sloped.by_slot.reshape(-1, *sloped.by_slot.shape[2:])
        pulled = [pull_back(each) for pull_back, each in zip(self._pull_backs, by_solver, strict=True)]
        return sloped.by_field + np.sum(pulled, axis=0)


class Landscape:
    """The mean cost over the links, on models that meet `tolerance` at `around` and hold for fields up to `limits`."""

    def __init__(self, pieces: Pieces, around: Floats, limits: Floats, tolerance: float) -> None:
        self.basis, self.objective = pieces.basis, OBJECTIVES[pieces.options.objective]
        waveform = Waveform(list(pieces.edges), list(self.basis @ around))
        self.models = [LinkModel(link, self.objective, waveform, limits, tolerance) for link in pieces.links]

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
        return float(shares @ [np.abs(each.by_slot).max(axis=-1).sum() for each in costs])

    def thresholds(self, x: Floats) -> Thresholds:
        """The MAP ones."""
        fields = self.basis @ x
        return [model.cost.thresholds(model.slots(fields), fields) for model in self.models]

    def neighbours(self, x: Floats) -> Iterator[Thresholds]:
        """The thresholds next to the MAP ones, for one link at a time."""
        fields = self.basis @ x
        for model in self.models:
            for each in model.cost.neighbours(model.slots(fields), fields):
                yield [each if other is model else None for other in self.models]

    def _each(self, x: Floats, cost: Callable[[int, Floats, Floats], Sloped]) -> list[Sloped]:
        fields = self.basis @ x
        return [cost(i, model.slots(fields), fields) for i, model in enumerate(self.models)]

    def _mean(self, x: Floats, cost: Callable[[int, Floats, Floats], Sloped]) -> tuple[float, Callable[[], Floats]]:
        if not all(np.abs(model.slots(self.basis @ x)).max() < 2 for model in self.models):  # an unstable march
            return math.inf, lambda: np.zeros(len(x))
        costs = self._each(x, cost)
        value, shares = self.objective.mean(np.array([each.value for each in costs]))

        def gradient() -> Floats:
            parts = zip(shares, self.models, costs, strict=True)
            return np.sum([share * model.gradient(each) for share, model, each in parts], axis=0) @ self.basis

        return value, gradient
