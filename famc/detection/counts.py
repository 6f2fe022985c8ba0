"""What adds to a slot's count, and the MAP detector's errors on it."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.detection.clusters import clustered_overlap
from famc.detection.overlap import NO_CUT, Overlap, overlap
from famc.detection.transforms import Count
from famc.model.link import Link
from famc.model.phases import taps_by_phase
from famc.model.readings import bin_edges
from famc.model.slots import Slots, Tail

_FAINTEST, _SUREST = 1e-280, 1 - 1e-16  # the probabilities that a tilt can reach
_DOUBT = 1e-4  # the share of an error rate that may stay in doubt
MERGE_LOSS = 5e-5  # in ln of an error rate, for each group of unknown slots that are taken as equal


def count_of(link: Link, taps: Floats, unknown: Floats, copies: Floats, background: float) -> Count:
    """`copies` slots of each `unknown` probability add to the `taps` of the signal and the known bits."""
    # A probability leaves [0, 1] by its error at most.
    p = np.concatenate([taps, unknown])
    p = np.where(p > 0, np.minimum(np.maximum(p, _FAINTEST), _SUREST), 0.0)
    p[0] = max(p[0], _FAINTEST)
    copies = np.concatenate([np.ones(len(taps)), copies])
    return Count(p, copies, len(taps), link.molecules, float(link.prior_one), float(background))


def papers_counts(link: Link, taps: Floats) -> list[Count]:
    """For each phase's `taps`, the count on a channel that ends with the memory and has no background."""
    return [count_of(link, row, row[:0], row[:0], 0.0) for row in taps]


def tail_of(link: Link, slots: Slots) -> Tail:
    """The slots' own tail, scaled to their `beyond_memory` and its error, or else one that falls as diffusion's."""
    tail = slots.tail
    if tail is None or len(tail.by_phase) != len(slots.by_phase) or (slots.beyond_memory and not tail.by_phase.any()):
        edges = bin_edges(link.memory + 200)[link.memory + 1 :]
        shape = -np.diff((edges / edges[0]) ** -0.5)
        tail = Tail(np.tile(shape, (len(slots.by_phase), 1)), shape, np.diff(edges))
    total, doubt = tail.by_phase.sum() / len(tail.by_phase), tail.error.sum()
    by_phase = tail.by_phase * (slots.beyond_memory / total if total else 0.0)
    return Tail(by_phase, tail.error * (slots.beyond_memory_error / doubt if doubt else 0.0), tail.widths)


def whole_taps(
    link: Link, slots: Slots, tail: Tail, mix: Callable[[Floats, Fraction], Floats] = taps_by_phase
) -> Floats:
    """By the symbol's phase: the probability from each known release, and then from each run of the `tail`."""
    singles = np.count_nonzero(tail.widths == 1)
    taps = mix(np.hstack([slots.by_phase, tail.by_phase[:, :singles]]), link.phase_step)
    # A run of slots meets all the flow's phases.
    runs = tail.by_phase[:, singles:].sum(axis=0) / len(tail.by_phase)
    return np.hstack([taps, np.repeat(runs[None], len(taps), axis=0)])


def whole_counts(link: Link, taps: Floats, widths: Floats) -> list[Count]:
    """For each row of `whole_taps`, the count with every earlier symbol and the background in it."""
    counts, known = [], link.memory + 1
    for row in np.maximum(taps, 0):
        unknown = row[known:] / widths
        order = np.argsort(-unknown, kind="stable")
        noise = link.background + link.prior_one * link.molecules * row[known:].sum()
        lift = -link.molecules * math.log1p(-min(row[0], _SUREST))
        gain = link.molecules * max(false_alarm_gain(lift, noise, link.prior_one / (1 - link.prior_one)), 2)
        merged, copies = _merge(unknown[order], widths[order].astype(float), float(gain))
        counts.append(count_of(link, row[:known], merged, copies, link.background))
    return counts


def false_alarm_gain(lift: float, noise: float, odds: float) -> float:
    """About the factor by which a mean count of `noise` must grow to raise a false alarm, as if all were Poisson.

    ln of the error rate grows by about this much for each molecule that is added to that mean. A one has these
    prior `odds`, and adds `lift` to the mean.
    """
    lift, noise = max(lift, 1e-28), max(noise, 1e-140)
    if lift < 1e-6 * noise:
        return (lift / 2 + 1 + math.sqrt(2 * abs(math.log(odds)) * noise)) / noise
    threshold = lift / math.log1p(lift / noise)
    return (threshold + 1 + math.sqrt(2 * abs(math.log(odds)) * threshold)) / noise - 1


@kernel(allocates=True)
def _merge(p: Floats, copies: Floats, gain: float) -> tuple[Floats, Floats]:
    """Take neighbours among falling `p` as equal, wherever the variance that this loses, times `gain`², is slight."""
    means, sizes, groups, scatter = np.empty(len(p)), np.empty(len(p)), 0, np.inf
    for j in range(len(p)):
        if p[j] <= 0:
            break
        if groups:
            step, size = p[j] - means[groups - 1], sizes[groups - 1]
            scatter += (gain * step) ** 2 * size * copies[j] / (size + copies[j])
            if scatter < 8 * MERGE_LOSS:
                means[groups - 1] = (size * means[groups - 1] + copies[j] * p[j]) / (size + copies[j])
                sizes[groups - 1] += copies[j]
                continue
        means[groups], sizes[groups], groups, scatter = p[j], copies[j], groups + 1, 0.0
    return means[:groups], sizes[:groups]


def map_errors(count: Count, histories: Floats, cuts: int = 2) -> Overlap:
    """The `overlap`, with costlier methods for each history that leaves the errors in doubt."""
    found = overlap(count, histories, cuts=cuts)
    if found.doubt.max() <= _DOUBT:
        return found
    for method in ("alone", "untilted", "clustered"):
        pending = found.doubt > _DOUBT
        while pending.any():
            worst = int(np.argmax(np.where(pending, found.log_error, -np.inf)))
            if found.log_error[worst] < found.log_error.max() - 30:
                break
            pending[worst] = False
            _retry(count, histories, worst, method, found)
    return found


def _retry(count: Count, histories: Floats, row: int, method: str, found: Overlap) -> None:
    if method == "clustered":
        again = clustered_overlap(count, histories[row])
    else:
        single = overlap(count, histories[row : row + 1], tilted=method == "alone", cuts=found.cuts.shape[1])
        again = single.log_error[0], single.doubt[0], single.equivocation[0], single.cuts[0]
    # Each value in doubt is an upper bound.
    if again and (again[1], again[0]) < (found.doubt[row], found.log_error[row]):
        found.log_error[row], found.doubt[row], found.equivocation[row] = again[:3]
        cuts = again[3][: found.cuts.shape[1]]
        found.cuts[row] = NO_CUT
        found.cuts[row, : len(cuts)] = cuts
