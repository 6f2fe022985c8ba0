"""The best free-form waveform on the exact model."""

import contextlib
import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from famc.cir.interface import require_tolerance
from famc.core.arrays import require_short
from famc.core.errors import FamcError, InputError, as_flag, as_positive, require_choice, require_kind
from famc.core.limits import MAX_LINKS_ACROSS
from famc.design import timing
from famc.design.exploration import Candidate, coarse_search, polish, polish_waveform
from famc.design.field import as_played
from famc.design.heuristics import constant_waveform
from famc.design.methods import Design, Options
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess
from famc.design.preview import promising_times
from famc.design.rivals import Judge, plain_push, rivals
from famc.model.circuit import heat_budget
from famc.model.electrodes import Electrodes
from famc.model.generator import Generator
from famc.model.link import Link
from famc.model.occupancy import has_limited_receptors, require_free_receptors
from famc.model.slots import Slots
from famc.model.waveform import Waveform
from famc.rates.bep import best_reception
from famc.rates.slots import slot_probabilities

_TIME_RATIO = 2.5  # between the sampling times that each get a coarse search
_TIME_REFINEMENTS = 6
_WINDOW_ROUNDS = 3
_RESCALINGS = (-1, -0.5, 0.5)
_WORTH_A_ROUND = 0.003  # a share of the cost


@dataclass(frozen=True)
class Optimum:
    """A waveform, with its `slots` on the link and its `score` (the objective's value), from a fresh solve.

    `converged` says whether the search met its own test of a minimum.

    >>> import famc
    >>> link = famc.Link(receiver="passive", molecules=1000)
    >>> best = famc.optimal_waveform(link, 25e4)
    >>> best.converged
    True
    >>> round(famc.error_rates(link, best.slots).bep / best.score, 6)
    1.0
    """

    waveform: Waveform
    slots: Slots
    score: float
    converged: bool

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Optimum: score {self.score:.4g}, {state}, p1 = {self.slots.probabilities[0]:.4g}; {self.waveform!r}>"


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
    generator: Generator | None = None,
    electrodes: Electrodes | None = None,
) -> Optimum:
    """Minimise "bep" or "bep_exact", or maximise "signal_to_isi", within `budget` (V²·s/m²).

    `max_field` (V/m) bounds the field's size, and `zero_mean` forbids a DC part. The result is checked against
    the constant field and MRP waveforms, at this `peak_time` (s) among others. `tolerance` is that of the final
    solve. With `across`, other links of the same receiver and symbol duration, the score is the mean over all.
    With a `generator`, the waveform is one that it can play. With `electrodes`, the search chooses their voltage
    within their limits, and the waveform is a `ScreenedField`: the field in the liquid, which the budget is about.

    >>> import famc
    >>> link = famc.Link(receiver="passive", molecules=1000)
    >>> best = famc.optimal_waveform(link, 25e4)
    >>> constant = famc.slot_probabilities(link, famc.constant_waveform(link, 25e4))
    >>> best.score < famc.error_rates(link, constant).bep
    True
    """
    require_kind("link", link, Link)
    budget = as_positive("budget", budget, or_zero=True)
    peak_time = as_positive("peak_time", peak_time, seconds=True)
    zero_mean = as_flag("zero_mean", zero_mean)
    require_tolerance(tolerance)
    if max_field is not None:
        max_field = as_positive("max_field", max_field)
    require_short("links in across", across, MAX_LINKS_ACROSS, "give a few that span the range")
    if not (isinstance(across, Sequence) and all(isinstance(other, Link) for other in across)):
        raise InputError("across must be a list of famc.Link")
    if generator is not None:
        require_kind("generator", generator, Generator)
        link.channel.require_electroosmosis()
    if electrodes is not None:
        require_kind("electrodes", electrodes, Electrodes)
        link.channel.require_electroosmosis()
        if generator is not None:
            electrodes.require_same_gap(generator)
    links = [link, *across]
    options = Options(
        xi=budget,
        objective=objective,
        tolerance=tolerance,
        max_field=max_field,
        zero_mean=zero_mean,
        generator=generator,
        electrodes=electrodes,
    )
    require_choice("objective", objective, OBJECTIVES)
    judge = Judge(options, scores_winner=True)
    design = optimise(links, options, peak_times=[peak_time], judge=judge)
    cost, slots = judge.score(links, design.waveform)
    for served in filter(has_limited_receptors, links):
        require_free_receptors(served, slot_probabilities(served, design.waveform, tolerance=tolerance))
    return Optimum(design.waveform, slots, OBJECTIVES[objective].score(cost), bool(design.converged))


def optimise(
    links: Sequence[Link],
    options: Options,
    *,
    auto: Collection[str] = (),
    peak_times: Sequence[float] = (),
    judge: Judge | None = None,
) -> Design:
    """One waveform for the mean objective over `links`, and one value for each of their times that is `auto`.

    A caller's own `judge` keeps the solves by which the result was compared with its rivals.
    """
    if len({(link.counter, link.symbol_duration) for link in links}) > 1:
        raise InputError("links that share one waveform must have the same receiver and symbol_duration")
    if options.xi == 0:
        no_field = as_played(constant_waveform(links[0], 0), options)
        chosen = _best_reading(links, options, auto, _always(no_field))[0] if auto else {}
        return Design(no_field, converged=True, chosen=chosen)

    asked = options
    if options.electrodes:  # The heat is in proportion to the energy, so its limit is another budget.
        options = replace(options, xi=min(options.xi, heat_budget(options.electrodes)))
    if "sampling_time" in auto:
        best = _with_best_time(links, options)
    elif auto:
        best = _with_best_window(links, options, auto)
    else:
        best = polish(coarse_search(links, options))
    if links[0].emission.free:  # The search spaced the levels evenly.
        with_levels = [_with_best_levels(link, best.waveform) for link in best.pieces.links]
        best = polish_waveform(with_levels, options, best.waveform)

    chosen = {name: getattr(best.pieces.links[0], name) for name in auto}
    links = timing.timed(links, **chosen)
    judge = judge or Judge(options)
    waveform = judge.best_of(links, best.waveform, rivals(links, asked, peak_times))
    if waveform != best.waveform:  # A rival lies in a better basin, or on a better ripple.
        best = polish_waveform(links, options, waveform)
        # Or the smooth cost misleads, as it can where interference swamps a reading. Every limit holds for either sign.
        rescaled = [best.waveform.scaled(factor) for factor in _RESCALINGS]
        waveform = judge.best_of(links, waveform, [best.waveform, *rescaled])
    return Design(waveform, converged=best.descent.converged, chosen=chosen)


def _with_best_levels(link: Link, waveform: Waveform) -> Link:
    slots = slot_probabilities(link, waveform, tolerance=COARSE_TOLERANCE)
    return replace(link, level_shares=best_reception(link, slots).emission.shares)


def _with_best_time(links: Sequence[Link], options: Options) -> Candidate:
    """A coarse search at each of a few sampling times, and a fine one at the best."""
    rough: dict[float, Candidate] = {}

    def coarse_cost(time: float) -> float:
        rough[time] = coarse_search(timing.timed(links, sampling_time=time), options)
        return rough[time].cost

    trials = timing.Trials(coarse_cost)
    trials.add(timing.sampling_grid(links, options.xi, _TIME_RATIO))
    if trials.best > links[0].symbol_duration:  # A late pulse is narrower than that grid.
        trials.add(promising_times(links[0], rough[trials.best].waveform)[0])
    best = polish(rough[trials.refine(_TIME_REFINEMENTS)])

    # That time was chosen on the smooth cost. Where MRP is all but optimal, its own time may sit in a deeper ripple.
    for make in _simple_methods(options):
        with contextlib.suppress(FamcError):
            chosen, cost = _best_reading(links, options, ["sampling_time"], make)
            if cost < best.cost:
                rival = polish(coarse_search(timing.timed(links, **chosen), options))
                best = min(best, rival, key=lambda candidate: candidate.cost)
    return best


def _with_best_window(links: Sequence[Link], options: Options, auto: Collection[str]) -> Candidate:
    """The field and the window in turn, from the window that suits a simple waveform best."""
    windows = [_best_reading(links, options, auto, make) for make in _simple_methods(options)]
    chosen, _ = min(windows, key=lambda window_and_cost: window_and_cost[1])
    best = polish(coarse_search(timing.timed(links, **chosen), options))
    for _ in range(_WINDOW_ROUNDS):
        chosen, _ = _best_reading(links, options, auto, _always(best.waveform))
        moved = polish_waveform(timing.timed(links, **chosen), options, best.waveform)
        gain = best.cost - moved.cost
        if gain > 0:
            best = moved
        if gain < _WORTH_A_ROUND * abs(best.cost):
            break
    return best


def _simple_methods(options: Options) -> list[Callable[[Link], Waveform]]:
    """Each gives the field that the ions meet."""

    def played(make: Callable[[Link, float], Waveform], link: Link) -> Waveform:
        return as_played(make(link, options.xi), options)

    return [functools.partial(played, make) for make in (plain_push, constant_waveform)]


def _always(waveform: Waveform) -> Callable[[Link], Waveform]:
    return lambda link: waveform


def _best_reading(
    links: Sequence[Link], options: Options, auto: Collection[str], make: Callable[[Link], Waveform]
) -> tuple[dict[str, float], float]:
    """The best values (s) of the `auto` times for the field in the liquid that `make` gives, and their cost."""

    def cost(timed_links: Sequence[Link], waveform: Waveform) -> float:
        return assess(OBJECTIVES[options.objective], timed_links, waveform, COARSE_TOLERANCE)[0]

    other_times = dict.fromkeys(auto, links[0].symbol_duration / 3)
    follows_times = make(links[0]) != make(timing.timed(links, **other_times)[0])
    return timing.best_reading(links, auto, options.xi, make, cost, follows=follows_times)
