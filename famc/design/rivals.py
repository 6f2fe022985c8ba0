"""The simple waveforms that an optimum must beat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from famc.cir.models import counted_shares
from famc.core.errors import FamcError
from famc.design import scales
from famc.design.generator import playable_waveform
from famc.design.heuristics import SECOND_PHASES, constant_waveform, mrp_waveform
from famc.design.methods import Options
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess, search_phases
from famc.design.sensitivity import CLOCK_NODES
from famc.model.link import Link
from famc.model.readings import Readings, Taps
from famc.model.slots import Slots
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.paths.groups import with_sightings
from famc.taps.schedule import Schedule, clock_rule

_CLEAR_LEAD = 0.03  # a relative gap between two costs that a coarse solve can be trusted to show


def plain_push(link: Link, budget: float) -> Waveform:
    """MSP, or the MHP that spends the `budget` (V²·s/m²) on bringing the cloud over as soon as it can."""
    spent = min(scales.push_time(link, budget, scales.gap(link)), link.symbol_duration)
    return mrp_waveform(link, budget, beta=1, peak_time=spent)


def rivals(links: Sequence[Link], options: Options, peak_times: Sequence[float]) -> list[Waveform]:
    """The constant field and MRP waveforms, where they meet the limits. MHP also peaks at each link's own times."""
    budget, period = options.xi, links[0].symbol_duration
    found = []
    for link in links:
        found += [constant_waveform(link, budget), plain_push(link, budget)]
        found += [
            mrp_waveform(link, budget, beta=beta, peak_time=peak_time, second_phase=second_phase)
            for peak_time in [*peak_times, min(scales.diffusion_peak(link), period / 2)]
            for beta in (0.5, 0.8, 1)
            for second_phase in SECOND_PHASES
            if beta * period >= peak_time
        ]

    if options.generator:
        found = [playable_waveform(each, options.generator) for each in dict.fromkeys(found)]

    def allowed(waveform: Waveform) -> bool:
        mean = np.diff(waveform.edges) @ waveform.fields / math.sqrt(budget * period)
        within = max(map(abs, waveform.fields)) <= (options.max_field or math.inf)
        return within and not (options.zero_mean and abs(mean) > 1e-12)

    return list(filter(allowed, dict.fromkeys(found)))


def best_of(links: Sequence[Link], options: Options, found: Waveform, others: list[Waveform]) -> Waveform:
    """`found`, unless one of the `others` is better. Only close ones are solved well."""
    objective, coarse = OBJECTIVES[options.objective], max(options.tolerance or 0, COARSE_TOLERANCE)

    def at_best(waveform: Waveform) -> float:
        """More interference never helps a binary detector that chooses its own threshold."""
        if any(link.threshold is not None or link.levels > 2 for link in links):
            return -math.inf
        floors = [objective.cost(*_first_slots(link, waveform)) for link in links]
        return objective.mean(np.array(floors))[0]

    def roughly(waveform: Waveform) -> float:
        return assess(objective, links, waveform, coarse)[0]

    def finely(waveform: Waveform) -> float:
        return assess(objective, links, waveform, options.tolerance)[0]

    cost = _unless_refused(roughly, found)
    near = cost + _CLEAR_LEAD * abs(cost) + 4 * COARSE_TOLERANCE
    for screen in (at_best, roughly):
        others = [each for each in others if _unless_refused(screen, each) < near]
    return min([found, *others], key=lambda each: _unless_refused(finely, each)) if others else found


def _unless_refused(cost: Callable[[Waveform], float], waveform: Waveform) -> float:
    """A waveform that the solver cannot follow, or whose tail has no finite sum, is no rival."""
    try:
        return cost(waveform)
    except FamcError:
        return math.inf


def _first_slots(link: Link, waveform: Waveform) -> tuple[Link, Slots]:
    """The link alone, cut short after one earlier symbol, with the solver's errors in its favour."""
    link = replace(link, memory=min(link.memory, 1), interferers=())
    sender, clock = Source(link, link.channel, link.emission), clock_rule(link, None, CLOCK_NODES)
    own, size = sender.own, sender.own + link.memory + 1
    schedule, rows = Schedule.of(sender, clock, np.arange(size)), []
    for phase in search_phases(link):
        problem = link.channel, sender.drift(waveform, phase), schedule.times, link.counter
        found = counted_shares(*problem, np.full(len(schedule.times), COARSE_TOLERANCE), link.sensor_lag)
        shares, error = map(schedule.readings, found)
        rows.append(np.clip(shares + error * np.where(np.arange(size) == own, 1, -1), 0, 1))
    taps = Taps(np.stack(rows, axis=2), np.zeros(rows[0].shape), np.ones(size), own)
    pooled = np.minimum(np.tensordot(clock.weights, link.readout.pooled(taps.shares, axis=1), 1)[:, own:], 1)
    readings = None
    if not link.readout.is_single or link.readout.sees_ions_again:
        readings = Readings(clock.offsets, clock.weights, 1, with_sightings(taps, sender, waveform, clock))
    return link, Slots(pooled, np.zeros(link.memory + 1), 0, 0, readings=readings)
