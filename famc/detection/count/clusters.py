"""The overlap of counts that fall into clusters, with gaps too deep for any one tilt to see into.

That takes a few unknown bits that each outweigh all the weaker ones. Each pattern of them is one cluster, whose
ln P is traced over all counts by a row of tilts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from famc.core.arrays import Floats
from famc.detection.count import transforms
from famc.detection.count.overlap import Overlap
from famc.detection.count.transforms import MAX_TILT, Count, total
from famc.detection.histories import all_histories, log_sum

_MAX_SPLIT = 5  # unknown bits
_TRUSTED = 1e-8  # of a window's peak
_UNDERFLOW, _NEVER = -800.0, -1e15  # values of ln P


class _Curve(NamedTuple):
    """ln P at some counts, which are close enough to interpolate."""

    counts: Floats
    logs: Floats


def clustered_overlap(count: Count, history: Floats) -> Overlap | None:
    """Of one history, without slopes; or None if it is out of reach."""
    split, is_complete = _split(count)
    curves = _curves_by_bit(split, history)
    if curves is None:
        return None
    grid = curves[0].counts
    log_odds = curves[1].logs - curves[0].logs
    before = np.flatnonzero(np.diff(log_odds > 0))
    to_crossing = np.diff(grid)[before] * log_odds[before] // (log_odds[before] - log_odds[before + 1])
    cuts = np.minimum(grid[before] + 1 + to_crossing, grid[before + 1])

    finer = np.unique(np.concatenate([grid, cuts - 1, cuts]))
    zero, one = (np.interp(finer, *curve) for curve in curves)
    log_terms = _log_sums_between(finer, np.minimum(zero, one))
    gaps = np.minimum(np.abs(zero - one), 600)[:-1]
    equivocation = np.exp(log_terms) @ (gaps + np.log1p(np.exp(-gaps)) * (1 + np.exp(gaps)))
    log_error = log_sum(log_terms)
    uncertainty = 0.0 if is_complete or log_error > math.log(100 * _TRUSTED) else 1.0
    cuts = np.append(np.zeros(int(log_odds[0] > 0)), cuts).astype(np.int64)
    return Overlap(
        np.array([log_error]), np.array([uncertainty]), np.array([equivocation]), cuts[None], np.empty((1, 0))
    )


def _log_sums_between(counts: Floats, logs: Floats) -> Floats:
    """ln of the sum of P from each of the `counts` up to the next. With ln P straight, that is a geometric series."""
    steps = np.diff(counts)
    fall = -np.abs(np.diff(logs))
    largest = np.maximum(logs[:-1], logs[:-1] + np.diff(logs) * (1 - 1 / steps))
    return largest + np.log(steps * exprel(fall) / exprel(fall / steps))


def _split(count: Count) -> tuple[Count, bool]:
    """The count with its strongest unknown bits made taps, and whether that leaves no bit that opens a gap."""
    falling = count.taps + np.argsort(-count.p[count.taps :], kind="stable")
    p = count.p[falling]
    copies = count.copies[falling]
    means = count.molecules * p
    weaker = np.cumsum((means * copies)[::-1])[::-1] - means * copies
    opens_gap = np.flatnonzero(means - weaker > 8 * np.sqrt(weaker + count.background) + 10)
    wanted = copies[: opens_gap.max(initial=-1) + 1].sum()
    taken = np.diff(np.minimum(np.cumsum(copies), min(wanted, _MAX_SPLIT)), prepend=0)
    taps = np.append(count.p[: count.taps], np.repeat(p, taken.astype(int)))
    is_left = copies > taken
    split = count._replace(
        p=np.append(taps, p[is_left]), copies=np.append(np.ones(len(taps)), (copies - taken)[is_left]), taps=len(taps)
    )
    return split, bool(wanted <= _MAX_SPLIT)


def _curves_by_bit(split: Count, history: Floats) -> list[_Curve] | None:
    """ln of the chance of a zero and each count, and of a one, on one grid: the sums over the clusters."""
    patterns, log_weights = all_histories(split.taps - 1 - len(history), split.prior)
    rows = transforms.cumulants(split, 0.0)
    limit = math.ceil(rows[1].sum() + 10 * math.sqrt(rows[2].sum())) + 30
    clusters = []
    for bit, prior in enumerate((1 - split.prior, split.prior)):
        for pattern, log_weight in zip(patterns, log_weights, strict=True):
            curve = _trace(split, np.concatenate([[bit], history, pattern, [1]]), limit)
            if curve is None:
                return None
            clusters.append((bit, log_weight + math.log(prior), curve))
    grid = np.unique(np.concatenate([curve.counts for _, _, curve in clusters]))
    logs = np.full((2, len(grid)), -np.inf)
    for bit, log_weight, curve in clusters:
        logs[bit] = np.logaddexp(logs[bit], np.interp(grid, *curve) + log_weight)
    return [_Curve(grid, row) for row in logs]


def _trace(count: Count, present: Floats, limit: int) -> _Curve | None:
    """One cluster's curve from 0 to `limit`: a window on its mean, and then window after window outward."""
    mean = total(transforms.cumulants(count, 0.0)[1], present)
    top = total(transforms.highest(count), present)
    if (middle := _window(count, present, mean, 0.0)) is None:
        return None
    parts = [middle[1]]
    if top < limit:
        parts.append(_Curve(np.array([top + 1]), np.array([_NEVER])))
    for side, end in ((-1, 0.0), (1, min(top, limit))):
        tilt, curve = middle
        edge = side * (side * curve.counts).max()
        while side * edge < side * end:
            # Rates that underflow need only their logarithm, which a few points give.
            leap = 0.04 * abs(edge - mean) if curve.logs.max() < _UNDERFLOW else 0.0
            target = side * min(side * edge + max(leap, 1), side * end)
            if (window := _window(count, present, target, tilt)) is None:
                return None
            tilt, curve = window
            fresh = np.flatnonzero(side * curve.counts > side * edge)
            if not fresh.size:
                break
            kept = fresh[:: max(1, len(fresh) // 4)] if leap and len(fresh) > 64 else fresh
            parts.append(_Curve(curve.counts[kept], curve.logs[kept]))
            edge = side * (side * curve.counts).max()
    counts, logs = np.hstack(parts)
    return _Curve(np.sort(counts), logs[np.argsort(counts)])


def _window(count: Count, present: Floats, target: float, tilt: float) -> tuple[float, _Curve] | None:
    """The tilt that centres the count on `target`, and the part of the curve that it shows."""
    tilt, rows = transforms.tilt_to(count, present, target, tilt, -MAX_TILT, MAX_TILT)
    start, end = (total(transforms.reach(count, present, tilt, rows, side), present) for side in (-1.0, 1.0))
    period = 1 << math.ceil(math.log2(1.1 * (end - max(start, 0)) + 2))
    if not (harmonics := transforms.band(count, present, tilt, period)):
        return None
    size = min(period, 8 * harmonics)
    spectra = transforms.spectra(count, tilt, period, harmonics + 1, np.empty((0, 0), complex))
    steps = int(max(start, 0)) * size // period + np.arange(size)
    tilted = np.fft.irfft(transforms.product(spectra, present, harmonics + 1), size)[steps % size] * size / period
    is_trusted = tilted > _TRUSTED * tilted.max()
    counts = steps[is_trusted] * (period / size)
    return tilt, _Curve(counts, np.log(tilted[is_trusted]) + total(rows[0], present) - tilt * counts)
