"""The overlap of counts that fall into clusters, with gaps too deep for any one tilt to see into.

That takes a few unknown bits that each outweigh all the weaker ones. Each pattern of them is one cluster, whose
ln P is traced over all counts by a row of tilts.
"""

import math

import numpy as np
from scipy.special import exprel

from famc.core.arrays import Floats, Ints
from famc.detection import transforms
from famc.detection.histories import all_histories, log_sum
from famc.detection.transforms import MAX_TILT, Count, total

_MAX_SPLIT = 5  # unknown bits
_TRUSTED = 1e-8  # of a window's peak
_UNDERFLOW, _NEVER = -800.0, -1e15  # values of ln P
Curve = tuple[Floats, Floats]


def clustered_overlap(count: Count, history: Floats) -> tuple[float, float, float, Ints] | None:
    """One history's `log_error`, `doubt`, `equivocation` and `cuts`, as in `Overlap`; None if it is out of reach."""
    split, complete = _split(count)
    patterns, log_weights = all_histories(split.taps - count.taps, count.prior)
    rows = transforms.cumulants(split, 0.0)
    limit = math.ceil(rows[1].sum() + 10 * math.sqrt(rows[2].sum())) + 30
    curves = [_trace(split, np.concatenate([[bit], history, each, [1]]), limit) for bit in (0, 1) for each in patterns]
    traced = [curve for curve in curves if curve is not None]
    if len(traced) < len(curves):
        return None
    grid = np.unique(np.concatenate([counts for counts, _ in traced]))
    mixed = np.full((2, len(grid)), -np.inf)
    for i, curve in enumerate(traced):
        bit, pattern = divmod(i, len(patterns))
        log_weight = log_weights[pattern] + math.log(count.prior if bit else 1 - count.prior)
        mixed[bit] = np.logaddexp(mixed[bit], np.interp(grid, *curve) + log_weight)

    odds = mixed[1] - mixed[0]
    at = np.flatnonzero(np.diff(odds > 0))
    cuts = np.minimum(grid[at] + 1 + np.diff(grid)[at] * odds[at] // (odds[at] - odds[at + 1]), grid[at + 1])
    finer = np.unique(np.concatenate([grid, cuts - 1, cuts]))
    zero, one = (np.interp(finer, grid, each) for each in mixed)
    lesser, steps, gap = np.minimum(zero, one), np.diff(finer), np.minimum(np.abs(zero - one), 600)[:-1]
    # Between two points of the grid, the lesser distribution is a geometric series.
    fall = -np.abs(np.diff(lesser))
    largest = np.maximum(lesser[:-1], lesser[:-1] + np.diff(lesser) * (1 - 1 / steps))
    terms = largest + np.log(steps * exprel(fall) / exprel(fall / steps))
    equivocation = float(np.exp(terms) @ (gap + np.log1p(np.exp(-gap)) * (1 + np.exp(gap))))
    log_error = log_sum(terms)
    doubt = 0.0 if complete or log_error > math.log(100 * _TRUSTED) else 1.0
    return log_error, doubt, equivocation, np.append(np.zeros(int(odds[0] > 0)), cuts).astype(np.int64)


def _split(count: Count) -> tuple[Count, bool]:
    """The count with its strongest unknown bits made taps, and whether that leaves no bit that opens a gap."""
    order = count.taps + np.argsort(-count.p[count.taps :], kind="stable")
    p, copies = count.p[order], count.copies[order]
    means = count.molecules * p
    weaker = np.cumsum((means * copies)[::-1])[::-1] - means * copies
    gaps = np.flatnonzero(means - weaker > 8 * np.sqrt(weaker + count.background) + 10)
    wanted = copies[: gaps.max(initial=-1) + 1].sum()
    taken = np.diff(np.minimum(np.cumsum(copies), min(wanted, _MAX_SPLIT)), prepend=0)
    taps, left = np.append(count.p[: count.taps], np.repeat(p, taken.astype(int))), copies > taken
    changed = {"p": np.append(taps, p[left]), "copies": np.append(np.ones(len(taps)), (copies - taken)[left])}
    return count._replace(taps=len(taps), **changed), bool(wanted <= _MAX_SPLIT)  # type: ignore[arg-type]


def _trace(count: Count, present: Floats, limit: int) -> Curve | None:
    """Counts from 0 to `limit`, and ln P at them, close enough to interpolate."""
    mean, top = total(transforms.cumulants(count, 0.0)[1], present), total(transforms.highest(count), present)
    if (middle := _window(count, present, mean, 0.0)) is None:
        return None
    parts = [middle[1]]
    if top < limit:
        parts.append((np.array([top + 1]), np.array([_NEVER])))
    for side, end in ((-1, 0.0), (1, min(top, limit))):
        tilt, (counts, logs) = middle
        edge = side * (side * counts).max()
        while side * edge < side * end:
            # Rates that underflow need only their logarithm, which a few points give.
            leap = 0.04 * abs(edge - mean) if logs.max() < _UNDERFLOW else 0.0
            target = side * min(side * edge + max(leap, 1), side * end)
            if (found := _window(count, present, target, tilt)) is None:
                return None
            tilt, (counts, logs) = found
            fresh = np.flatnonzero(side * counts > side * edge)
            if not fresh.size:
                break
            kept = fresh[:: max(1, len(fresh) // 4)] if leap and len(fresh) > 64 else fresh
            parts.append((counts[kept], logs[kept]))
            edge = side * (side * counts).max()
    counts, logs = np.hstack(parts)
    return np.sort(counts), logs[np.argsort(counts)]


def _window(count: Count, present: Floats, target: float, tilt: float) -> tuple[float, Curve] | None:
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
    trusted = tilted > _TRUSTED * tilted.max()
    counts = steps[trusted] * (period / size)
    return tilt, (counts, np.log(tilted[trusted]) + total(rows[0], present) - tilt * counts)
