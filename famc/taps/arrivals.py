"""From propagators to `Readings`: where each source's release is counted, in its own slot and in every later one.

Four loops lie one inside another. The clock's nodes are doubled until they follow the readings. Each source is solved.
The flow's phases are doubled until they interpolate the rest. One release is solved for ever more slots, until the
late law gives all later ones.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from famc.cir.interface import require_tolerance
from famc.cir.measured import Measured
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, as_count, require_choice
from famc.model.link import Link
from famc.model.models import EXACT, MODELS
from famc.model.readings import Readings, Taps, bin_edges, clock_misfit
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.taps.horizon import FIRST_SLOTS, first_horizon, follow_release
from famc.taps.measured import measured_taps
from famc.taps.schedule import clock_rule
from famc.taps.solving import Release, Request, Solved
from famc.taps.tail import Estimate

_FIRST_PHASES = 8
_MAX_PHASES = 256
_CLOCK_NODES = (8, 16, 32, 64)  # on each stretch
_CLOCK_TOLERANCE = 5e-4  # as a share of the largest slot


@dataclass(frozen=True)
class Arrivals:
    """A link's `readings` before any detector has a say, so that one solve serves all, and how they were solved."""

    readings: Readings
    request: Request


def solve_arrivals(
    link: Link,
    waveform: Waveform,
    model: str = EXACT.name,
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Arrivals:
    """Solve as many slots as it takes for a law to give the rest.

    The link's memory, alphabet, molecules, noise and detector play no part.
    """
    require_choice("model", model, sorted(MODELS))
    if MODELS[model].is_reference:
        require_tolerance(tolerance)
    request = Request(model, tolerance, as_count("particles", particles), seed, stream)
    return solve(link, waveform, replace(request, singles=request.singles + link.readout.later_symbols))


def solve(link: Link, waveform: Waveform, request: Request) -> Arrivals:
    """`solve_arrivals`, for a `request` that famc made itself."""
    sources = sources_of(link)
    for nodes in _CLOCK_NODES:
        clock = clock_rule(link, waveform, nodes)
        # Each source has its own random numbers.
        releases = [
            Release(source, waveform, 0.0, clock, replace(request, stream=request.stream + "+" * number))
            for number, source in enumerate(sources)
        ]
        if link.clock_error and nodes < _CLOCK_NODES[-1] and any(map(_needs_more_nodes, releases)):
            continue
        by_source = [_solve_source(release, waveform) for release in releases]
        if not link.clock_error or all(_follows_the_clock(taps, nodes, request) for taps in by_source):
            break
    readings = Readings(clock.offsets, clock.weights, clock.nodes, by_source[0], tuple(by_source[1:]))
    return Arrivals(readings, request)


def _needs_more_nodes(release: Release) -> bool:
    """Whether its first slots show that already, which spares the later slots, phases and sources."""
    if isinstance(release.propagator, Measured):
        return False
    horizon = first_horizon(release, release.propagator.late.is_finite)  # The solve then serves `follow_release` too.
    return not _follows_the_clock(release.solve(horizon).by_reading, release.clock.nodes, release.request)


def _follows_the_clock(readings: Taps | Estimate, nodes: int, request: Request) -> bool:
    """Whether polynomials through the clock's nodes miss no more than is allowed, or than the model's own error."""
    asked = request.slot_tolerances
    allowed = _CLOCK_TOLERANCE * readings.shares.max() if asked is None else asked[0]
    return bool(clock_misfit(readings.shares, nodes).max() <= max(allowed, 3 * readings.error.max()))


def _solve_source(first_release: Release, waveform: Waveform) -> Taps:
    """One source's taps, from its release at phase 0 and at each other phase of the flow that is needed."""
    source = first_release.source
    clock = first_release.clock
    request = first_release.request
    if isinstance(first_release.propagator, Measured):
        return measured_taps(source, first_release.propagator, clock, request.singles)
    finite = first_release.propagator.late.is_finite

    @functools.cache
    def solved_at(phase: float) -> Solved:
        return follow_release(Release(source, waveform, phase, clock, request) if phase else first_release, finite)

    phases, interpolation_error = _sample_phases(source.link.phase_step.denominator, solved_at, request)
    releases = [solved_at(phase) for phase in phases]
    shares = np.concatenate([release.by_reading.shares[:, :, None] for release in releases], axis=2)
    error = functools.reduce(np.maximum, [release.by_reading.error for release in releases]) + interpolation_error
    sum_error = max(release.sum_error for release in releases) + float(np.sum(interpolation_error))

    if finite and shares[..., -1].any():
        rest = _past_the_last_bin(shares)
        shares[..., -1] += rest
        error[..., -1] += rest.max(axis=2) / 10
        sum_error += float(rest.max()) / 10

    if finite:
        is_used = shares.max(axis=(0, 1, 2)) + error.max(axis=(0, 1)) != 0
        kept = 1 + np.flatnonzero(is_used).max(initial=0)
    else:  # Only the single slots have a use.
        kept = request.singles
    widths = np.diff(bin_edges(request.singles)[: kept + 1])
    return Taps(shares[..., :kept], error[..., :kept], widths, source.own, sum_error=sum_error, finite=finite)


def _past_the_last_bin(shares: Floats) -> Floats:
    """The last bins double in width, so a power law falls by one ratio from each to the next: a geometric series."""
    ratio = shares[..., -1].sum() / shares[..., -2].sum()
    if not ratio < 1:
        raise AccuracyError("the response has not begun to fade after 1e12 symbols; lengthen symbol_duration")
    return shares[..., -1] * ratio / (1 - ratio)


def _sample_phases(
    cycle: int, solved_at: Callable[[float], Solved], request: Request
) -> tuple[list[float], Floats | float]:
    """Every phase of the `cycle`, or fewer if they interpolate the rest; and by bin, the error of that interpolation.

    They do so once the two highest harmonics of the shares over the phase are lost in the model's own error.
    """
    least_error = min(1e-8, request.tail_tolerance or 1)
    errors_allowed = 4 if request.kind.is_statistical else 1
    count = _FIRST_PHASES
    while count < cycle:
        phases = [number / count for number in range(count)]
        solved = [solved_at(phase).by_reading for phase in phases]
        spectrum = np.abs(np.fft.rfft([estimate.shares for estimate in solved], axis=0)) / count
        highest = 2 * spectrum[-2:].max(axis=(0, 1, 2))
        error = np.max([estimate.error for estimate in solved], axis=(0, 1, 2))
        settled = highest <= np.maximum(errors_allowed * error, least_error)
        must_settle = FIRST_SLOTS // 2 if count == _MAX_PHASES else request.singles
        if settled[:must_settle].all():
            return phases, highest
        if count == _MAX_PHASES and cycle > 2 * count:
            raise AccuracyError(
                f"the slot probabilities vary too sharply with the flow's phase for {_MAX_PHASES} samples; "
                "make symbol_duration a simpler fraction of the flow's period"
            )
        count *= 2
    return [number / cycle for number in range(cycle)], 0.0
