"""ln of the error rate as a differentiable function of a few solved slots and the waveform, for a search to follow.

Its tail is rougher than that of `arrivals`, in return for a fixed form that bears noise in the slots.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.interface import field_shifts
from famc.cir.late import has_finite_tail, holding_time, late_law
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.detection.counts import count_of, map_errors
from famc.detection.histories import all_histories, log_sum, sample_histories
from famc.detection.overlap import overlap
from famc.detection.transforms import Count
from famc.model.drift import FieldDrift, Still
from famc.model.link import Link
from famc.model.release import drift_in
from famc.model.slots import bin_edges, endless_tail, tap_weights
from famc.model.waveform import Waveform
from famc.taps.schedule import Sender
from famc.taps.tail import slot_times

_SOLVED, _HISTORIES = 5, 64
_FLOOR = 1e-12  # The error rate has no gradient at an empty slot.
_NUDGE = 1e-5  # of the distance
# Takes weights on some results. Returns the gradients by the solved slots and by the fields.
PullBack = Callable[..., tuple[Floats, Floats]]


class _Nudge(Still):
    """Sets the cloud 1 m further along x from the start."""

    def displacement(self, times: ArrayLike) -> Floats:
        return self.velocity(times) + np.array([1.0, 0.0, 0.0])


class _SmoothTail:
    """Every bin of one release: the late law, scaled by the last solved slot and bent by the one before."""

    def __init__(self, link: Link, around: Waveform, phase: float, noise: float) -> None:
        self.link, self.edges, self.phase, self.noise = link, around.edges, phase, noise
        edges = bin_edges(max(link.memory + 1, 2 * _SOLVED), 0.2)
        edges = edges[edges < 1e9]
        self.widths = np.diff(edges)
        # The whole slot that best stands for a run, if the slots fall as diffusion's do.
        ages = (2 * np.diff(-((edges[1:]) ** -0.5)) / self.widths[1:]) ** (-2 / 3)
        self.slots = np.where(self.widths == 1, edges[:-1], np.append(0, np.floor(ages)))[_SOLVED - 2 :]
        self.times, self.weights = slot_times(Sender(link, link.channel), around, self.slots)
        self.shifts = field_shifts(link.channel, around, self.times.ravel())
        self.nudge = FieldDrift(_Nudge(), _NUDGE * link.channel.distance)
        self.holding = holding_time(link.channel, link.counter) / link.symbol_duration

    def __call__(self, solved: Floats, fields: Floats) -> tuple[Floats, PullBack]:
        """The probability of each slot after the positive ones that are `solved`."""
        link, times = self.link, self.times.ravel()
        drift = drift_in(link.channel, link.drift(Waveform(self.edges, list(fields)), self.phase), 0)
        nodes = late_law(link.channel, drift, times, link.counter).reshape(self.times.shape)
        law = nodes @ self.weights + 1e-200
        fitted = np.hypot(law[:2], self.noise)  # Where both are lost in the noise, the law stands as it is.
        before, last = np.log(solved[-2:] / fitted)
        bend, reach = math.tanh((_SOLVED - 1.5) * (last - before)), 1 - (_SOLVED - 0.5) / (self.slots[2:] + 0.5)
        by_law = law[2:] * np.exp(last + bend * reach)
        # A receiver that lets go slowly holds more than the law says.
        rate, slowest = math.log(solved[-2] / solved[-1]), 0.3 / self.holding if self.holding else math.inf
        steps = self.slots[2:] - _SOLVED + 1
        by_holding = solved[-1] * np.exp(-max(rate, slowest) * steps)
        held = by_holding > by_law

        def pull_back(weights: Floats) -> tuple[Floats, Floats]:
            on_law, on_holding = weights * by_law * ~held, weights * by_holding * held
            on_bend = (on_law @ reach) * (1 - bend**2) * (_SOLVED - 1.5)
            on_ratios = np.array([-on_bend, on_bend + on_law.sum()])
            on_rate = -(on_holding @ steps) if rate > slowest else 0.0
            on_solved = (on_ratios + np.array([on_rate, on_holding.sum() - on_rate])) / solved[-2:]
            nudged = late_law(link.channel, drift + self.nudge, times, link.counter).reshape(nodes.shape)
            slopes = (nudged - nodes) * self.weights / self.nudge.factor
            on_values = np.append(-on_ratios * law[:2] / fitted**2, on_law / law[2:])
            return np.append(np.zeros(_SOLVED - 2), on_solved), (on_values[:, None] * slopes).ravel() @ self.shifts

        return np.maximum(by_law, by_holding), pull_back


class SmoothBep:
    """ln of `bep`, or of `bep_exact` unless `whole`, for waveforms with these `edges` (s), near `fields` (V/m).

    It takes `slots_needed` probabilities for each of some equally spaced flow phases, like those that are `typical`.
    No slot counts as emptier than the model's `noise`, or the search would chase the model's errors. A long memory
    uses one fixed sample of histories.
    """

    def __init__(
        self, link: Link, edges: Sequence[float], fields: Floats, typical: Floats, noise: float, whole: bool = True
    ) -> None:
        self.link, self.whole, self.noise = link, whole, max(noise, _FLOOR)
        self._typical, around = (typical, np.asarray(fields)), Waveform(list(edges), list(fields))
        self._tails: list[_SmoothTail] = []
        self._widths = np.ones(link.memory + 1)
        if whole:
            if not has_finite_tail(link.channel, drift_in(link.channel, link.drift(around), 0), link.counter):
                raise InputError(f"there is no bep to minimise: {endless_tail(link.counter)}")
            self._tails = [_SmoothTail(link, around, i / len(typical), self.noise) for i in range(len(typical))]
            self._widths = self._tails[0].widths
        self._mixing = tap_weights(len(typical), len(self._widths), link.phase_step)
        self._mixing[:, self._widths > 1] = 1 / len(typical)

    @staticmethod
    def slots_needed(link: Link, whole: bool = True) -> int:
        return _SOLVED if whole else link.memory + 1

    def spread(self, by_phase: Floats, fields: Floats) -> tuple[Floats, Floats, Floats, PullBack]:
        """By the symbol's phase, the known bits' taps and the later slots; how many slots each of those stands for;
        and the pull-back of weights on the first two."""
        side, margin = np.where(by_phase < 0.5, 1, -1), np.minimum(by_phase, 1 - by_phase)
        clear = np.hypot(margin, self.noise)
        solved, known, size = (side < 0) + side * clear, self.link.memory + 1, by_phase.shape[1]
        tails = [tail(row, fields) for tail, row in zip(self._tails, solved, strict=False)]
        slots = np.hstack([solved, [later for later, _ in tails]]) if tails else solved
        mixed = np.einsum("pks,sk->pk", self._mixing, slots)
        taps = np.clip(mixed, 1e-200, 1 - _FLOOR)

        def pull_back(by_taps: Floats, by_late: Floats) -> tuple[Floats, Floats]:
            weights = np.einsum("pks,pk->sk", self._mixing, np.hstack([by_taps, by_late]) * (taps == mixed))
            by_solved, by_fields = weights[:, :size].copy(), np.zeros(len(fields))
            for i, (_, pull) in enumerate(tails):
                on_solved, on_fields = pull(weights[i, size:])
                by_solved[i] += on_solved
                by_fields += on_fields
            return by_solved * margin / clear, by_fields

        return taps[:, :known], taps[:, known:], self._widths[known:], pull_back

    def __call__(
        self, by_phase: Floats, fields: Floats, thresholds: Ints | None = None
    ) -> tuple[float, Floats, Floats]:
        """The value, and its gradients by both arguments. The MAP thresholds, if none are given, drop out of those."""
        (counts, pull_back), (bits, log_weights) = self._counts(by_phase, fields), self._histories
        fixed = [None] * len(counts) if thresholds is None else list(thresholds)
        found = [overlap(count, bits, thresholds=at, slopes=True) for count, at in zip(counts, fixed, strict=True)]
        terms = np.array([each.log_error for each in found]) + log_weights
        total = log_sum(terms.ravel())
        slopes = np.array([np.exp(row - total) @ each.slopes for row, each in zip(terms, found, strict=True)])
        return total - math.log(len(counts)), *pull_back(*np.split(slopes, [self.link.memory + 1], axis=1))

    def thresholds(self, by_phase: Floats, fields: Floats) -> Ints:
        """The least count that the MAP rule decides as a one, by phase and history."""
        counts = self._counts(by_phase, fields)[0]
        out_of_reach = int(2 * (self.link.molecules * counts[0].p @ counts[0].copies + self.link.background)) + 100
        return np.minimum([map_errors(count, self._histories[0]).cuts[:, 0] for count in counts], out_of_reach)

    def neighbours(self, by_phase: Floats, fields: Floats) -> list[Ints]:
        """Thresholds one count away from the MAP ones: all of them, or those under some latest bits."""
        current, bits = self.thresholds(by_phase, fields), self._histories[0]
        groups = [bits.any(axis=1), bits[:, :1].any(axis=1), bits[:, :2].all(axis=1)]
        if self.whole:  # Even after zeros alone, there is something to mistake for a one.
            groups += [np.ones(len(bits), bool), ~bits.any(axis=1)]
        distinct = np.unique(groups, axis=0)
        return [np.maximum(current + shift * group, 1) for group in distinct if group.any() for shift in (-1, 1)]

    def _counts(self, by_phase: Floats, fields: Floats) -> tuple[list[Count], PullBack]:
        taps, late, copies, pull_back = self.spread(by_phase, fields)
        background = self.link.background if self.whole else 0.0
        return [count_of(self.link, *rows, copies, background) for rows in zip(taps, late, strict=True)], pull_back

    @functools.cached_property
    def _histories(self) -> tuple[Floats, Floats]:
        link = self.link
        if 1 << link.memory <= _HISTORIES:
            return all_histories(link.memory, link.prior_one)
        count = self._counts(*self._typical)[0][0]
        return sample_histories(
            lambda rows: overlap(count, rows).log_error[None], link.memory, link.prior_one, _HISTORIES
        )
