"""The simple waveforms that an optimum must beat."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from famc.cir.models import counted_shares
from famc.core.errors import FamcError
from famc.design import scales
from famc.design.field import as_played
from famc.design.heuristics import SECOND_PHASES, constant_waveform, mrp_waveform
from famc.design.methods import Options
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess, search_phases
from famc.design.sensitivity import CLOCK_NODES
from famc.model.circuit import ScreenedField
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
    budget = options.xi
    period = links[0].symbol_duration
    requested = []
    for link in links:
        requested += [constant_waveform(link, budget), plain_push(link, budget)]
        requested += [
            mrp_waveform(link, budget, beta=beta, peak_time=peak_time, second_phase=second_phase)
            for peak_time in [*peak_times, min(scales.diffusion_peak(link), period / 2)]
            for beta in (0.5, 0.8, 1)
            for second_phase in SECOND_PHASES
            if beta * period >= peak_time
        ]
    played = dict.fromkeys(as_played(waveform, options) for waveform in dict.fromkeys(requested))
    return [waveform for waveform in played if _meets_limits(waveform, options)]


def _meets_limits(waveform: Waveform, options: Options) -> bool:
    if waveform.peak_field > (options.max_field or math.inf):
        return False
    if isinstance(waveform, ScreenedField):
        if not waveform.within_limits:
            return False
        waveform = waveform.applied  # `zero_mean` is about the voltage.
    relative_mean = np.diff(waveform.edges) @ waveform.fields / math.sqrt(options.xi * waveform.edges[-1])
    return not (options.zero_mean and abs(relative_mean) > 1e-12)


def best_of(links: Sequence[Link], options: Options, optimum: Waveform, others: list[Waveform]) -> Waveform:
    """The `optimum`, unless one of the `others` is better. Only close ones are solved well."""
    objective = OBJECTIVES[options.objective]
    coarse = max(options.tolerance or 0, COARSE_TOLERANCE)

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

    cost = _unless_refused(roughly, optimum)
    close_cost = cost + _CLEAR_LEAD * abs(cost) + 4 * COARSE_TOLERANCE
    for screen in (at_best, roughly):
        others = [other for other in others if _unless_refused(screen, other) < close_cost]
    if not others:
        return optimum
    return min([optimum, *others], key=lambda waveform: _unless_refused(finely, waveform))


def _unless_refused(cost: Callable[[Waveform], float], waveform: Waveform) -> float:
    """A waveform that the solver cannot follow, or whose tail has no finite sum, is no rival."""
    try:
        return cost(waveform)
    except FamcError:
        return math.inf


def _first_slots(link: Link, waveform: Waveform) -> tuple[Link, Slots]:
    """The link alone, cut short after one earlier symbol, with the solver's errors in its favour."""
    link = replace(link, memory=min(link.memory, 1), interferers=())
    source = Source(link, link.channel, link.emission)
    clock = clock_rule(link, None, CLOCK_NODES)
    own = source.own
    size = own + link.memory + 1
    schedule = Schedule.of(source, clock, np.arange(size))
    tolerances = np.full(len(schedule.times), COARSE_TOLERANCE)
    helpful_sign = np.where(np.arange(size) == own, 1, -1)  # More signal helps, and so does less interference.
    by_phase = []
    for phase in search_phases(link):
        drift = source.drift(waveform, phase)
        shares, errors = counted_shares(link.channel, drift, schedule.times, link.counter, tolerances, link.sensor_lag)
        by_phase.append(np.clip(schedule.readings(shares) + helpful_sign * schedule.readings(errors), 0, 1))
    taps = Taps(np.stack(by_phase, axis=2), np.zeros(by_phase[0].shape), np.ones(size), own)
    pooled = np.minimum(np.tensordot(clock.weights, link.readout.pooled(taps.shares, axis=1), 1)[:, own:], 1)
    readings = None
    if not link.readout.is_single or link.readout.sees_ions_again:
        readings = Readings(clock.offsets, clock.weights, 1, with_sightings(taps, source, waveform, clock))
    return link, Slots(pooled, np.zeros(link.memory + 1), 0, 0, detail=readings)
