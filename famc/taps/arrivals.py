"""Where each transmitter's release is counted, in its own slot and in every later one."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from famc.cir.interface import require_tolerance
from famc.cir.late import has_finite_tail, known_total
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, as_count, require_choice
from famc.model.link import Link
from famc.model.slots import clock_misfit
from famc.model.waveform import Waveform
from famc.taps.schedule import Clock, Sender, clock_rule, senders
from famc.taps.solving import Request, Solved, is_closed_form, solve_bins
from famc.taps.tail import Estimate, Law

MODELS = ("eda", "exact", "monte_carlo")
TAIL_TOLERANCE = 5e-5  # of the fitted law, over all the slots that it gives
FIRST_SLOTS = 6
_MAX_SLOTS = {"exact": 1536, "eda": 384, "monte_carlo": 384}  # under a drift that keeps changing
_LONG, _LONG_TOLERANCE = 384, 2e-3  # After so many costly slots, what a sum has over 1 may be out by this share.
_FIRST_PHASES, _MAX_PHASES = 8, 256
_CLOCK_NODES, _CLOCK_TOLERANCE = (8, 16, 32, 64), 5e-4  # on each stretch; and as a share of the largest slot


@dataclass(frozen=True)
class Shares:
    """One transmitter's `shares` [clock offset, sample, flow phase at release, bin], in the bins of `bin_edges`.

    Bins past the last hold nothing, unless the sum is not `finite`. `error` [clock offset, sample, bin] is absolute.
    Since neighbours' errors cancel, no sum over a run of bins is out by more than `sum_error`.
    """

    shares: Floats
    error: Floats
    sum_error: float
    finite: bool


@dataclass(frozen=True)
class Arrivals:
    """The shares of the link's own transmitter and of each interferer, and how they were solved."""

    senders: tuple[Shares, ...]
    clock: Clock
    request: Request


def solve_arrivals(
    link: Link,
    waveform: Waveform,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Arrivals:
    """Solve as many slots as it takes for a law to give the rest.

    The link's memory, alphabet, molecules, noise and detector play no part.
    """
    require_choice("model", model, MODELS)
    require_tolerance(tolerance if model == "exact" else None)
    request = Request(model, tolerance, as_count("particles", particles), seed, stream)
    return solve(link, waveform, replace(request, singles=request.singles + link.readout.later_symbols))


def solve(link: Link, waveform: Waveform, request: Request) -> Arrivals:
    for nodes in _CLOCK_NODES:
        clock = clock_rule(link, waveform, nodes)
        found = tuple(
            _solve_sender(sender, waveform, clock, replace(request, stream=request.stream + "+" * number))
            for number, sender in enumerate(senders(link))
        )
        if not link.clock_error or all(_follows_the_clock(each, nodes, request) for each in found):
            break
    return Arrivals(found, clock, request)


def _follows_the_clock(found: Shares, nodes: int, request: Request) -> bool:
    """Whether polynomials through the clock's nodes miss no more than is allowed, or than the model's own error."""
    allowed = _CLOCK_TOLERANCE * found.shares.max() if request.slot_tolerances is None else request.slot_tolerances[0]
    return bool(clock_misfit(found.shares, nodes).max() <= max(allowed, 3 * found.error.max()))


def _solve_sender(sender: Sender, waveform: Waveform, clock: Clock, request: Request) -> Shares:
    link = sender.link
    finite = has_finite_tail(sender.channel, sender.drift(waveform, 0), link.counter)
    follow = functools.cache(lambda phase: _follow(sender, waveform, phase, clock, request, finite))
    phases, interpolation_error = _sample_phases(link.phase_step.denominator, follow, request)
    releases = [follow(phase) for phase in phases]
    shares = np.stack([each.by_reading.shares for each in releases], axis=2)
    error = np.max([each.by_reading.error for each in releases], axis=0) + interpolation_error
    sum_error = max(each.sum_error for each in releases) + float(np.sum(interpolation_error))
    if finite and shares[..., -1].any():
        rest = _past_the_last_bin(shares)
        shares[..., -1] += rest
        error[..., -1] += rest.max(axis=2) / 10
        sum_error += float(rest.max()) / 10
    used = shares.max(axis=(0, 1, 2)) + error.max(axis=(0, 1))
    kept = 1 + np.flatnonzero(used).max(initial=0) if finite else request.singles
    return Shares(shares[..., :kept], error[..., :kept], sum_error, finite)


def _past_the_last_bin(shares: Floats) -> Floats:
    """The last bins double in width, so a power law falls by one ratio from each to the next."""
    ratio = shares[..., -1].sum() / shares[..., -2].sum()
    if not ratio < 1:
        raise AccuracyError("the response has not begun to fade after 1e12 symbols; lengthen symbol_duration")
    return shares[..., -1] * ratio / (1 - ratio)


def _follow(sender: Sender, waveform: Waveform, phase: float, clock: Clock, request: Request, finite: bool) -> Solved:
    """Solve ever more slots of one release, until the law that is fitted to them is good enough."""
    link, noisy = sender.link, request.model == "monte_carlo"
    law = Law(sender, waveform, sender.drift(waveform, phase), request.singles)
    edges, closed = law.bins.edges, is_closed_form(sender) and not noisy
    # A solve's cost grows with the drift's changes, and not with time as such.
    unbounded = law.drift.repeats_after == 0 or not (link.counter.binds or noisy or sender.channel.bodies)
    unbounded &= link.readout.has_plain_times and not (sender.channel.release_duration and law.drift.repeats_after)
    limit = edges[-1 if finite else request.singles] if unbounded else max(_MAX_SLOTS[request.model], request.singles)
    horizon: float = limit if closed and unbounded else sender.own + FIRST_SLOTS * (1 if law.smooth else 2)
    solved = solve_bins(law, clock, horizon, request, phase)
    if len(solved.pooled.shares) == len(edges) - 1:
        return solved
    while True:
        later = law.extend(solved.pooled, noisy)
        whole = _join(law, solved, later, request.model)
        if finite:
            doubt, size = later.error.sum(), max(float(whole.pooled.shares.sum()), 1)
        else:  # Only the single slots have a use.
            doubt, size = later.error[: max(request.singles - len(solved.pooled.shares), 0)].max(initial=0), 1.0
        slack = _LONG_TOLERANCE * (size - 1) if horizon >= _LONG and not unbounded else 0.0
        if doubt <= _target(request, closed) * size + slack or horizon >= limit:
            return whole
        horizon = min(horizon * (4 if unbounded or doubt > 100 * _target(request, closed) else 2), limit)
        try:
            solved = solve_bins(law, clock, horizon, request, phase)
        except AccuracyError:  # The last fit stands, with its error.
            return whole
        if finite and solved.sum_error > 2 * whole.sum_error:  # So it does where the model does worse than the law.
            return whole


def _target(request: Request, is_cheap: bool) -> float:
    """For the error of the fitted law."""
    if request.model == "monte_carlo":
        return max(TAIL_TOLERANCE, 0.5 / math.sqrt(request.particles))
    if request.tolerance:
        return max(2 * request.tolerance, 2e-6)
    return request.tail_tolerance or TAIL_TOLERANCE / (10 if is_cheap else 1)


def _join(law: Law, solved: Solved, later: Estimate, model: str) -> Solved:
    """The solved bins and the law's, with the law held to what is known of the total."""
    if not later.shares.size:
        return solved
    link, known = law.sender.link, solved.pooled
    # The law is scaled to the last of the solved slots, so it shares their relative error.
    last = slice(law.sender.own + (len(known.shares) - law.sender.own) // 3, None)
    inherited = min(solved.sum_error, known.error[last].sum()) / max(known.shares[last].sum(), 1e-300)
    shares, error = later.shares, later.error + min(inherited, 1) * later.shares
    doubt, total, room = float(error.sum()), float(shares.sum()), max(1 - float(known.shares.sum()), 0)
    if link.counter.accumulates and model != "eda":
        certain = link.readout.misses_nothing and known_total(law.sender.channel, law.drift, link.counter) == 1
        if total > 0 and (certain or total > room):
            shares, error = shares * room / total, error + shares * abs(room / total - 1)
        doubt = 0.0 if certain and total > 0 else min(room if certain else doubt, room)
        error = np.minimum(error, room + solved.sum_error)
    # Each reading keeps its latest part of the pooled slot. That part settles as 1/age, which bounds what is left.
    even = 1 / link.samples if link.counter.accumulates else 1.0
    blur = 3 * known.error + 1e-300
    parts = (solved.by_reading.shares + even * blur) / (known.shares + blur)
    part, unsettled = parts[..., -1:], np.abs(parts[..., -1:] - parts[..., [len(blur) // 2]])
    by_reading = Estimate(part * shares, part * error + unsettled * shares)
    sum_error = solved.sum_error + doubt + float(unsettled.mean(axis=0).max() * shares.sum())
    return Solved(known + Estimate(shares, error), solved.by_reading + by_reading, sum_error)


def _sample_phases(
    cycle: int, follow: Callable[[float], Solved], request: Request
) -> tuple[list[float], Floats | float]:
    """Every phase of the cycle, or fewer if they interpolate the rest to the model's own accuracy."""
    count, floor = _FIRST_PHASES, min(1e-8, request.tail_tolerance or 1)
    while count < cycle:
        phases = [i / count for i in range(count)]
        spectrum = np.abs(np.fft.rfft([follow(phase).by_reading.shares for phase in phases], axis=0)) / count
        highest = 2 * spectrum[-2:].max(axis=(0, 1, 2))
        error = np.max([follow(phase).by_reading.error for phase in phases], axis=(0, 1, 2))
        settled = highest <= np.maximum((4 if request.model == "monte_carlo" else 1) * error, floor)
        if settled[: request.singles].all() or (count == _MAX_PHASES and settled[: FIRST_SLOTS // 2].all()):
            return phases, highest
        if count == _MAX_PHASES and cycle > 2 * count:
            raise AccuracyError(
                f"the slot probabilities vary too sharply with the flow's phase for {_MAX_PHASES} samples; "
                "make symbol_duration a simpler fraction of the flow's period"
            )
        count *= 2
    return [i / cycle for i in range(cycle)], 0.0
