"""The best free-form waveform on the exact model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from famc.core.errors import AccuracyError, InputError, require_choice, require_kind, require_positive
from famc.design import scales, timing
from famc.design.exploration import Found, polish, survey
from famc.design.heuristics import SECOND_PHASES, constant_waveform, mrp_waveform
from famc.design.methods import Design, Options
from famc.design.objectives import OBJECTIVES
from famc.detection.refine import slot_probabilities
from famc.detection.slots import Slots
from famc.model.link import Link
from famc.model.waveform import Waveform

_CLEAR_LEAD = 0.03  # a relative gap between two costs that a coarse solve can be trusted to show


@dataclass(frozen=True)
class Optimum:
    """A waveform, with its `slots` on the link and its `score` (the objective's value), from a fresh solve."""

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
    across: Sequence[Link] = (),
) -> Optimum:
    """Minimise "bep" or "bep_exact", or maximise "signal_to_isi", within `budget` (V²·s/m²).

    `max_field` (V/m) bounds the field's size, and `zero_mean` forbids a DC part. The result is checked against
    the constant field and MRP waveforms, at this `peak_time` (s) among others. `tolerance` is that of the final
    solve. With `across`, other links of the same receiver and symbol duration, the score is the mean over all.
    """
    require_kind("link", link, Link)
    require_positive("budget", budget, or_zero=True)
    require_positive("peak_time", peak_time)
    if max_field is not None:
        require_positive("max_field", max_field)
    if not (isinstance(across, Sequence) and all(isinstance(each, Link) for each in across)):
        raise InputError("across must be a list of famc.Link")
    links = [link, *across]
    options = Options(xi=budget, objective=objective, max_field=max_field, zero_mean=zero_mean, tolerance=tolerance)
    design = optimise(links, options, peak_times=[peak_time])
    cost, slots = _assess(links, design.waveform, options)
    return Optimum(design.waveform, slots, OBJECTIVES[objective].score(cost), bool(design.converged))


def optimise(
    links: Sequence[Link], options: Options, *, choose_time: bool = False, peak_times: Sequence[float] = ()
) -> Design:
    """One waveform for the mean objective over `links`, and one sampling time if it is to `choose_time`."""
    require_choice("objective", options.objective, OBJECTIVES)
    if len({(link.counter, link.symbol_duration) for link in links}) > 1:
        raise InputError("links that share one waveform must have the same receiver and symbol_duration")
    if options.xi == 0:
        waveform = constant_waveform(links[0], 0)
        return Design(waveform, _best_time(links, waveform, options) if choose_time else None, converged=True)

    rough = _survey_times(links, options) if choose_time else survey(links, options)
    links = rough.pieces.links
    found = polish(rough)
    waveform = _best_of(links, options, found, _rivals(links, options, peak_times))
    return Design(waveform, links[0].sampling_time if choose_time else None, converged=found.descent.converged)


def _timed(links: Sequence[Link], time: float) -> list[Link]:
    return [replace(link, sampling_time=time) for link in links]


def _best_time(links: Sequence[Link], waveform: Waveform, options: Options) -> float:
    coarse = replace(options, tolerance=timing.COARSE_TOLERANCE)
    trials = timing.Trials(lambda time: _assess(_timed(links, time), waveform, coarse)[0])
    for link in links:
        trials.add(timing.promising_times(link, waveform, timing.COARSE_TOLERANCE).ravel())
    return trials.refine(10)


def _survey_times(links: Sequence[Link], options: Options) -> Found:
    """The rough optimum at the best sampling time."""
    found: dict[float, Found] = {}

    def cost(time: float) -> float:
        found[time] = survey(_timed(links, time), options)
        return found[time].descent.value

    trials = timing.Trials(cost)
    trials.add(timing.sampling_grid(links, options.xi, 2.5))
    return found[trials.refine(6)]


def _assess(links: Sequence[Link], waveform: Waveform, options: Options) -> tuple[float, Slots]:
    """The mean cost by a fresh solve, and the first link's slots."""
    objective = OBJECTIVES[options.objective]
    slots = [slot_probabilities(link, waveform, tolerance=options.tolerance) for link in links]
    return objective.mean(np.array(list(map(objective.cost, links, slots))))[0], slots[0]


def _best_of(links: Sequence[Link], options: Options, found: Found, rivals: list[Waveform]) -> Waveform:
    """Only a rival that a coarse solve puts near the optimum gets a fine one."""
    coarse = replace(options, tolerance=max(options.tolerance or 0, timing.COARSE_TOLERANCE))
    near = found.descent.value + _CLEAR_LEAD * abs(found.descent.value) + 2 * timing.COARSE_TOLERANCE
    contenders = [found.waveform]
    for rival in rivals:
        try:
            if _assess(links, rival, coarse)[0] < near:
                contenders.append(rival)
        except AccuracyError:  # A waveform without a score is no rival.
            continue
    if len(contenders) == 1:
        return contenders[0]
    return min(contenders, key=lambda each: _assess(links, each, options)[0])


def _rivals(links: Sequence[Link], options: Options, peak_times: Sequence[float]) -> list[Waveform]:
    """The constant field and the MRP waveforms that meet the limits."""
    budget, period = options.xi, links[0].symbol_duration
    rivals = []
    for link in links:
        spent = min(scales.push_time(link, budget, scales.gap(link)), period)
        rivals += [constant_waveform(link, budget), mrp_waveform(link, budget, beta=1, peak_time=spent)]
        rivals += [
            mrp_waveform(link, budget, beta=beta, peak_time=peak_time, second_phase=second_phase)
            for peak_time in [*peak_times, min(scales.diffusion_peak(link), period / 2)]
            for beta in (0.5, 0.8, 1)
            for second_phase in SECOND_PHASES
            if beta * period >= peak_time
        ]

    def allowed(waveform: Waveform) -> bool:
        mean = np.diff(waveform.edges) @ waveform.fields / math.sqrt(budget * period)
        within = max(map(abs, waveform.fields)) <= (options.max_field or math.inf)
        return within and not (options.zero_mean and abs(mean) > 1e-12)

    return list(filter(allowed, dict.fromkeys(rivals)))
