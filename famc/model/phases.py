"""Shares under a flow that runs on across symbols, so that each release meets its own phase of it.

A release is solved at a few equally spaced phases, and interpolated between them. `step` is the share of the flow's
period by which each release starts later than the one before. Its denominator is the length of the cycle.
"""

from fractions import Fraction

import numpy as np

from famc.core.arrays import Floats, Ints

MAX_CYCLE = 4096
AVERAGED_PHASES = 32  # that stand for a longer cycle in an error rate
_STREAM_CYCLE = 4093  # a prime, so that any step meets every phase


def interpolation_weights(samples: int, phases: Floats) -> Floats:
    """Trigonometric interpolation from equally spaced samples to `phases` (in periods), on a last axis."""
    turns = np.exp(2j * np.pi * phases[..., None] * np.arange(samples // 2 + 1))
    return np.fft.irfft(turns.conj(), samples)


def averaged_phases(step: Fraction) -> int:
    """How many of the flow's phases an error rate is averaged over."""
    return min(step.denominator, AVERAGED_PHASES)


def tap_weights(samples: int, slots: int, step: Fraction, first: int = 0) -> Floats:
    """Weights [symbol's phase, k, sample] that give the probability from the release `first` + k symbols earlier."""
    count = averaged_phases(step)
    symbol_phases = np.arange(count)[:, None] / count
    return interpolation_weights(samples, symbol_phases - float(step) * (first + np.arange(slots)))


def taps_in_turn(by_phase: Floats, step: Fraction) -> Floats:
    """From shares [phase at release, slot] to shares [symbol, symbols since the release], over a cycle of the phase."""
    return np.column_stack([np.roll(column, slot) for slot, column in enumerate(releases(by_phase, step).T)])


def stream_phases(step: Fraction, phases: int, first: int, count: int) -> Ints:
    """For consecutive symbols from number `first` on, the nearest of some equally spaced flow `phases`."""
    return np.rint((first + np.arange(count)) * float(_stream_step(step)) * phases).astype(np.int64) % phases


def release_weights(samples: int, step: Fraction) -> Floats:
    """Weights [release, sample] for consecutive releases, over one cycle of the phase."""
    step = _stream_step(step)
    return interpolation_weights(samples, np.arange(step.denominator, dtype=np.float64) * float(step))


def releases(by_phase: Floats, step: Fraction) -> Floats:
    """The slot probabilities of consecutive releases, over one cycle of the phase."""
    # Interpolation overshoots by no more than the stated error.
    return np.clip(release_weights(len(by_phase), step) @ by_phase, 0, 1)


def _stream_step(step: Fraction) -> Fraction:
    """A stream is too short for a very long cycle, so it takes the nearest step that fits and is not 0."""
    if step.denominator <= MAX_CYCLE:
        return step
    nearest = round(step * _STREAM_CYCLE)
    return Fraction(min(max(nearest, 1), _STREAM_CYCLE - 1), _STREAM_CYCLE)
