"""ln of the error rate of one count, as a differentiable function of a few solved slots and the waveform."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.design.smooth_tail import SOLVED, PullBack, SmoothTail, above_noise
from famc.detection.counts import count_of, map_errors
from famc.detection.histories import all_histories, log_sum, sample_histories
from famc.detection.overlap import overlap
from famc.detection.transforms import Count
from famc.model.link import Link
from famc.model.phases import tap_weights
from famc.model.source import Source
from famc.model.waveform import Waveform

_HISTORIES = 64
FLOOR = 1e-12  # The error rate has no gradient at an empty slot.


class SmoothBep:
    """ln of `bep`, or of `bep_exact` unless `whole`, for waveforms with these `edges` (s), near `fields` (V/m).

    It takes `slots_needed` probabilities for each of some equally spaced flow phases, like those that are `typical`.
    No slot counts as emptier than the model's `noise`, or the search would chase the model's errors. A long memory
    uses one fixed sample of histories.
    """

    def __init__(
        self, link: Link, edges: Sequence[float], fields: Floats, typical: Floats, noise: float, whole: bool = True
    ) -> None:
        self.link, self.whole, self.noise = link, whole, max(noise, FLOOR)
        self._typical, around = (typical, np.asarray(fields)), Waveform(list(edges), list(fields))
        self._tails: list[SmoothTail] = []
        self._widths = np.ones(link.memory + 1)
        if whole:
            sender = Source(link, link.channel, link.emission)
            self._tails = [SmoothTail(sender, around, i / len(typical), self.noise) for i in range(len(typical))]
            self._widths = self._tails[0].widths
        self._mixing = tap_weights(len(typical), len(self._widths), link.phase_step)
        self._mixing[:, self._widths > 1] = 1 / len(typical)

    @staticmethod
    def slots_needed(link: Link, whole: bool = True) -> int:
        return SOLVED if whole else link.memory + 1

    def spread(self, by_phase: Floats, fields: Floats) -> tuple[Floats, Floats, Floats, PullBack]:
        """By the symbol's phase, the known bits' taps and the later slots; how many slots each of those stands for;
        and the pull-back of weights on the first two."""
        (solved, slopes), known, size = above_noise(by_phase, self.noise), self.link.memory + 1, by_phase.shape[1]
        tails = [tail(row, fields) for tail, row in zip(self._tails, solved, strict=False)]
        slots = np.hstack([solved, [later for later, _ in tails]]) if tails else solved
        mixed = np.einsum("pks,sk->pk", self._mixing, slots)
        taps = np.clip(mixed, 1e-200, 1 - FLOOR)

        def pull_back(by_taps: Floats, by_late: Floats) -> tuple[Floats, Floats]:
            weights = np.einsum("pks,pk->sk", self._mixing, np.hstack([by_taps, by_late]) * (taps == mixed))
            by_solved, by_fields = weights[:, :size].copy(), np.zeros(len(fields))
            for i, (_, pull) in enumerate(tails):
                on_solved, on_fields = pull(weights[i, size:])
                by_solved[i] += on_solved
                by_fields += on_fields
            return by_solved * slopes, by_fields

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
