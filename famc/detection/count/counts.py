"""What adds to a slot's count, and the MAP detector's errors on it."""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.core.jit import kernel
from famc.detection.count.clusters import clustered_overlap
from famc.detection.count.overlap import NO_CUT, Overlap, overlap
from famc.detection.count.transforms import Count
from famc.detection.reception import Reception
from famc.detection.sensitivity import false_alarm_gain
from famc.model.parts import Emission

_FAINTEST, _SUREST = 1e-280, 1 - 1e-16  # the probabilities that a tilt can reach
_ALLOWED_UNCERTAINTY = 1e-4  # as a share of an error rate
_NEGLIGIBLE = 30  # in ln, below the worst history's error rate
_MERGE_LOSS = 5e-5  # in ln of an error rate, for each group of unknown slots that are taken as equal


def count_of(emission: Emission, taps: Floats, unknown: Floats, copies: Floats, background: float) -> Count:
    """`copies` slots of each `unknown` probability add to the `taps` of the signal and the known bits."""
    # A probability leaves [0, 1] by its error at most.
    p = np.concatenate([taps, unknown])
    p = np.where(p > 0, np.minimum(np.maximum(p, _FAINTEST), _SUREST), 0.0)
    p[0] = max(p[0], _FAINTEST)
    copies = np.concatenate([np.ones(len(taps)), copies])
    return Count(p, copies, len(taps), emission.molecules, float(emission.prior_one), float(background))


def papers_counts(emission: Emission, taps: Floats) -> list[Count]:
    """For each phase's `taps`, the count on a channel that ends with the memory and has no background."""
    return [count_of(emission, row, row[:0], row[:0], 0.0) for row in taps]


def whole_counts(reception: Reception, memory: int, taps: Floats) -> list[Count]:
    """For each row of `taps` [phase, bin], the count with every earlier symbol and the background in it."""
    emission = reception.emission
    known = memory + 1
    widths = reception.readings.sender.widths[known:].astype(float)
    odds = emission.prior_one / (1 - emission.prior_one)
    counts = []
    for row in np.maximum(taps, 0):
        unknown = row[known:] / widths
        falling = np.argsort(-unknown, kind="stable")
        stray = reception.background + emission.prior_one * emission.molecules * row[known:].sum()
        signal = -emission.molecules * math.log1p(-min(row[0], _SUREST))
        gain = emission.molecules * max(false_alarm_gain(signal, stray, odds), 2)
        merged, copies = _merge(unknown[falling], widths[falling], float(gain))
        counts.append(count_of(emission, row[:known], merged, copies, reception.background))
    return counts


@kernel(allocates=True)
def _merge(p: Floats, copies: Floats, gain: float) -> tuple[Floats, Floats]:
    """Take neighbours among falling `p` as equal, wherever the variance that this loses, times `gain`², is slight."""
    means = np.empty(len(p))
    members = np.empty(len(p))
    last = -1
    loss = np.inf
    for slot in range(len(p)):
        if p[slot] <= 0:
            break
        if last >= 0:
            joined = members[last] + copies[slot]
            loss += (gain * (p[slot] - means[last])) ** 2 * members[last] * copies[slot] / joined
            if loss < 8 * _MERGE_LOSS:
                means[last] = (members[last] * means[last] + copies[slot] * p[slot]) / joined
                members[last] = joined
                continue
        last += 1
        means[last] = p[slot]
        members[last] = copies[slot]
        loss = 0.0
    return means[: last + 1], members[: last + 1]


def map_errors(count: Count, histories: Floats, cuts: int = 2) -> Overlap:
    """The `overlap`, with ever costlier methods for each history whose errors are uncertain and may matter."""
    result = overlap(count, histories, cuts=cuts)
    if result.uncertainty.max() <= _ALLOWED_UNCERTAINTY:
        return result
    methods = (
        lambda history: overlap(count, history[None], cuts=cuts),
        lambda history: overlap(count, history[None], tilted=False, cuts=cuts),
        lambda history: clustered_overlap(count, history),
    )
    for method in methods:
        pending = result.uncertainty > _ALLOWED_UNCERTAINTY
        while pending.any():
            worst = int(np.argmax(np.where(pending, result.log_error, -np.inf)))
            if result.log_error[worst] < result.log_error.max() - _NEGLIGIBLE:
                break
            pending[worst] = False
            if again := method(histories[worst]):
                _keep_if_surer(result, worst, again)
    return result


def _keep_if_surer(result: Overlap, row: int, again: Overlap) -> None:
    """An uncertain value is an upper bound, so of two that are as uncertain the lower stands."""
    if (again.uncertainty[0], again.log_error[0]) < (result.uncertainty[row], result.log_error[row]):
        result.log_error[row] = again.log_error[0]
        result.uncertainty[row] = again.uncertainty[0]
        result.equivocation[row] = again.equivocation[0]
        cuts = again.cuts[0, : result.cuts.shape[1]]
        result.cuts[row] = NO_CUT
        result.cuts[row, : len(cuts)] = cuts
