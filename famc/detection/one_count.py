"""The fast engine: the likeliest bit from one whole count of on-off keying, averaged over histories and phases."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.detection import gaussian
from famc.detection.counts import map_errors, papers_counts, tail_of, whole_counts, whole_taps
from famc.detection.histories import LogErrors, average
from famc.detection.overlap import NO_CUT
from famc.detection.transforms import Count
from famc.model.link import Link
from famc.model.phases import taps_by_phase
from famc.model.slots import Slots, Tail

_STRONG_SLOTS = 4  # of the tail, whose errors are each tried both ways


class Mean(NamedTuple):
    """Logarithms of means over histories and phases, and the relative error of the first from sampling histories.

    `log_sure` is the part of the error rate that is not in doubt, and `log_interleaved` its part from histories with
    several thresholds. The equivocation is in nats.
    """

    log_error: float
    log_sure: float
    log_interleaved: float
    log_equivocation: float
    sampling_error: float

    @property
    def low(self) -> float:
        return math.exp(self.log_sure) / (1 + self.sampling_error)

    @property
    def high(self) -> float:
        return math.exp(self.log_error) * (1 + self.sampling_error)


def whole_link(link: Link, slots: Slots) -> Mean:
    """With every earlier symbol and the background in the count."""
    return _whole(link, slots, tail_of(link, slots), [0.0])[0]


def whole_link_with_bounds(link: Link, slots: Slots) -> list[Mean]:
    """`whole_link`, and then the same with the slots moved by their errors, either way."""
    tail = tail_of(link, slots)
    error = np.append(slots.error, tail.error)
    helpful = _helpful(error)
    means = _whole(link, slots, tail, (0.0, helpful, -helpful))
    if means[0].log_interleaved > means[0].log_error - 5 and error.any():
        # Where the counts of zeros and of ones interleave, more interference may part them. Try each strong slot.
        strongest = np.argsort(-tail.by_phase.max(axis=0) / tail.widths)[:_STRONG_SLOTS]
        strong = [0, *(len(slots.error) + strongest)]
        one_at_a_time = [np.where(np.arange(len(error)) == slot, error, 0) for slot in strong]
        unmoved, *trials = _whole(link, slots, tail, (0.0, *one_at_a_time))
        helpful[strong] = error[strong] * np.where([trial.log_error < unmoved.log_error for trial in trials], 1, -1)
        means += _whole(link, slots, tail, (0.0, helpful, -helpful))[1:]
    return means


def papers_channel(link: Link, slots: Slots, shifts: Sequence[float]) -> list[Mean]:
    """On a channel that ends with the memory, with the slots moved by so many times their errors, to help the link."""
    taps = taps_by_phase(slots.by_phase, link.phase_step)
    return _means(link, [papers_counts(link, taps + shift * _helpful(slots.error)) for shift in shifts])


def gaussian_channel(link: Link, slots: Slots) -> tuple[float, float, float]:
    """On the paper's channel with Gaussian counts: ln of the rate, its sampling error, and the rate without ISI."""
    taps = taps_by_phase(slots.by_phase, link.phase_step)
    by_phase = [
        [functools.partial(gaussian.log_errors, row, link.molecules, link.prior_one)] for row in np.clip(taps, 0, 1)
    ]
    log_error, sampling_error = _over_phases(link, by_phase)
    isi_free = gaussian.isi_free_error(np.maximum(taps[:, 0], 0), link.molecules, link.prior_one)
    return log_error.item(), sampling_error.item(), isi_free


def _helpful(error: Floats) -> Floats:
    """The slots' errors, signed to help the link: more signal, and less interference."""
    signed = -error
    signed[0] = error[0]
    return signed


def _whole(link: Link, slots: Slots, tail: Tail, moves: Iterable[Floats | float]) -> list[Mean]:
    """The whole link's rates, with each of the `moves` added to the slots and the runs of the `tail`."""
    taps = whole_taps(link, slots, tail)
    return _means(link, [whole_counts(link, taps + move, tail.widths) for move in moves])


def _means(link: Link, variants: list[list[Count]]) -> list[Mean]:
    """For each variant's counts by phase."""
    by_phase = ([functools.partial(_log_errors, count) for count in counts] for counts in zip(*variants, strict=True))
    return [Mean(*row) for row in np.column_stack(_over_phases(link, by_phase)).tolist()]


def _over_phases(link: Link, by_phase: Iterable[Sequence[LogErrors]]) -> tuple[Floats, Floats]:
    logs, errors = zip(*(average(variants, link.memory, link.prior_one) for variants in by_phase), strict=True)
    return functools.reduce(np.logaddexp, logs) - math.log(len(logs)), functools.reduce(np.maximum, errors)


@np.errstate(divide="ignore")
def _log_errors(count: Count, histories: Floats) -> Floats:
    """A row for each logarithm of a `Mean`, and a column for each history."""
    overlap = map_errors(count, histories)
    logs = np.log([np.ones(len(histories)), 1 - overlap.doubt, overlap.cuts[:, 1] < NO_CUT, overlap.equivocation])
    logs[:3] += overlap.log_error
    return logs
