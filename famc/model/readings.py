"""The share of each release in each reading: what `famc.taps` computes, and `famc.detection` takes.

A slot is one symbol's reading. A release shows in its own symbol's slot and in every later one, so the slots are
gathered in bins: single slots first, and then ever wider runs.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.polynomial import legendre

from famc.core.arrays import Floats
from famc.model.phases import tap_weights
from famc.model.sightings import Sightings

SINGLES = 201  # the slots that get a bin each: enough for a memory of 200
_LAST_SLOT = 2.0**40


@functools.lru_cache(maxsize=16)
def bin_edges(singles: int = SINGLES, growth: float = 0.04) -> Floats:
    """The first slot of each bin. Runs widen by `growth` at first, and faster as their slots matter less."""
    edges = [float(slot) for slot in range(singles + 1)]
    while edges[-1] < _LAST_SLOT:
        relative_width = min(growth * math.sqrt(edges[-1] / singles), 1)
        edges.append(edges[-1] + math.ceil(edges[-1] * relative_width))
    return np.array(edges)


@dataclass(frozen=True)
class Taps:
    """One source's share in a symbol's readings: `shares` [clock offset, sample, flow phase at release, bin].

    The bin `own` is the release of the same symbol. Those before it are later symbols, and those after it earlier
    ones. A bin holds the sum over `widths` releases. Bins past the last hold nothing, unless the sum is not `finite`.

    `error` [clock offset, sample, bin] is absolute. Since neighbours' errors cancel, no sum over a run of bins is out
    by more than `sum_error`. Without `sightings`, an ion shows whole, and in one sample at most.

    If it `is_signed`, a share may be negative, as in a measured pulse's undershoot. Such ions count as -1.
    """

    shares: Floats
    error: Floats
    widths: Floats
    own: int
    sightings: Sightings | None = None
    sum_error: float = math.inf
    finite: bool = True
    is_signed: bool = False

    def possible(self, shares: Floats) -> Floats:
        """The nearest to these `shares` that it could have. Unless it is signed, only its error takes one below 0."""
        return shares if self.is_signed else np.maximum(shares, 0)

    def by_symbol_phase(self, step: Fraction) -> Floats:
        """The shares [flow phase of the symbol that is read, clock offset, sample, bin], for equally likely phases."""
        phases = self.shares.shape[2]
        if phases == step.denominator == 1:
            return np.moveaxis(self.shares, 2, 0)
        singles = int(np.count_nonzero(self.widths == 1))
        weights = tap_weights(phases, singles, step, first=-self.own)
        mixed = np.einsum("pbf,csfb->pcsb", weights, self.shares[..., :singles])
        # A run of releases meets all the flow's phases.
        runs = self.shares[..., singles:].mean(axis=2)
        return np.concatenate([mixed, np.broadcast_to(runs, (len(mixed), *runs.shape))], axis=-1)


@dataclass(frozen=True, eq=False)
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
    def taps(self) -> tuple[Taps, ...]:
        """Of each source, with the link's own first."""
        return (self.sender, *self.interferers)

    def with_taps(self, taps: Sequence[Taps]) -> "Readings":
        """The same clock with other `taps`, in the same order."""
        return replace(self, sender=taps[0], interferers=tuple(taps[1:]))

    @property
    def has_sightings(self) -> bool:
        """Whether it says how one ion shows in several samples."""
        return all(taps.sightings is not None for taps in self.taps)


def clock_misfit(values: Floats, nodes: int) -> Floats:
    """About how far `finer_clock` may be out near each offset, judged by the last two terms of its series."""
    if nodes == 1:
        return np.zeros(values.shape)
    sizes = np.abs(_clock_series(values, nodes))
    by_stretch = np.maximum(sizes[:, -1], sizes[:, -2] / 2) / 2
    return np.repeat(by_stretch, nodes, axis=0).reshape(values.shape)


def finer_clock(values: Floats, weights: Floats, nodes: int, count: int) -> tuple[Floats, Floats]:
    """Values by clock offset, and the offsets' weights, at `count` Gauss nodes on each stretch in place of `nodes`."""
    at_points, masses = _legendre_at_nodes(count, nodes)
    coarse_masses = np.resize(_legendre_at_nodes(nodes, nodes)[1], len(weights))
    density = at_points @ _clock_series(weights / coarse_masses, nodes)
    finer_values = (at_points @ _clock_series(values, nodes)).reshape(-1, *values.shape[1:])
    return finer_values, (density[..., 0] * masses).ravel()


def _clock_series(values: Floats, nodes: int) -> Floats:
    """[stretch, degree, rest]: the Legendre series through values by clock offset."""
    to_series = np.linalg.inv(_legendre_at_nodes(nodes, nodes)[0])
    return to_series @ values.reshape(len(values) // nodes, nodes, -1)


@functools.lru_cache(maxsize=256)
def _legendre_at_nodes(count: int, terms: int) -> tuple[Floats, Floats]:
    """The first Legendre polynomials [node, degree] at the nodes of a Gauss rule, and that rule's weights."""
    points, masses = legendre.leggauss(count)
    return np.asarray(legendre.legvander(points, terms - 1), float), masses
