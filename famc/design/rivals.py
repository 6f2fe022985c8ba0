"""The simple waveforms that an optimum must beat."""

import functools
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
from famc.model.circuit import INSIDE, ScreenedField, heat_budget
from famc.model.link import Link
from famc.model.readings import Readings, Taps
from famc.model.slots import Slots
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.paths.groups import with_sightings
from famc.taps.schedule import Schedule, clock_rule

_CLEAR_LEAD = 0.03  # a relative gap between two costs that a coarse solve can be trusted to show
_MISSES = 4  # A rough cost is taken to be off by at most so many times what the others were, together.
_SPANNING_LINKS = 3


def plain_push(link: Link, budget: float) -> Waveform:
    """MSP, or the MHP that spends the `budget` (V²·s/m²) on bringing the cloud over as soon as it can."""
    spent = min(scales.push_time(link, budget, scales.gap(link)), link.symbol_duration)
    return mrp_waveform(link, budget, beta=1, peak_time=spent)


def rivals(links: Sequence[Link], options: Options, peak_times: Sequence[float]) -> list[Waveform]:
    """The constant field and MRP waveforms, where they meet the limits. MHP also peaks at each link's own times."""
    budget = options.xi
    period = links[0].symbol_duration
    requested = []
    for link in _few_that_span(links):
        requested += [constant_waveform(link, budget), plain_push(link, budget)]
        requested += [
            mrp_waveform(link, budget, beta=beta, peak_time=peak_time, second_phase=second_phase)
            for peak_time in [*peak_times, min(scales.diffusion_peak(link), period / 2)]
            for beta in (0.5, 0.8, 1)
            for second_phase in SECOND_PHASES
            if beta * period >= peak_time
        ]
    if options.electrodes:  # They may leave every other field too weak to help, or of the wrong shape.
        requested.append(constant_waveform(links[0], 0))
    played = (_turned_down(as_played(waveform, options), options) for waveform in dict.fromkeys(requested))
    return [waveform for waveform in dict.fromkeys(played) if _meets_limits(waveform, options)]


def _few_that_span(links: Sequence[Link]) -> Sequence[Link]:
    """The first, and some from the quickest to the slowest. Each one's rivals are solved on all the links."""
    if len(links) <= _SPANNING_LINKS + 1:
        return links
    by_time = sorted(links, key=scales.diffusion_peak)
    places = np.linspace(0, len(links) - 1, _SPANNING_LINKS).round().astype(int)
    return [links[0], *(by_time[place] for place in places)]


def _turned_down(field: Waveform, options: Options) -> Waveform:
    """A field through electrodes, at the highest voltage that keeps the limits. Any other stays as it is."""
    if not isinstance(field, ScreenedField):
        return field
    largest_share = max(
        field.electrode_charge / (field.electrodes.max_charge or math.inf),
        field.peak_field / (options.max_field or math.inf),
        math.sqrt(field.energy / min(options.xi, heat_budget(field.electrodes))),
    )
    return field.scaled(INSIDE / largest_share) if largest_share > 1 else field


def _meets_limits(waveform: Waveform, options: Options) -> bool:
    if waveform.peak_field > (options.max_field or math.inf):
        return False
    if isinstance(waveform, ScreenedField):
        waveform = waveform.applied  # `zero_mean` is about the voltage.
    relative_mean = np.diff(waveform.edges) @ waveform.fields / math.sqrt(options.xi * waveform.edges[-1])
    return not (options.zero_mean and abs(relative_mean) > 1e-12)


class Judge:
    """Compares waveforms by fresh solves, and makes none twice. Only close ones are solved to the `tolerance`.

    A caller that `scores_winner` will ask for that solve anyway, so the optimum then needs no rough one.
    """

    def __init__(self, options: Options, *, scores_winner: bool = False) -> None:
        self._objective = OBJECTIVES[options.objective]
        self._tolerance = options.tolerance
        self._coarse = max(options.tolerance or 0, COARSE_TOLERANCE)
        self._scores_winner = scores_winner
        self._assess = functools.cache(functools.partial(assess, self._objective))

    def score(self, links: Sequence[Link], waveform: Waveform) -> tuple[float, Slots]:
        """The cost at the full tolerance, and the first link's slots."""
        return self._assess(tuple(links), waveform, self._tolerance)

    def best_of(self, links: Sequence[Link], optimum: Waveform, others: list[Waveform]) -> Waveform:
        """The `optimum`, unless one of the `others` is better."""

        def roughly(waveform: Waveform) -> float:
            return self._assess(tuple(links), waveform, self._coarse)[0]

        def finely(waveform: Waveform) -> float:
            return self.score(links, waveform)[0]

        cost = _unless_refused(finely if self._scores_winner else roughly, optimum)
        close_cost = cost + _CLEAR_LEAD * abs(cost) + 4 * COARSE_TOLERANCE
        for screen in (functools.partial(self._at_best, links), roughly):
            others = [other for other in others if _unless_refused(screen, other) < close_cost]
        if not others:
            return optimum
        rough = {waveform: _unless_refused(roughly, waveform) for waveform in (optimum, *others)}
        fine = {optimum: _unless_refused(finely, optimum)}
        for other in sorted(others, key=rough.__getitem__):
            # One fine solve may cost more than the search. Those made so far show how far off a rough one is.
            misses = [abs(rough[waveform] - fine[waveform]) for waveform in fine]
            least = min(fine.values())
            if rough[other] > least + _MISSES * sum(misses) + COARSE_TOLERANCE * (1 + abs(least)):
                break
            fine[other] = _unless_refused(finely, other)
        return min(fine, key=fine.__getitem__)

    def _at_best(self, links: Sequence[Link], waveform: Waveform) -> float:
        """A quick floor under the cost: more interference never helps a binary detector that chooses its threshold."""
        if any(link.threshold is not None or link.levels > 2 for link in links):
            return -math.inf
        floors = [self._objective.cost(*_first_slots(link, waveform)) for link in links]
        return self._objective.mean(np.array(floors))[0]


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
