"""A link's error rates. One count of on-off keying has its own fast method, and `transceiver` takes all else."""

import functools
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import FamcWarning, InputError, require_kind
from famc.core.limits import MAX_COUNT
from famc.detection import gaussian
from famc.detection.cautions import cautions, variance_inflation
from famc.detection.counts import map_errors, papers_counts, tail_of, whole_counts, whole_taps
from famc.detection.histories import LogErrors, average
from famc.detection.overlap import NO_CUT
from famc.detection.transceiver import rates, with_best_levels
from famc.detection.transforms import Count
from famc.detection.weighted_sum import readings_of
from famc.model.link import Link
from famc.model.occupancy import require_free_receptors
from famc.model.slots import Slots, Tail, endless_tail, taps_by_phase

_LN10 = math.log(10)
_SLACK = 0.005


@dataclass(frozen=True, repr=False)
class ErrorRates:
    """Bit error probabilities. Those below 1e-308 survive in the `log10_` fields.

    `bep` is the link's: every earlier symbol and the background are in the count. `bep_low` and `bep_high` cover the
    errors of the slots, the tail and the sum. `information_bits` is the mutual information of a symbol and its
    reading, given the known symbols. `sep` is the error rate of symbols. These are NaN where the tail is endless.
    `threshold` is that of a `fixed_threshold` between two levels, and `level_shares` are the sizes that were used.


    The others are for the paper's channel, which ends with the memory and has no background. They are NaN for any
    other transceiver. `exact` uses binomial
    counts, `gaussian` Gaussian ones, and `isi_free` their limit without interference. `exact_low` and `exact_high`
    are `exact` with every slot moved by its error, for the link and against it. `sampling_error` is the relative
    error of `exact` and `gaussian` from sampling histories: 0 up to a memory of 10.
    """

    exact: float = math.nan
    gaussian: float = math.nan
    isi_free: float = math.nan
    exact_low: float = math.nan
    exact_high: float = math.nan
    log10_exact: float = math.nan
    log10_gaussian: float = math.nan
    sampling_error: float = math.nan
    bep: float = math.nan
    log10_bep: float = math.nan
    bep_low: float = math.nan
    bep_high: float = math.nan
    information_bits: float = math.nan
    sep: float = math.nan
    threshold: float = math.nan
    level_shares: tuple[float, ...] = (0.0, 1.0)

    def __repr__(self) -> str:
        whole = f"bep={_shown(self.bep, self.log10_bep)} ({self.bep_low:.3g} to {self.bep_high:.3g})"
        papers = f"exact={_shown(self.exact, self.log10_exact)}, gaussian={_shown(self.gaussian, self.log10_gaussian)}"
        papers = "" if math.isnan(self.exact) else f"; on the paper's channel, {papers}"
        return f"<ErrorRates: {whole}, information_bits={self.information_bits:.4g}{papers}>"


def _shown(rate: float, log10: float) -> str:
    return f"10^{log10:.1f}" if -math.inf < log10 < -300 else f"{rate:.3g}"


class _Mean(NamedTuple):
    """Over histories and phases, ln of: the error rate; its part that is not in doubt; its part from histories with
    several thresholds; and the equivocation in nats."""

    log_error: float
    log_sure: float
    log_tangled: float
    log_equivocation: float
    sampling_error: float

    @property
    def low(self) -> float:
        return math.exp(self.log_sure) / (1 + self.sampling_error)

    @property
    def high(self) -> float:
        return math.exp(self.log_error) * (1 + self.sampling_error)


def require_possible(link: Link, slots: Slots) -> None:
    require_kind("link", link, Link)
    require_kind("slots", slots, Slots)
    slots.require_suits(link)
    p = slots.by_phase
    if p.shape[1] != link.memory + 1:
        raise InputError(f"a memory of {link.memory} needs {link.memory + 1} slot probabilities; got {p.shape[1]}")
    if not ((p >= 0).all() and (p <= 1 + slots.error).all()):
        raise InputError(f"slot probabilities must lie between 0 and 1; got {slots.probabilities}")
    require_free_receptors(link, slots)


def tail_fault(link: Link, slots: Slots) -> str | None:
    """Why the whole link has no error rate, if it has none."""
    if slots.beyond_memory == math.inf:
        return endless_tail(link.counter)
    if not (slots.beyond_memory >= 0 and 0 <= slots.beyond_memory_error < math.inf):
        return "beyond_memory and its error must be numbers of at least 0"
    tail = tail_of(link, slots)
    if (tail.by_phase > tail.widths + tail.error).any():
        return "a slot past the memory has a probability above 1; use the exact model"
    return None


def _over_phases(link: Link, by_phase: Iterable[Sequence[LogErrors]]) -> tuple[Floats, Floats]:
    logs, errors = zip(*(average(variants, link.memory, link.prior_one) for variants in by_phase), strict=True)
    return functools.reduce(np.logaddexp, logs) - math.log(len(logs)), functools.reduce(np.maximum, errors)


@np.errstate(divide="ignore")
def _log_errors(count: Count, histories: Floats) -> Floats:
    found = map_errors(count, histories)
    logs = np.log([np.ones(len(histories)), 1 - found.doubt, found.cuts[:, 1] < NO_CUT, found.equivocation])
    logs[:3] += found.log_error
    return logs


def _means(link: Link, variants: list[list[Count]]) -> list[_Mean]:
    """For each variant's counts by phase."""
    by_phase = ([functools.partial(_log_errors, count) for count in counts] for counts in zip(*variants, strict=True))
    return [_Mean(*row) for row in np.column_stack(_over_phases(link, by_phase)).tolist()]


def _papers(link: Link, taps: Floats) -> _Mean:
    return _means(link, [papers_counts(link, taps)])[0]


def _favour(error: Floats) -> Floats:
    """The slots' errors, signed to help the link."""
    signed = -error
    signed[0] = error[0]
    return signed


def _whole(link: Link, slots: Slots, tail: Tail, moves: Iterable[Floats | float]) -> list[_Mean]:
    """The whole link's rates, with each of the `moves` added to the slots and the runs of the `tail`."""
    taps = whole_taps(link, slots, tail)
    return _means(link, [whole_counts(link, taps + move, tail.widths) for move in moves])


def _whole_with_bounds(link: Link, slots: Slots, tail: Tail) -> list[_Mean]:
    """The whole link's rates as they stand, and then with the slots moved by their errors, either way."""
    error = np.append(slots.error, tail.error)
    favour = _favour(error)
    means = _whole(link, slots, tail, (0.0, favour, -favour))
    if means[0].log_tangled > means[0].log_error - 5 and error.any():
        # Where the counts of zeros and of ones interleave, more interference may part them. Try each strong slot.
        strong = [0, *(len(slots.error) + np.argsort(-tail.by_phase.max(axis=0) / tail.widths)[:4])]
        trials = _whole(link, slots, tail, (0.0, *(np.where(np.arange(len(error)) == k, error, 0) for k in strong)))
        favour[strong] = error[strong] * np.where([each.log_error < trials[0].log_error for each in trials[1:]], 1, -1)
        means += _whole(link, slots, tail, (0.0, favour, -favour))[1:]
    return means


def log_bep(link: Link, slots: Slots) -> float:
    """ln of `error_rates(...).bep`, without the cost of the rest."""
    if tail_fault(link, slots):
        return math.nan
    if link.is_one_count:
        return _whole(link, slots, tail_of(link, slots), [0.0])[0].log_error
    readings = readings_of(link, slots)
    return rates(with_best_levels(link, readings), readings).log_bep


def log_exact_bep(link: Link, slots: Slots) -> float:
    """ln of `error_rates(...).exact`, without the cost of the rest."""
    return _papers(link, taps_by_phase(slots.by_phase, link.phase_step)).log_error


def log_bep_range(link: Link, slots: Slots) -> tuple[float, float]:
    """The least and the most that the slots' errors make of `log_bep`."""
    if link.is_one_count:
        logs = [each.log_error for each in _whole_with_bounds(link, slots, tail_of(link, slots))]
    else:
        logs = [rates(link, readings_of(link, slots), favour).log_bep for favour in (1, -1)]
    return min(logs), max(logs)


def error_rates(link: Link, slots: Slots) -> ErrorRates:
    """The error rates of `link` given its slot probabilities, averaged over histories and flow phases."""
    require_possible(link, slots)
    papers = _papers_rates(link, slots) if link.is_papers else ErrorRates()
    if fault := tail_fault(link, slots):
        warnings.warn(f"bep and information_bits have no value: {fault}", FamcWarning, stacklevel=2)
        return papers
    found = replace(papers, **(_count_rates if link.is_one_count else _transceiver_rates)(link, slots))
    if slots.tail is None and slots.readings is None and slots.beyond_memory:
        bounds: dict[str, Any] = _bounds_for_any_tail(link, slots)
        found = replace(found, **bounds)
    for caution in cautions(link, slots, found.bep, found.bep_high):
        warnings.warn(caution, FamcWarning, stacklevel=2)
    return found


def _papers_rates(link: Link, slots: Slots) -> ErrorRates:
    taps, favour = taps_by_phase(slots.by_phase, link.phase_step), _favour(slots.error)
    exact, *moved = _means(link, [papers_counts(link, taps + shift * favour) for shift in (0, 1, -1)])
    bounds, held = [each.log_error for each in (exact, *moved)], np.clip(taps, 0, 1)
    approximations = ([functools.partial(gaussian.log_errors, row, link.molecules, link.prior_one)] for row in held)
    normal, normal_error = (each.item() for each in _over_phases(link, approximations))
    return ErrorRates(
        exact=math.exp(exact.log_error),
        gaussian=math.exp(normal),
        isi_free=gaussian.isi_free_error(np.maximum(taps[:, 0], 0), link.molecules, link.prior_one),
        exact_low=math.exp(min(bounds)) / (1 + exact.sampling_error),
        exact_high=math.exp(max(bounds)) * (1 + exact.sampling_error),
        log10_exact=exact.log_error / _LN10,
        log10_gaussian=normal / _LN10,
        sampling_error=max(exact.sampling_error, normal_error),
    )


def _information_bits(link: Link, equivocation: float) -> float:
    """Rounding, or a sample of histories, may take the equivocation (nats) just past the entropy."""
    priors = link.emission.priors
    return max(float(-priors @ np.log(priors)) - equivocation, 0) / math.log(2)


def _count_rates(link: Link, slots: Slots) -> dict[str, Any]:
    means = _whole_with_bounds(link, slots, tail_of(link, slots))
    return {
        "bep": math.exp(means[0].log_error),
        "sep": math.exp(means[0].log_error),
        "log10_bep": means[0].log_error / _LN10,
        "bep_low": min(each.low for each in means),
        "bep_high": max(each.high for each in means),
        "information_bits": _information_bits(link, math.exp(means[0].log_equivocation)),
    }


def _transceiver_rates(link: Link, slots: Slots) -> dict[str, Any]:
    readings = readings_of(link, slots)
    link = with_best_levels(link, readings)
    found = rates(link, readings)
    if link.threshold is None:
        moved = [rates(link, readings, favour) for favour in (1, -1)]
        low, high = min(each.low for each in (found, *moved)), max(each.high for each in (found, *moved))
    else:  # Against a given threshold, interference may help as well as harm.
        sender = readings.sender
        others = replace(sender, error=sender.error * np.where(np.arange(len(sender.widths)) == sender.own, 1, -1))
        flipped = tuple(replace(each, error=-each.error) for each in readings.interferers)
        both = readings, replace(readings, sender=others, interferers=flipped)
        moved = [found, *(rates(link, each, favour) for each in both for favour in (1, -1))]
        low, high = min(each.low for each in moved), max(each.high for each in moved)
    threshold = math.nan
    if link.decision.is_fixed and link.levels == 2:
        place, weights = float(found.rule.thresholds[0][0, 0]), found.rule.weights
        best = (place if link.sensor_noise else math.ceil(place)) / weights.max()
        threshold = float(best if link.threshold is None else link.threshold)
    # The slack is the inversion's own error. More variance divides the exponent.
    high = max(high * (1 + _SLACK), min(0.5 * (2 * high) ** (1 / variance_inflation(link, readings)), 0.5))
    return {
        "bep": math.exp(found.log_bep),
        "sep": math.exp(found.log_sep),
        "log10_bep": found.log_bep / _LN10,
        "bep_low": low / (1 + _SLACK),
        "bep_high": min(high, 1),
        "information_bits": _information_bits(link, found.equivocation),
        "threshold": threshold,
        "level_shares": link.emission.shares,
    }


def _bounds_for_any_tail(link: Link, slots: Slots) -> dict[str, float]:
    """However `beyond_memory` is spread, it adds at least nothing, and at most what it would if all of it were sent."""
    cut = replace(slots, beyond_memory=0.0, beyond_memory_error=0.0)
    readings, most = readings_of(link, cut), slots.beyond_memory + slots.beyond_memory_error
    link = with_best_levels(link, readings)
    high = 1.0 if link.threshold is not None or link.levels > 2 else min(link.prior_one, 1 - link.prior_one)
    if most < 1 and (stray := -link.molecules * math.log1p(-most)) + link.background < MAX_COUNT:
        halfway, full = (replace(link, background=link.background + share * stray) for share in (0.5, 1))
        rule = rates(halfway, readings).rule
        high = min(sum(rates(each, readings, -1, rule).high for each in (link, full)), high)
    return {
        "bep_low": 0.0 if link.threshold is not None else rates(link, readings, 1).low / (1 + _SLACK),
        "bep_high": high,
    }
