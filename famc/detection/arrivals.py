"""Slot probabilities of a link and a waveform, from any channel model."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from famc.cir.models import impulse_response
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, require_choice
from famc.detection.tail import probability_past
from famc.model.link import Link
from famc.model.response import Response
from famc.model.waveform import Waveform

MODELS = ("eda", "exact", "monte_carlo")
_SLOTS = 8
_FIRST_PHASES, _MAX_PHASES = 8, 256


@dataclass(frozen=True)
class Arrivals:
    """Where one release is counted: `shares` [phase, slot], each slot's `error`, and the sum over later slots."""

    model: str
    tolerance: float | None
    shares: Floats
    error: Floats
    later: float
    later_error: float


def solve_arrivals(
    link: Link,
    waveform: Waveform,
    model: str = "exact",
    tolerance: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    stream: str = "",
) -> Arrivals:
    """Solve the channel. The link's memory, molecules, prior and background play no part."""
    require_choice("model", model, MODELS)
    times, absorbing = link.counting_times(_SLOTS), link.counter.accumulates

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
        counted = respond(phase).probability
        return np.diff(counted, prepend=0) if absorbing else counted

    def errors(phase: float) -> Floats:
        if model == "monte_carlo":  # An empty slot is as uncertain as one that holds a particle.
            return np.sqrt(np.maximum(shares(phase) * (1 - shares(phase)), 1 / particles) / particles)
        error = respond(phase).error
        return error + np.append(0, error[:-1]) if absorbing else error

    phases, interpolation_error = _sample_phases(link.phase_step.denominator, shares, errors, model == "monte_carlo")
    by_phase = np.array([shares(phase) for phase in phases])
    error = np.max([errors(phase) for phase in phases], axis=0) + interpolation_error
    tails = [probability_past(link, link.drift(waveform, phase), shares(phase), error[-1]) for phase in phases]
    past, doubt = np.mean(tails, axis=0)
    return Arrivals(model, tolerance, by_phase, error, float(past), float(doubt))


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
