"""The errors of the likeliest bit, averaged over the histories of the known bits and over the flow's phases."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.detection.count import gaussian
from famc.detection.count.counts import map_errors, papers_counts, whole_counts
from famc.detection.count.overlap import NO_CUT
from famc.detection.count.transforms import Count
from famc.detection.histories import LogErrors, average
from famc.detection.reception import Reception

_STRONG_SLOTS = 4  # of the tail, whose errors are each tried both ways


class Mean(NamedTuple):
    """Logarithms of means over histories and phases, and the relative error of the first from sampling histories.

    `log_sure` is the part of the error rate that is not uncertain, and `log_interleaved` its part from histories with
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


def whole_link(reception: Reception, memory: int) -> Mean:
    """With every earlier symbol and the background in the count."""
    return _whole(reception, memory, [0.0])[0]


def whole_link_with_bounds(reception: Reception, memory: int) -> list[Mean]:
    """`whole_link`, and then the same with the slots moved by their errors, either way."""
    sender = reception.readings.sender
    error = sender.error[0, 0]
    helpful = _helpful(error)
    means = _whole(reception, memory, (0.0, helpful, -helpful))
    if means[0].log_interleaved > means[0].log_error - 5 and error.any():
        # Where the counts of zeros and of ones interleave, more interference may part them. Try each strong slot.
        strongest = np.argsort(-(sender.shares[0, 0].max(axis=0) / sender.widths)[memory + 1 :])[:_STRONG_SLOTS]
        strong = [0, *(memory + 1 + strongest)]
        one_at_a_time = [np.where(np.arange(len(error)) == slot, error, 0) for slot in strong]
        unmoved, *trials = _whole(reception, memory, (0.0, *one_at_a_time))
        helpful[strong] = error[strong] * np.where([trial.log_error < unmoved.log_error for trial in trials], 1, -1)
        means += _whole(reception, memory, (0.0, helpful, -helpful))[1:]
    return means


def papers_channel(reception: Reception, memory: int, shifts: Sequence[float]) -> list[Mean]:
    """On a channel that ends with the memory, with the slots moved by so many times their errors, to help the link."""
    taps = _taps(reception)[:, : memory + 1]
    helpful = _helpful(reception.readings.sender.error[0, 0, : memory + 1])
    return _means([papers_counts(reception.emission, taps + shift * helpful) for shift in shifts])


def gaussian_channel(reception: Reception, memory: int) -> tuple[float, float, float]:
    """On the paper's channel with Gaussian counts: ln of the rate, its sampling error, and the rate without ISI."""
    taps = _taps(reception)[:, : memory + 1]
    molecules = reception.emission.molecules
    prior_one = reception.emission.prior_one
    by_phase = [[functools.partial(gaussian.log_errors, row, molecules, prior_one)] for row in np.clip(taps, 0, 1)]
    log_error, sampling_error = _over_phases(by_phase, memory, prior_one)
    isi_free = gaussian.isi_free_error(np.maximum(taps[:, 0], 0), molecules, prior_one)
    return log_error.item(), sampling_error.item(), isi_free


def _taps(reception: Reception) -> Floats:
    """[phase of the symbol that is read, bin]"""
    return reception.readings.sender.by_symbol_phase(reception.phase_step)[:, 0, 0]


def _helpful(error: Floats) -> Floats:
    """The slots' errors, signed to help the link: more signal, and less interference."""
    signed = -error
    signed[0] = error[0]
    return signed


def _whole(reception: Reception, memory: int, moves: Iterable[Floats | float]) -> list[Mean]:
    """The whole link's rates, with each of the `moves` added to the bins."""
    taps = _taps(reception)
    return _means([whole_counts(reception, memory, taps + move) for move in moves])


def _means(variants: list[list[Count]]) -> list[Mean]:
    """For each variant's counts by phase."""
    by_phase = ([functools.partial(_log_errors, count) for count in counts] for counts in zip(*variants, strict=True))
    first = variants[0][0]
    return [Mean(*row) for row in np.column_stack(_over_phases(by_phase, first.taps - 1, first.prior)).tolist()]


def _over_phases(by_phase: Iterable[Sequence[LogErrors]], memory: int, prior_one: float) -> tuple[Floats, Floats]:
    logs, errors = zip(*(average(variants, memory, prior_one) for variants in by_phase), strict=True)
    return functools.reduce(np.logaddexp, logs) - math.log(len(logs)), functools.reduce(np.maximum, errors)


@np.errstate(divide="ignore")
def _log_errors(count: Count, histories: Floats) -> Floats:
    """A row for each logarithm of a `Mean`, and a column for each history."""
    overlap = map_errors(count, histories)
    logs = np.log([np.ones(len(histories)), 1 - overlap.uncertainty, overlap.cuts[:, 1] < NO_CUT, overlap.equivocation])
    logs[:3] += overlap.log_error
    return logs
