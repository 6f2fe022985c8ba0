"""Slot probabilities of a link and a waveform, from any channel model."""

import functools
from collections.abc import Callable

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats, merge_times
from famc.core.errors import AccuracyError, as_count, require_choice, require_kind
from famc.detection.slots import Slots
from famc.detection.tail import probability_past
from famc.model.link import Link
from famc.model.response import Response
from famc.model.waveform import Waveform

MODELS = ("eda", "exact", "monte_carlo")
_EXTRA_SLOTS = 2  # solved past the memory, to estimate what lies beyond it
_FIRST_PHASES, _MAX_PHASES = 8, 256


def slot_probabilities(
    link: Link,
    waveform: Waveform,
    *,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Slots:
    """The slot probabilities under the link's flow plus the waveform's field.

    `model` is "exact" or "eda", as in `impulse_response`, or "monte_carlo", as in `simulate_particles`.
    """
    require_kind("link", link, Link)
    require_kind("waveform", waveform, Waveform)
    return solve_slots(link, waveform, np.empty(0), model, tolerance, as_count("particles", particles), seed, stream)[0]


def curve_times(link: Link, waveform: Waveform) -> Floats:
    """Times (s) at which to draw a response over two symbols: dense after the release, and at a few jumps."""
    shares = np.geomspace(1 / 400, 1, 200)
    progress = np.log(shares) + 3 * shares
    first = np.interp(np.linspace(progress[0], progress[-1], 56), progress, shares)
    jumps = np.array(waveform.edges[1:] if len(waveform.fields) <= 3 else [])
    period = link.symbol_duration
    return merge_times(period * first, period * (1 + np.linspace(0, 1, 17)[1:] ** 2), jumps, period + jumps)


def solve_slots(
    link: Link,
    waveform: Waveform,
    curve: Floats,
    model: str,
    tolerance: float | None = None,
    particles: int = 1,
    seed: int = 1,
    stream: str = "",
) -> tuple[Slots, Response]:
    """The slots, and from the same solve the response at the times `curve` (s) to a release at phase zero."""
    require_choice("model", model, MODELS)
    count, absorbing = link.memory + 1, link.receiver == "absorbing"
    ends = link.counting_times(count + _EXTRA_SLOTS)
    times = merge_times(ends, curve)
    at_ends, at_curve = (np.searchsorted(times, each) for each in (ends, curve))

    @functools.cache
    def respond(phase: float) -> Response:
        drift = link.drift(waveform, phase)
        if model != "monte_carlo":
            return impulse_response(
                link.channel, drift, times, receiver=link.receiver, model=model, tolerance=tolerance
            )
        from famc.montecarlo.engine import simulate_particles

        return simulate_particles(
            link.channel,
            drift,
            times,
            receiver=link.receiver,
            particles=particles,
            seed=seed,
            stream=f"{stream} {phase}",
        )

    def shares(phase: float) -> Floats:
        counted = respond(phase).probability[at_ends]
        return np.diff(counted, prepend=0) if absorbing else counted

    def errors(phase: float) -> Floats:
        if model == "monte_carlo":  # An empty slot is as uncertain as one that holds a particle.
            return np.sqrt(np.maximum(shares(phase) * (1 - shares(phase)), 1 / particles) / particles)
        error = respond(phase).error[at_ends]
        return error + np.append(0, error[:-1]) if absorbing else error

    phases, interpolation_error = _sample_phases(link.phase_step.denominator, shares, errors, model == "monte_carlo")
    by_phase = np.array([shares(phase) for phase in phases])
    error = np.max([errors(phase) for phase in phases], axis=0) + interpolation_error
    tails = [probability_past(link, link.drift(waveform, phase), shares(phase), error[-1]) for phase in phases]
    past, doubt = np.mean(tails, axis=0)
    beyond = float(by_phase[:, count:].mean(axis=0).sum() + past)
    slots = Slots(by_phase[:, :count], error[:count], beyond, float(doubt + error[count:].sum()))
    whole = respond(0.0)
    return slots, Response(curve, whole.probability[at_curve], whole.density[at_curve], whole.error[at_curve])


def _sample_phases(
    cycle: int, shares: Callable[[float], Floats], errors: Callable[[float], Floats], noisy: bool
) -> tuple[list[float], Floats | float]:
    """Every phase of the cycle, or fewer if they interpolate the rest to the model's own accuracy."""
    count = _FIRST_PHASES
    while count < cycle:
        if count > _MAX_PHASES:
            raise AccuracyError(
                f"the slot probabilities vary too sharply with the flow's phase for {_MAX_PHASES} samples; "
                "make symbol_duration a simpler fraction of the flow's period"
            )
        phases = [i / count for i in range(count)]
        spectrum = np.abs(np.fft.rfft([shares(phase) for phase in phases], axis=0)) / count
        highest = 2 * spectrum[-2:].max(axis=0)
        if (highest <= np.maximum((4 if noisy else 1) * errors(0.0), 1e-8)).all():
            return phases, highest
        count *= 2
    return [i / cycle for i in range(cycle)], 0.0
