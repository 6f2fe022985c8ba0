"""The best free-form waveform on the exact model."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from famc.core.arrays import Floats, merge_times
from famc.core.errors import require_choice, require_kind, require_positive
from famc.design.heuristics import SECOND_PHASES, constant_waveform, mrp_waveform
from famc.design.objectives import OBJECTIVES, BepCost, Cost, signal_to_isi_cost
from famc.design.sensitivity import Sensitivity, slot_sensitivity
from famc.detection.arrivals import slot_probabilities
from famc.detection.bep import log_exact_bep
from famc.detection.slots import Slots
from famc.model.link import Link
from famc.model.waveform import Waveform, within_budget

PIECES = 32
_SEARCH_PHASES = 6
_MAX_HOPS = 12
_MISLED = 0.03  # a relative gap between the two models' costs
_SEARCH_TOLERANCE, _POLISH_TOLERANCE = 1e-3, 5e-5  # of the channel model


@dataclass(frozen=True)
class Optimum:
    """A waveform, with its `slots` and its `score` (exact BEP or signal-to-ISI difference) from a fresh solve."""

    waveform: Waveform
    slots: Slots
    score: float
    converged: bool


def optimal_waveform(
    link: Link,
    budget: float,
    *,
    objective: str = "bep",
    max_field: float | None = None,
    zero_mean: bool = False,
    peak_time: float = 0.1,
    tolerance: float | None = None,
) -> Optimum:
    """Minimise the exact "bep", or maximise "signal_to_isi", within `budget` (V²·s/m²).

    `max_field` (V/m) bounds the field's size, and `zero_mean` forbids a DC part. The result is checked against
    the constant field and MRP waveforms with this `peak_time` (s). `tolerance` is that of the final solve.
    """
    require_kind("link", link, Link)
    require_choice("objective", objective, OBJECTIVES)
    require_positive("budget", budget, or_zero=True)
    if max_field is not None:
        require_positive("max_field", max_field)

    def assess(waveform: Waveform, converged: bool) -> tuple[float, Optimum]:
        slots = slot_probabilities(link, waveform, tolerance=tolerance)
        if objective == "signal_to_isi":
            return -slots.signal_to_isi, Optimum(waveform, slots, slots.signal_to_isi, converged)
        log_bep = log_exact_bep(link, slots)
        return log_bep, Optimum(waveform, slots, math.exp(log_bep), converged)

    if budget == 0:
        return assess(constant_waveform(link, 0), True)[1]
    # The difference p1 - p2 needs two slots, however long the memory is.
    searched = link if objective == "bep" else replace(link, memory=min(link.memory, 1))
    search = Search(searched, budget, objective, max_field or math.inf, zero_mean)
    rivals = _rivals(link, budget, peak_time)
    found, converged = search.run(rivals)
    contenders = [found, *filter(search.allows, rivals)]
    return min((assess(waveform, converged) for waveform in contenders), key=lambda pair: pair[0])[1]


def _rivals(link: Link, budget: float, peak_time: float) -> list[Waveform]:
    betas = [beta for beta in (0.5, 0.8, 1) if link.receiver == "passive" or beta * link.symbol_duration >= peak_time]
    heuristics = [
        mrp_waveform(link, budget, beta=beta, peak_time=peak_time, second_phase=second_phase)
        for beta in betas
        for second_phase in SECOND_PHASES
    ]
    return list(dict.fromkeys([*heuristics, constant_waveform(link, budget)]))


class Search:
    """SLSQP over amplitudes x = field·√(width/budget), in which the budget is the unit ball."""

    def __init__(self, link: Link, budget: float, objective: str, max_field: float, zero_mean: bool) -> None:
        self.link, self.budget, self.objective = link, budget, objective
        self.max_field, self.zero_mean = max_field, zero_mean
        self.edges = _piece_edges(link)
        self.widths = np.diff(self.edges)
        self.scale = np.sqrt(budget / self.widths)
        self.bound = np.minimum(1, max_field / self.scale)
        self.uniform = np.sqrt(self.widths / link.symbol_duration)  # the amplitudes of a constant field

    def allows(self, waveform: Waveform) -> bool:
        mean = np.diff(waveform.edges) @ waveform.fields / math.sqrt(self.budget * self.link.symbol_duration)
        return max(map(abs, waveform.fields)) <= self.max_field and not (self.zero_mean and abs(mean) > 1e-12)

    def run(self, rivals: list[Waveform]) -> tuple[Waveform, bool]:
        """Explore on a coarse model, then polish the best on a fine one."""
        starts = [self._feasible(x) for x in self._starts(rivals[0])]
        coarse = self.models(starts[0], _SEARCH_TOLERANCE)
        value, best = self._explore(starts, coarse, self._cost(starts[0], coarse, _SEARCH_TOLERANCE))
        fine = self.models(best, _POLISH_TOLERANCE)
        cost = self._cost(best, fine, _POLISH_TOLERANCE)
        if abs(cost(self._slots(best, fine))[0] - value) > _MISLED * abs(value):
            # A strong field has taken the search to where the coarse model no longer holds.
            best = self._explore([best, *starts], fine, cost)[1]
        _, best, converged = self._descend(best, fine, cost, 1e-7)
        fields = np.clip(best * self.scale, -self.max_field, self.max_field)
        return within_budget(list(self.edges), list(fields), self.budget), converged

    def _explore(self, starts: list[Floats], models: list[Sensitivity], cost: Cost) -> tuple[float, Floats]:
        value, best, _ = min((self._descend(x, models, cost, 1e-4) for x in starts), key=lambda result: result[0])
        return self._hop(value, best, models, cost) if isinstance(cost, BepCost) else (value, best)

    def models(self, x: Floats, tolerance: float) -> list[Sensitivity]:
        around, phases = (
            Waveform(list(self.edges), list(x * self.scale)),
            min(self.link.phase_step.denominator, _SEARCH_PHASES),
        )
        return [
            slot_sensitivity(self.link, around, self.bound * self.scale, i / phases, tolerance) for i in range(phases)
        ]

    def _starts(self, rival: Waveform) -> list[Floats]:
        """A push that brings the cloud over, followed by nothing, by more push, or by a pull; and two rivals."""
        link, channel = self.link, self.link.channel
        middles = self.edges[:-1] + self.widths / 2
        early = link.sampling_time if link.receiver == "passive" else _arrival_time(link) * 3
        push = np.exp(-middles / early) if link.receiver == "absorbing" else 1.0 * (middles < early)
        push *= channel.distance / (channel.field_mobility * (push @ self.widths)) / self.scale
        push *= min(1, 0.9 / np.linalg.norm(push))
        late = math.copysign(1, channel.field_mobility) * self.uniform * (middles > link.symbol_duration / 2)
        late *= math.sqrt(1 - push @ push) / max(float(np.linalg.norm(late)), 1e-300)
        sampled = np.array(rival.fields)[np.searchsorted(rival.edges, middles) - 1] / self.scale
        return [push + late, push - late, sampled, math.copysign(1, channel.field_mobility) * self.uniform]

    def _feasible(self, x: Floats) -> Floats:
        x = np.clip(x, -self.bound, self.bound)
        if self.zero_mean:
            x = x - (x @ self.uniform) * self.uniform
        return x / max(1, float(np.linalg.norm(x)), float(np.abs(x / self.bound).max()))

    def _slots(self, x: Floats, models: list[Sensitivity]) -> Floats:
        return np.array([model(x * self.scale)[0] for model in models])

    def _cost(self, x: Floats, models: list[Sensitivity], tolerance: float) -> Cost:
        noise = tolerance / 10 if self.link.receiver == "absorbing" else 0
        return BepCost(self.link, self._slots(x, models), noise) if self.objective == "bep" else signal_to_isi_cost

    def _hop(self, value: float, best: Floats, models: list[Sensitivity], cost: BepCost) -> tuple[float, Floats]:
        """Thresholds are whole counts, so each set of them has its own local optimum. Try the next ones."""
        tried = set()
        for _ in range(_MAX_HOPS):
            tried.add(cost.thresholds(self._slots(best, models)).tobytes())
            for thresholds in cost.neighbours(self._slots(best, models)):
                if thresholds.tobytes() in tried:
                    continue
                tried.add(thresholds.tobytes())
                _, x, _ = self._descend(best, models, functools.partial(cost, thresholds=thresholds), 1e-4)
                if cost(self._slots(x, models))[0] < value - 1e-3:
                    value, best, _ = self._descend(x, models, cost, 1e-4)
                    break
            else:
                break
        return value, best

    def _descend(
        self, start: Floats, models: list[Sensitivity], cost: Cost, precision: float
    ) -> tuple[float, Floats, bool]:
        def evaluate(x: Floats) -> tuple[float, Floats]:
            probabilities, pull_backs = zip(*(model(x * self.scale) for model in models), strict=True)
            value, by_slot = cost(np.array(probabilities))
            return value, self.scale * sum(pull(row) for pull, row in zip(pull_backs, by_slot, strict=True))

        # In this unit a first step along the gradient is a fair share of the ball.
        unit = 2 * float(np.linalg.norm(evaluate(start)[1])) or 1.0
        constraints = [{"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}]
        if self.zero_mean:
            constraints.append({"type": "eq", "fun": lambda x: x @ self.uniform, "jac": lambda x: self.uniform})
        result = minimize(
            lambda x: tuple(part / unit for part in evaluate(x)),
            start,
            jac=True,
            method="SLSQP",
            bounds=list(zip(-self.bound, self.bound, strict=True)),
            constraints=constraints,
            options={"ftol": precision, "maxiter": 200},
        )
        best = self._feasible(result.x)
        return cost(self._slots(best, models))[0], best, bool(result.success)


def _arrival_time(link: Link) -> float:
    """About when (s) diffusion alone brings molecules most quickly, within a symbol."""
    gap = link.channel.distance - link.channel.rx_radius
    return min(gap**2 / (6 * link.channel.diffusion), link.symbol_duration / 8)


def _piece_edges(link: Link) -> Floats:
    """Pieces that are short after the release, and fairly short before the next."""
    period = link.symbol_duration
    if link.receiver == "passive":
        # Only the displacements at the samples matter, and a constant field reaches each most cheaply.
        return merge_times([0, link.sampling_time, period])
    scale = _arrival_time(link)
    times = np.append(0, np.geomspace(scale / 100, period, 2000))
    progress = np.log(times + scale) - np.log(period - times + 2 * scale) / 2
    return np.interp(np.linspace(progress[0], progress[-1], PIECES + 1), progress, times)
