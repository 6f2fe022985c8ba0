"""Every later slot as a differentiable function of a few solved ones and the waveform, for a search to follow.

It is rougher than the tail of `famc.taps`, in return for a fixed form that bears noise in the slots. With L the late
law and p the solved slots, of which the last is number n, a later slot k is the larger of

    L_k·(p_n/L_n)·exp(bend·(1 - (n + ½)/(k + ½)))    and    p_n·exp(-rate·(k - n)).

The first is the law with a correction that falls as 1/time, whose `bend` comes from the last two solved slots. The
second is the decay of what a receiver that lets go slowly still holds.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.coverage import late_law_for
from famc.cir.interface import field_shifts
from famc.core.arrays import Floats
from famc.model.drift import Drift, FieldDrift, Still
from famc.model.readings import bin_edges
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.tail import slot_times

SOLVED = 5  # slots, from a symbol's own on
FLOOR = 1e-12  # The error rate has no gradient at an empty slot.
_BIN_GROWTH = 0.2
_LAST_SLOT = 1e9
_SHIFT = 1e-5  # of the distance: the step of the finite difference by the cloud's place

# Takes the gradient by some results. Returns the gradients by the solved slots and by the fields.
PullBack = Callable[..., tuple[Floats, Floats]]


class _UnitShift(Still):
    """Sets the cloud 1 m further along x from the start."""

    def displacement(self, times: ArrayLike) -> Floats:
        return self.velocity(times) + np.array([1.0, 0.0, 0.0])


class SmoothTail:
    """The slots of one release that follow the solved ones, for waveforms with the edges of `around`.

    The slots are gathered in bins, and `widths` gives the number of slots in every bin, the solved ones included.
    """

    def __init__(self, source: Source, around: Waveform, phase: float, noise: float) -> None:
        link = source.link
        self._source = source
        self._edges = around.edges
        self._phase = phase
        self._noise = noise
        self._solved = source.own + SOLVED

        edges = bin_edges(source.own + max(link.memory + 1, 2 * SOLVED), _BIN_GROWTH)
        edges = edges[edges < _LAST_SLOT]
        self.widths = np.diff(edges)
        # The law is also needed at the last two solved slots, to which it is fitted.
        slots = _typical_slots(edges)[self._solved - 2 :]
        self._times, self._node_weights = slot_times(source, around, slots)
        self._bend_shares = 1 - (self._solved - 0.5) / (slots[2:] + 0.5)
        self._slots_since_solved = slots[2:] - self._solved + 1

        # The fields act on the law only through how far they have moved the cloud since its release.
        shifts = field_shifts(link.channel, around, np.append(0, self._times) + source.delay)
        self._shift_per_field = shifts[1:] - shifts[0]
        self._small_shift = _SHIFT * link.channel.distance
        self._shifting_drift = replace(source, delay=0).meets(FieldDrift(_UnitShift(), self._small_shift))

        symbols_held = late_law_for(link.channel, link.flow, link.counter).holding_time / link.symbol_duration
        self._slowest_rate = 0.3 / symbols_held if symbols_held else math.inf
        self._speed = source.drift(around, phase).peak_speed(self._times.min())
        # A search returns to one waveform for each neighbouring set of thresholds.
        self._drift = functools.lru_cache(maxsize=1)(self._find_drift)
        self._law_at_nodes = functools.lru_cache(maxsize=16)(self._find_law_at_nodes)

    def __call__(self, solved: Floats, fields: Floats) -> tuple[Floats, PullBack]:
        """The probability of a slot in each later bin, from the positive `solved` ones and the `fields` (V/m)."""
        by_law, pull_law = self._from_law(solved[-2:], fields)
        by_decay, pull_decay = self._from_decay(solved[-2:])
        is_decay = by_decay > by_law

        def pull_back(by_slot: Floats) -> tuple[Floats, Floats]:
            through_law, by_field = pull_law(by_slot * by_law * ~is_decay)
            through_decay = pull_decay(by_slot * by_decay * is_decay)
            by_last_two = (through_law + through_decay) / solved[-2:]
            return np.append(np.zeros(self._solved - 2), by_last_two), by_field

        return np.maximum(by_law, by_decay), pull_back

    def _from_law(self, last_two: Floats, fields: Floats) -> tuple[Floats, PullBack]:
        """The late law, fitted to the `last_two` solved slots.

        The pull-back takes the gradient by ln of the result, and gives those by ln of `last_two` and by the fields.
        """
        played = tuple(fields.tolist())
        at_nodes = self._law_at_nodes(played, is_shifted=False)
        law = at_nodes @ self._node_weights + 1e-200
        law_at_solved = np.hypot(law[:2], self._noise)  # Where both are lost in the noise, the law stands as it is.
        log_ratio_before, log_ratio_last = np.log(last_two / law_at_solved)
        lever = self._solved - 1.5
        bend = math.tanh(lever * (log_ratio_last - log_ratio_before))  # bounded, against noise in the slots

        def pull_back(by_log_slot: Floats) -> tuple[Floats, Floats]:
            through_bend = (by_log_slot @ self._bend_shares) * (1 - bend**2) * lever
            by_log_ratio = np.array([-through_bend, through_bend + by_log_slot.sum()])
            by_law = np.append(-by_log_ratio * law[:2] / law_at_solved**2, by_log_slot / law[2:])
            shifted = self._law_at_nodes(played, is_shifted=True)
            law_per_shift = (shifted - at_nodes) * self._node_weights / self._small_shift
            return by_log_ratio, (by_law[:, None] * law_per_shift).ravel() @ self._shift_per_field

        return law[2:] * np.exp(log_ratio_last + bend * self._bend_shares), pull_back

    def _from_decay(self, last_two: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """A geometric decay at the rate of the `last_two` solved slots, but no slower than the receiver lets go.

        The pull-back takes the gradient by ln of the result, and gives that by ln of `last_two`.
        """
        rate = math.log(last_two[0] / last_two[1])

        def pull_back(by_log_slot: Floats) -> Floats:
            by_rate = -(by_log_slot @ self._slots_since_solved) if rate > self._slowest_rate else 0.0
            return np.array([by_rate, by_log_slot.sum() - by_rate])

        return last_two[1] * np.exp(-max(rate, self._slowest_rate) * self._slots_since_solved), pull_back

    def _find_drift(self, fields: tuple[float, ...]) -> Drift:
        return self._source.drift(Waveform(self._edges, fields), self._phase)

    def _find_law_at_nodes(self, fields: tuple[float, ...], *, is_shifted: bool) -> Floats:
        drift = self._drift(fields) + self._shifting_drift if is_shifted else self._drift(fields)
        law = late_law_for(self._source.channel, drift, self._source.link.counter)
        return law.values(self._times.ravel(), self._speed).reshape(self._times.shape)


def _typical_slots(edges: Floats) -> Floats:
    """For each bin, the slot that equals the bin's mean if slots fall as k^(-3/2), which diffusion's do."""
    widths = np.diff(edges)
    means = 2 * np.diff(-(edges[1:] ** -0.5)) / widths[1:]
    return np.where(widths == 1, edges[:-1], np.append(0, np.floor(means ** (-2 / 3))))


def above_noise(shares: Floats, noise: float) -> tuple[Floats, Floats]:
    """Shares that keep `noise` away from 0 and 1, where a rate has no gradient, and their derivatives."""
    margin = np.minimum(shares, 1 - shares)
    safe_margin = np.hypot(margin, noise)
    return np.where(shares < 0.5, safe_margin, 1 - safe_margin), margin / safe_margin
