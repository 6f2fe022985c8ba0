"""ln of the error rate of one count, as a differentiable function of a few solved slots and the waveform."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.design.smooth_tail import FLOOR, SOLVED, PullBack, SmoothTail, above_noise
from famc.detection.count.counts import count_of, map_errors
from famc.detection.count.overlap import overlap
from famc.detection.count.transforms import Count
from famc.detection.histories import all_histories, log_sum, sample_histories
from famc.model.link import Link
from famc.model.phases import tap_weights
from famc.model.source import Source
from famc.model.waveform import Waveform

_MOST_HISTORIES = 64


class SmoothTaps(NamedTuple):
    """What each release adds to the count, by the symbol's flow phase."""

    known: Floats  # [phase, slot], of the own release and those that the detector knows
    late: Floats  # [phase, bin], of one slot in each older bin
    late_copies: Floats  # the number of slots in each of those bins
    pull_back: PullBack  # takes the gradients by `known` and by `late`


class SmoothBep:
    """ln of `bep`, or of `bep_exact` unless `whole`, for waveforms with these `edges` (s), near `fields` (V/m).

    It takes `slots_needed` probabilities for each of some equally spaced flow phases, like those that are `typical`.
    No slot counts as emptier than the model's `noise`, or the search would chase the model's errors. A long memory
    uses one fixed sample of histories.
    """

    def __init__(
        self, link: Link, edges: Sequence[float], fields: Floats, typical: Floats, noise: float, whole: bool = True
    ) -> None:
        self._link = link
        self._whole = whole
        self._noise = max(noise, FLOOR)
        self._typical_slots = typical
        self._typical_fields = np.asarray(fields)

        phases = len(typical)
        self._tails: list[SmoothTail] = []
        self._widths = np.ones(link.memory + 1)
        if whole:
            source = Source(link, link.channel, link.emission)
            around = Waveform(list(edges), list(fields))
            self._tails = [SmoothTail(source, around, phase / phases, self._noise) for phase in range(phases)]
            self._widths = self._tails[0].widths
        self._phase_weights = phase_weights(link, phases, self._widths)

    @staticmethod
    def slots_needed(link: Link, whole: bool = True) -> int:
        return SOLVED if whole else link.memory + 1

    def __call__(self, slots: Floats, fields: Floats, thresholds: Ints | None = None) -> tuple[float, Floats, Floats]:
        """The value, and its gradients by the `slots` [phase, slot] and the `fields` (V/m).

        Without `thresholds` [phase, history], it takes the best ones, which drop out of the gradients.
        """
        taps = self.taps(slots, fields)
        counts = self._counts(taps)
        histories, log_chances = self._histories
        cuts_by_phase = [None] * len(counts) if thresholds is None else list(thresholds)
        errors = [
            overlap(count, histories, thresholds=cuts, slopes=True)
            for count, cuts in zip(counts, cuts_by_phase, strict=True)
        ]
        log_terms = np.array([error.log_error for error in errors]) + log_chances  # [phase, history]
        log_total = log_sum(log_terms.ravel())
        parts = np.exp(log_terms - log_total)
        by_tap = np.array([part @ error.slopes for part, error in zip(parts, errors, strict=True)])
        by_known, by_late = np.split(by_tap, [self._link.memory + 1], axis=1)
        by_slot, by_field = taps.pull_back(by_known, by_late)
        return log_total - math.log(len(counts)), by_slot, by_field

    def taps(self, slots: Floats, fields: Floats) -> SmoothTaps:
        """From the solved `slots` [phase at release, slot], and the tail that they and the `fields` (V/m) give."""
        solved, noise_slopes = above_noise(slots, self._noise)
        by_bin = solved
        tail_pull_backs: Sequence[PullBack] = ()
        if self._tails:
            tails = [tail(row, fields) for tail, row in zip(self._tails, solved, strict=True)]
            later, tail_pull_backs = zip(*tails, strict=True)
            by_bin = np.hstack([solved, later])
        # s is the symbol's phase, r the phase at a release, and b a bin.
        unclipped = np.einsum("sbr,rb->sb", self._phase_weights, by_bin)
        taps = np.clip(unclipped, 1e-200, 1 - FLOOR)

        def pull_back(by_known: Floats, by_late: Floats) -> tuple[Floats, Floats]:
            by_tap = np.hstack([by_known, by_late]) * (taps == unclipped)
            by_release = np.einsum("sbr,sb->rb", self._phase_weights, by_tap)
            by_solved, by_later = np.split(by_release, [solved.shape[1]], axis=1)
            by_field = np.zeros(len(fields))
            for phase, pull_tail in enumerate(tail_pull_backs):
                tail_by_solved, tail_by_field = pull_tail(by_later[phase])
                by_solved[phase] += tail_by_solved
                by_field += tail_by_field
            return by_solved * noise_slopes, by_field

        known = self._link.memory + 1
        return SmoothTaps(taps[:, :known], taps[:, known:], self._widths[known:], pull_back)

    def thresholds(self, slots: Floats, fields: Floats) -> Ints:
        """[phase, history]: the least count at which a one is likelier than a zero."""
        counts = self._counts(self.taps(slots, fields))
        histories, _ = self._histories
        largest_mean = self._link.molecules * counts[0].p @ counts[0].copies + self._link.background
        out_of_reach = int(2 * largest_mean) + 100
        return np.minimum([map_errors(count, histories).cuts[:, 0] for count in counts], out_of_reach)

    def neighbours(self, slots: Floats, fields: Floats) -> list[Ints]:
        """Sets of thresholds in which those of one group of histories are a count above or below the best."""
        best = self.thresholds(slots, fields)
        histories, _ = self._histories
        has_a_one = histories.any(axis=1)
        ends_in_a_one = histories[:, :1].any(axis=1)
        ends_in_two_ones = histories[:, :2].all(axis=1)
        groups = [has_a_one, ends_in_a_one, ends_in_two_ones]
        if self._whole:  # Even after zeros alone, there is something to mistake for a one.
            groups += [np.ones(len(histories), bool), ~has_a_one]
        distinct = [group for group in np.unique(groups, axis=0) if group.any()]
        return [np.maximum(best + shift * group, 1) for group in distinct for shift in (-1, 1)]

    def _counts(self, taps: SmoothTaps) -> list[Count]:
        """For each phase of the symbol."""
        background = self._link.background if self._whole else 0.0
        by_phase = zip(taps.known, taps.late, strict=True)
        emission = self._link.emission
        return [count_of(emission, known, late, taps.late_copies, background) for known, late in by_phase]

    @functools.cached_property
    def _histories(self) -> tuple[Floats, Floats]:
        """The known bits [history, bit], the latest first, and ln of each history's weight."""
        link = self._link
        if 2**link.memory <= _MOST_HISTORIES:
            return all_histories(link.memory, link.prior_one)
        count = self._counts(self.taps(self._typical_slots, self._typical_fields))[0]
        return sample_histories(
            lambda histories: overlap(count, histories).log_error[None], link.memory, link.prior_one, _MOST_HISTORIES
        )


def phase_weights(link: Link, phases: int, widths: Floats) -> Floats:
    """[symbol's phase, bin, phase at release]: how the releases that were solved make up each bin of a symbol.

    A bin of several slots, by its entry in `widths`, meets all `phases` alike.
    """
    weights = tap_weights(phases, len(widths), link.phase_step, -link.readout.later_symbols)
    weights[:, widths > 1] = 1 / phases
    return weights
