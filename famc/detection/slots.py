"""Slot probabilities, and how a running flow phase mixes them."""

from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from famc.core.arrays import Floats
from famc.model.receivers import Receiver

if TYPE_CHECKING:
    import pandas

_AVERAGED_PHASES = 32


@dataclass(frozen=True)
class Tail:
    """The slots past the memory, in runs of `widths` slots: each run's probability `by_phase`, and its `error`."""

    by_phase: Floats
    error: Floats
    widths: Floats


@dataclass(frozen=True, repr=False)
class Slots:
    """The probability that a molecule is counted in its own slot, and in each of the next `memory`.

    `by_phase` has a row for each of some equally spaced flow phases at release: one, unless the phase runs.
    `error` is each slot's absolute error, or its standard error for particles. `beyond_memory` is the sum over all
    later slots, to within `beyond_memory_error`, and infinite if they have no finite sum. `tail` says how that sum is
    spread. Without it, the sum is taken to fall off as diffusion's does, with the age to the power -3/2.
    """

    by_phase: Floats
    error: Floats
    beyond_memory: float
    beyond_memory_error: float
    tail: Tail | None = None

    @property
    def probabilities(self) -> Floats:
        """p1, p2, ..., averaged over the phases."""
        return self.by_phase.mean(axis=0)

    @property
    def signal_to_isi(self) -> float:
        """p1 - p2, or p1 if there is no memory."""
        return float(self.probabilities[0] - self.probabilities[1:2].sum())

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each `slot`, numbered from 1, with its `probability` averaged over the phases, and its `error`."""
        import pandas

        slots = np.arange(1, len(self.error) + 1)
        return pandas.DataFrame({"slot": slots, "probability": self.probabilities, "error": self.error})

    def __repr__(self) -> str:
        shown = [f"p{k}={p:.4g}" for k, p in enumerate(self.probabilities[:5], 1)]
        if len(self.error) > len(shown):
            shown.append(f"... to p{len(self.error)}")
        shown.append(f"beyond_memory={self.beyond_memory:.4g} ± {self.beyond_memory_error:.1e}")
        if len(self.by_phase) > 1:
            shown.append(f"over {len(self.by_phase)} phases")
        return f"<Slots: {', '.join(shown)}>"


def endless_tail(receiver: Receiver) -> str:
    """Why the slots have no finite sum, and what would give them one."""
    if receiver.releases:
        cause, remedy = "the receiver never lets its ions go", "give unbinding_rate a value above 0"
    else:
        cause, remedy = "nothing takes the ions away from the receiver", "add a net drift or degradation"
    return f"the interference from earlier symbols grows without bound, since {cause}; {remedy}"


def interpolation_weights(samples: int, phases: Floats) -> Floats:
    """Trigonometric interpolation from equally spaced samples to `phases` (in periods), on a last axis."""
    turns = np.exp(2j * np.pi * phases[..., None] * np.arange(samples // 2 + 1))
    return np.fft.irfft(turns.conj(), samples)


def tap_weights(samples: int, slots: int, step: Fraction) -> Floats:
    """Weights [symbol's phase, k, sample] that give the probability from the release k symbols earlier."""
    count = min(step.denominator, _AVERAGED_PHASES)
    return interpolation_weights(samples, np.arange(count)[:, None] / count - float(step) * np.arange(slots))


def taps_by_phase(by_phase: Floats, step: Fraction) -> Floats:
    """By the symbol's flow phase, the probability from each earlier release."""
    if len(by_phase) == step.denominator == 1:
        return by_phase
    samples, slots = by_phase.shape
    return np.einsum("pks,sk->pk", tap_weights(samples, slots, step), by_phase)


def taps_in_turn(by_phase: Floats, step: Fraction) -> Floats:
    """The same for consecutive symbols, over one whole cycle of the phase."""
    return np.column_stack([np.roll(column, k) for k, column in enumerate(releases(by_phase, step).T)])


def release_weights(samples: int, step: Fraction) -> Floats:
    """Weights [release, sample] for consecutive releases, over one cycle of the phase."""
    return interpolation_weights(samples, np.arange(step.denominator, dtype=np.float64) * float(step))


def releases(by_phase: Floats, step: Fraction) -> Floats:
    """The slot probabilities of consecutive releases, over one cycle of the phase."""
    # Interpolation overshoots by no more than the stated error.
    return np.clip(release_weights(len(by_phase), step) @ by_phase, 0, 1)
