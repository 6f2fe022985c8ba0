"""The share of each release in each reading: what `famc.taps` computes, and `famc.detection` takes.

A slot is one symbol's reading. A release's first slot is its own symbol's, and its tail is all those past the
detector's memory.
"""

import functools
import math
import warnings
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from famc.core.arrays import Floats, Ints, as_floats
from famc.core.errors import FamcWarning, InputError, as_number
from famc.model.drift import Drift
from famc.model.link import MAX_CYCLE, Link
from famc.model.receivers import Receiver
from famc.model.sightings import Sightings, shares_ions

if TYPE_CHECKING:
    import pandas

SINGLES = 201  # the slots that get a bin each: enough for a memory of 200
_LAST_SLOT = 2.0**40
_AVERAGED_PHASES = 32
_STREAM_CYCLE = 4093  # a prime, so that any step meets every phase


@functools.lru_cache(maxsize=16)
def bin_edges(singles: int = SINGLES, growth: float = 0.04) -> Floats:
    """The first slot of each bin. Runs widen by `growth` at first, and faster as their slots matter less."""
    edges = [float(slot) for slot in range(singles + 1)]
    while edges[-1] < _LAST_SLOT:
        edges.append(edges[-1] + math.ceil(edges[-1] * min(growth * math.sqrt(edges[-1] / singles), 1)))
    return np.array(edges)


@dataclass(frozen=True)
class Taps:
    """One transmitter's share in a symbol's readings: `shares` [clock offset, sample, flow phase at release, bin].

    The bin `own` is the release of the same symbol. Those before it are later symbols, and those after it earlier
    ones. A bin holds the sum over `widths` releases. `error` [clock offset, sample, bin] is absolute.
    Without `sightings`, an ion shows whole, and in one sample at most.
    """

    shares: Floats
    error: Floats
    widths: Floats
    own: int
    sightings: Sightings | None = None

    def by_symbol_phase(self, step: Fraction) -> Floats:
        """The shares [flow phase of the symbol that is read, clock offset, sample, bin], for equally likely phases."""
        phases, singles = self.shares.shape[2], int(np.count_nonzero(self.widths == 1))
        if phases == step.denominator == 1:
            return np.moveaxis(self.shares, 2, 0)
        weights = tap_weights(phases, singles, step, first=-self.own)
        mixed = np.einsum("pbf,csfb->pcsb", weights, self.shares[..., :singles])
        # A run of releases meets all the flow's phases.
        runs = self.shares[..., singles:].mean(axis=2)
        return np.concatenate([mixed, np.broadcast_to(runs, (len(mixed), *runs.shape))], axis=-1)


@dataclass(frozen=True)
class Readings:
    """The taps of the link's own transmitter and of each interferer, at `clock_offsets` (s) with these weights.

    Each run of `clock_nodes` offsets is a Gauss rule, on a stretch over which the taps are smooth.
    """

    clock_offsets: Floats
    clock_weights: Floats
    clock_nodes: int
    sender: Taps
    interferers: tuple[Taps, ...] = ()

    @property
    def has_sightings(self) -> bool:
        return all(taps.sightings is not None for taps in (self.sender, *self.interferers))


def _clock_series(values: Floats, nodes: int) -> Floats:
    """[stretch, degree, rest]: Legendre series through values by clock offset."""
    points = np.polynomial.legendre.leggauss(nodes)[0]
    return np.linalg.inv(np.polynomial.legendre.legvander(points, nodes - 1)) @ values.reshape(
        len(values) // nodes, nodes, -1
    )


def clock_misfit(values: Floats, nodes: int) -> Floats:
    """About how far `finer_clock` may be out, near each offset."""
    if nodes == 1:
        return np.zeros(values.shape)
    sizes = np.abs(_clock_series(values, nodes))
    return np.repeat(np.maximum(sizes[:, -1], sizes[:, -2] / 2) / 2, nodes, axis=0).reshape(values.shape)


def finer_clock(values: Floats, weights: Floats, nodes: int, count: int) -> tuple[Floats, Floats]:
    """Values by clock offset, and the offsets' weights, at `count` Gauss nodes on each stretch."""
    legendre = np.polynomial.legendre
    points, masses = legendre.leggauss(count)
    at_points = legendre.legvander(points, nodes - 1)
    density = at_points @ _clock_series(weights / np.resize(legendre.leggauss(nodes)[1], len(weights)), nodes)
    return (at_points @ _clock_series(values, nodes)).reshape(-1, *values.shape[1:]), (density[..., 0] * masses).ravel()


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
    spread. Without it, the sum is taken to fall off as diffusion's does, and bounds allow for any spread.

    With a clock error these are means over it, and with several samples they are pooled. `readings` then has the
    detail, as it has for later symbols, interferers and a sensor that lags. `link` is the link that they were
    computed for, and `transit_time` is about how long (s) its ions take to arrive.

    Where receptors can fill, `bound_shares` [transmitter, moment of a symbol] is the share of a release that is bound,
    summed over all releases so far.
    """

    by_phase: Floats
    error: Floats
    beyond_memory: float
    beyond_memory_error: float
    tail: Tail | None = None
    readings: Readings | None = None
    link: Link | None = field(default=None, compare=False)
    transit_time: float | None = field(default=None, compare=False)
    bound_shares: Floats | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        by_phase, error = np.atleast_2d(as_floats("by_phase", self.by_phase)), as_floats("error", self.error)
        if by_phase.ndim != 2 or not by_phase.size or error.shape != by_phase.shape[1:]:
            raise InputError(
                "by_phase needs a row of slot probabilities for each phase, and error one value for each slot; got "
                f"the shapes {by_phase.shape} and {error.shape}"
            )
        if not (np.isfinite(by_phase).all() and np.isfinite(error).all() and (error >= 0).all()):
            raise InputError("the slot probabilities must be finite, and their errors finite and at least 0")
        for name in ("beyond_memory", "beyond_memory_error"):
            object.__setattr__(self, name, as_number(name, getattr(self, name)))
        object.__setattr__(self, "by_phase", by_phase)
        object.__setattr__(self, "error", error)

    def require_suits(self, link: Link) -> None:
        """Refuse a link whose readings these are not, and warn of one with another channel.

        Its alphabet, molecules, noise and detector may be any.
        """
        own = self.link
        if (self.readings is None and not (link.readout.is_single and not link.interferers)) or (
            own and self.readings and _layout(own) != _layout(link)
        ):
            raise InputError(
                "these slots are not for this link's window, samples, clock_error or interferers; take them from "
                "slot_probabilities(link, waveform)"
            )
        if shares_ions(link) and not (self.readings and self.readings.has_sightings):
            raise InputError(
                "this link's samples or its sensor_lag see one ion more than once, and these slots do not say how; "
                "take them from slot_probabilities(link, waveform)"
            )
        if own is None or own is link:
            return
        same = {name: getattr(own, name) == getattr(link, name) for name in ("channel", "receiver", "running_phase")}
        same |= {"timing": _layout(own) == _layout(link), "flow": _same_flow(own.flow, link.flow, link.symbol_duration)}
        if other := [name for name, equal in same.items() if not equal]:
            warnings.warn(
                f"these slots were computed for a link with another {' and '.join(other)}, and the result is for that "
                "one; take them from slot_probabilities(link, waveform)",
                FamcWarning,
                stacklevel=4,
            )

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


def _layout(link: Link) -> object:
    return replace(link.readout, sensor_noise=0.0), [(each.position, each.delay) for each in link.interferers]


def _same_flow(one: Drift, other: Drift, symbol_duration: float) -> bool:
    times = symbol_duration * np.geomspace(0.01, 1000, 23)
    return one is other or np.allclose(one.displacement(times), other.displacement(times), rtol=1e-9, atol=0)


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


def tap_weights(samples: int, slots: int, step: Fraction, first: int = 0) -> Floats:
    """Weights [symbol's phase, k, sample] that give the probability from the release `first` + k symbols earlier."""
    count = min(step.denominator, _AVERAGED_PHASES)
    return interpolation_weights(samples, np.arange(count)[:, None] / count - float(step) * (first + np.arange(slots)))


def taps_by_phase(by_phase: Floats, step: Fraction) -> Floats:
    """By the symbol's flow phase, the probability from each earlier release."""
    if len(by_phase) == step.denominator == 1:
        return by_phase
    samples, slots = by_phase.shape
    return np.einsum("pks,sk->pk", tap_weights(samples, slots, step), by_phase)


def taps_in_turn(by_phase: Floats, step: Fraction) -> Floats:
    """The same for consecutive symbols, over one whole cycle of the phase."""
    return np.column_stack([np.roll(column, k) for k, column in enumerate(releases(by_phase, step).T)])


def _stream_step(step: Fraction) -> Fraction:
    """A stream is too short for a very long cycle, so it takes the nearest step that fits."""
    if step.denominator <= MAX_CYCLE:
        return step
    return Fraction(min(max(round(step * _STREAM_CYCLE), 1), _STREAM_CYCLE - 1), _STREAM_CYCLE)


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
