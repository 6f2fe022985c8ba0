"""The best free-form waveform on the exact model."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from famc.core.errors import FamcError, InputError, require_choice, require_kind, require_positive
from famc.design import timing
from famc.design.exploration import Found, polish, survey
from famc.design.heuristics import constant_waveform
from famc.design.methods import Design, Options
from famc.design.objectives import COARSE_TOLERANCE, OBJECTIVES, assess
from famc.design.rivals import best_of, plain_push, rivals
from famc.model.link import Link
from famc.model.slots import Slots
from famc.model.waveform import Waveform

_TIME_RATIO, _TIME_REFINEMENTS = 2.5, 6  # of the sampling times that each get a survey


@dataclass(frozen=True)
class Optimum:
    """A waveform, with its `slots` on the link and its `score` (the objective's value), from a fresh solve."""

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
    cost, slots = assess(OBJECTIVES[objective], links, design.waveform, tolerance)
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
        time = _best_time(links, options, lambda _: waveform, follows=False)[0] if choose_time else None
        return Design(waveform, time, converged=True)

    found = _with_best_time(links, options) if choose_time else polish(survey(links, options))
    links = found.pieces.links
    waveform = best_of(links, options, found.waveform, found.descent.value, rivals(links, options, peak_times))
    return Design(waveform, links[0].sampling_time if choose_time else None, converged=found.descent.converged)


def _with_best_time(links: Sequence[Link], options: Options) -> Found:
    rough: dict[float, Found] = {}

    def surveyed(time: float) -> float:
        rough[time] = survey(timing.timed(links, time), options)
        return rough[time].descent.value

    trials = timing.Trials(surveyed)
    trials.add(timing.sampling_grid(links, options.xi, _TIME_RATIO))
    found = polish(rough[trials.refine(_TIME_REFINEMENTS)])
    # That time was chosen on the smooth cost. Where MRP is all but optimal, its own time may sit in a deeper ripple.
    with contextlib.suppress(FamcError):
        make = functools.partial(plain_push, budget=options.xi)
        time, cost = _best_time(links, options, make, follows=not links[0].counter.binds)
        if cost < found.descent.value:
            found = min(found, polish(survey(timing.timed(links, time), options)), key=lambda each: each.descent.value)
    return found


def _best_time(
    links: Sequence[Link], options: Options, make: Callable[[Link], Waveform], *, follows: bool
) -> tuple[float, float]:
    def cost(sampled: Sequence[Link], waveform: Waveform) -> float:
        return assess(OBJECTIVES[options.objective], sampled, waveform, COARSE_TOLERANCE)[0]

    return timing.best_sampling_time(links, options.xi, make, cost, follows=follows)
