"""A detector's rule and its errors on a weighted sum, for each history of the symbols that it knows.

The sum's distributions come from their generating functions. Where errors are rare, each two neighbouring levels are
first tilted to where they cross, so that the tails keep their digits.
"""

import math
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.detection.generating import cumulant_function, tilted_transform
from famc.detection.transforms import DEPTH, Complexes
from famc.detection.weighted_sum import Sum, history_picks

_RARE = math.log(1e-5)  # Chernoff's bound, below which errors are found by tilting
_FADED, _TRUSTED = 1e-13, 1e-10  # of a transform, and of a tilted tail's peak
_MAX_HARMONICS, _MAX_VALUES, _MAX_GRID = 1 << 15, 1 << 22, 1 << 17
_REACH = 3.0 ** np.arange(-7, 2)  # further tilts, as multiples of the present one, that bound a tilted sum


@dataclass(frozen=True)
class Decisions:
    """By history: ln of the rates of symbol and bit errors, the share of them in doubt, and the equivocation in nats.

    From each of its `thresholds` up, the detector prefers the higher of two neighbouring levels. A MAP rule may turn
    more often: it decides `labels[i]` from `cuts[i - 1]` up. `log_crossings` are ln of the errors at each threshold.
    """

    log_symbol_error: Floats
    log_bit_error: Floats
    doubt: Floats
    equivocation: Floats
    thresholds: Floats
    log_crossings: Floats
    cuts: list[Floats]
    labels: list[Ints]


def coarse_tilts(total: Sum) -> Floats:
    """Positive tilts, from one that the largest sum hardly feels to one that a single ion does."""
    largest = total.weights.sum() * (total.background + 1 + math.sqrt(total.noise))
    largest += float((total.shares @ total.weights).max(axis=0) @ (total.sizes[:, -1] * total.copies))
    least, most = 0.3 / largest, min(300 / total.weights.max(), 1e7 / math.sqrt(total.noise + 1e-300))
    return np.geomspace(least, most, math.ceil(1.3 * math.log(most / least)) + 2)


def chernoff(
    ups: Floats, downs: Floats, lower: Floats, upper: Floats, given: Floats | None
) -> tuple[Floats, Floats, Ints, Ints]:
    """The least bound on confusing two levels, the threshold, and which tilts give it.

    `lower` and `upper` are the levels' cumulant functions at the tilts `ups` and `downs`, on a last axis.
    """
    lower, upper = lower[..., :, None], upper[..., None, :]
    places = (lower - upper) / (ups[:, None] - downs) if given is None else given[..., None, None]
    bounds = np.logaddexp(lower - ups[:, None] * places, upper - downs * places)
    bounds[np.broadcast_to(np.maximum(lower, upper) > 1e100, bounds.shape)] = np.inf
    if given is not None:  # The two tails are apart, and each takes its own best tilt.
        up, down = (
            (lower - ups[:, None] * places).argmin(axis=-2)[..., 0],
            (upper - downs * places).argmin(axis=-1)[..., 0],
        )
        return bounds.min(axis=(-2, -1)), given, up, down
    best = bounds.reshape(*bounds.shape[:-2], -1).argmin(axis=-1)[..., None]
    bound, place = (
        np.take_along_axis(each.reshape(*best.shape[:-1], -1), best, -1)[..., 0] for each in (bounds, places)
    )
    return bound, place, best[..., 0] // len(downs), best[..., 0] % len(downs)


def decide(total: Sum, histories: Ints, given: Floats | None = None) -> Decisions:
    """For `histories` of levels, the latest first. The detector takes the `given` thresholds, or else the best."""
    picks, ups, levels = history_picks(total, histories), coarse_tilts(total), len(total.chances)
    lower, upper = np.split(cumulant_function(total, picks, np.append(ups, -ups)), 2, axis=-1)
    if given is not None and not total.noise:
        given = np.ceil(given * (1 - 1e-12)) - 0.5
    by_history = [
        chernoff(ups, -ups, lower[h, :-1], upper[h, 1:], None if given is None else given[h]) for h in range(len(picks))
    ]
    bounds, places, up, down = map(np.array, zip(*by_history, strict=True))
    rules: tuple[list[Floats], list[Ints]] = list(places), [np.arange(levels)] * len(picks)
    found = Decisions(*np.zeros((4, len(picks))), places, bounds, *rules)  # type: ignore[call-arg]
    rare = (bounds < _RARE).all(axis=1)
    if (common := np.flatnonzero(~rare)).size:
        ends = ((DEPTH + upper[common]) / -ups).max(axis=-1).min(), ((DEPTH + lower[common]) / ups).min(axis=-1).max()
        _untilted(total, picks, common, ends, given is not None, found)
    for level in np.argsort(-bounds.max(axis=0)) if rare.any() else ():
        # A crossing that is far rarer than another keeps its bound, and the threshold that goes with it.
        pending = np.flatnonzero(rare & (bounds[:, level] > bounds[rare].max() - 30))
        while pending.size:
            pending = pending[np.argsort(-bounds[pending, level], kind="stable")]
            near = ups[up[pending[0], level]], -ups[down[pending[0], level]], ups[1] / ups[0]
            pending = _tilted(total, picks, pending, int(level), near, given is not None, found)
    found.log_symbol_error[rare] = np.logaddexp.reduce(bounds[rare], axis=1)
    found.log_bit_error[rare] = found.log_symbol_error[rare] - math.log(math.log2(levels))  # by Gray's labels
    found.equivocation[rare] = np.pi * np.exp(found.log_symbol_error[rare])  # the limit for rare errors
    return found


def _spectrum(
    total: Sum, picks: Floats, tilt: float, level: Floats, first: float, period: float
) -> tuple[Complexes, bool]:
    """Harmonics of `period` until they have faded or counts have no more, and whether that came about."""
    most = min(_MAX_HARMONICS, max(_MAX_VALUES // level.size, 2048))
    last = math.inf if total.noise else period // 2
    # Uneven weights can bring a faded transform back, at a high harmonic.
    count = int(min(last if last <= 4096 and total.weights.max() > 1 else 32, last))
    found = tilted_transform(total, picks, tilt, level, 2 * np.pi / period * np.arange(count + 1, dtype=float), first)
    while count < last and np.abs(found[..., -(count // 4) :]).max() > _FADED:
        if 2 * count > most:
            return found, False
        angles, count = 2 * np.pi / period * np.arange(count + 1, 2 * count + 1, dtype=float), 2 * count
        found = np.concatenate([found, tilted_transform(total, picks, tilt, level, angles, first)], axis=-1)
    return found, True


def _window(total: Sum, low: float, high: float) -> tuple[float, float]:
    """Its start and its length."""
    return (low, high - low) if total.noise else (math.floor(low), 2.0 ** math.ceil(math.log2(high - low + 3)))


def _grid_size(total: Sum, period: float, harmonics: int, wanted: float) -> int:
    size = max(min(2 ** math.ceil(math.log2(wanted)), _MAX_GRID), 2 * harmonics)
    return size if total.noise else int(min(size, period))


def _untilted(total: Sum, picks: Floats, rows: Ints, ends: tuple[float, float], given: bool, found: Decisions) -> None:
    first, period = _window(total, ends[0] if total.noise else max(ends[0], -(ends[1] // 200)), ends[1])
    spectra, complete = _spectrum(total, picks[rows], 0.0, np.zeros((len(rows), len(total.chances))), first, period)
    harmonics, codes = spectra.shape[-1] - 1, np.arange(len(total.chances))
    codes ^= codes >> 1
    wrong_bits = np.bitwise_count(codes[:, None] ^ codes) / math.log2(len(codes))
    size = _grid_size(total, period, harmonics, 32 * harmonics)
    sums, step = first + period / size * np.arange(size), period / size

    def confusion(spectrum: Complexes, h: int) -> tuple[Floats, Floats, Ints]:
        """The chances of [sent, decided], those of [sent, sum], and the decision at each sum."""
        joint = total.chances[:, None] * np.fft.irfft(spectrum.conj(), size)
        if not given:
            best = sums[np.cumsum(joint[:-1] - joint[1:], axis=1).argmax(axis=1)] + step / 2
            found.thresholds[h] = np.maximum.accumulate(
                np.where(found.log_crossings[h] < -20, found.thresholds[h], best)
            )
        above = np.clip((sums - found.thresholds[h][:, None]) / step + 0.5, 0, 1)
        labels, decided = (above > 0.5).sum(axis=0), -np.diff(above, axis=0, prepend=1, append=0)
        if not (given or total.monotone):
            labels = np.where(joint.max(axis=0) > 1e-13 * joint.max(), joint.argmax(axis=0), labels)
            decided = np.eye(len(codes))[:, labels]
        return joint @ decided.T, joint, labels

    for h, spectrum in zip(rows, spectra, strict=True):
        blurred = 0.0
        if not complete:  # A blur can only add errors, and twice the blur shows about how many.
            taper = np.exp(-30 * np.linspace(0, 1, harmonics + 1) ** 2)
            blurred, spectrum = float(np.sum(confusion(spectrum * taper**4, h)[0] * wrong_bits)), spectrum * taper
        chances, joint, labels = confusion(spectrum, h)
        errors = np.maximum([np.sum(chances * (wrong_bits > 0)), np.sum(chances * wrong_bits)], 1e-13)
        found.log_symbol_error[h], found.log_bit_error[h] = np.log(errors)
        found.doubt[h] = min(max(1e-13, 2 * (blurred - errors[1])) / errors[1], 1)
        found.log_crossings[h] = np.log(np.maximum(np.diag(chances, 1) + np.diag(chances, -1), 1e-15))
        joint = np.maximum(joint, 1e-300)
        found.equivocation[h] = np.sum(joint * np.log(joint.sum(axis=0) / joint))
        turns = np.flatnonzero(np.diff(labels))
        found.cuts[h], found.labels[h] = sums[turns] + step / 2, labels[np.append(turns, -1)]


def _tilted(
    total: Sum, picks: Floats, rows: Ints, level: int, near: tuple[float, float, float], given: bool, found: Decisions
) -> Ints:
    """The crossing above `level` for the first of the `rows`, and for those that its tilts suit. Returns the rest."""
    pairs, (up, down, ratio) = picks[rows, level : level + 2], near
    bound, place = found.log_crossings[rows[0], level], found.thresholds[rows[0], level]
    while -bound * math.log(ratio) ** 2 > 8:  # until the tilts are within about two deviations of the best
        factors, ratio = ratio ** np.linspace(-1, 1, 7), ratio ** (1 / 3)
        ups, downs = (np.minimum(abs(tilt) * factors, 300 / total.weights.max()) for tilt in (up, down))
        both = cumulant_function(total, pairs[0], np.append(ups, -downs))
        bound, _, i, j = chernoff(ups, -downs, both[0, :7], both[1, 7:], np.array(place) if given else None)
        up, down = ups[i], -downs[j]
    sides, starts, ends = [], [], []
    for side, tilt in enumerate((up, down)):
        further = np.minimum(abs(tilt) * _REACH, 100 / total.weights.max())
        logs = cumulant_function(total, pairs[:, side], tilt + np.concatenate([[0], further, -further]))
        higher, lesser = np.split(DEPTH + logs[:, 1:] - logs[:, :1], 2, axis=1)
        # A tail, tilted, fades only as exp(tilt·sum) on the side where it is near 1.
        starts.append((lesser / -further).max(axis=1) - (side == 0) * 25 / up)
        ends.append((higher / further).min(axis=1) - (side == 1) * 25 / down)
        sides.append((tilt, logs[:, 0]))
    low, high = np.min(starts, axis=0), np.max(ends, axis=0)
    close = np.abs([low - low[0], high - high[0]]).max(axis=0) <= (high[0] - low[0]) / 4
    first, period = _window(total, low[close].min(), high[close].max())
    spectra = [
        _spectrum(total, pairs[close, k], tilt, logs[close], first, period) for k, (tilt, logs) in enumerate(sides)
    ]
    size = _grid_size(total, period, max(each.shape[-1] for each, _ in spectra) - 1, 10 * period * max(up, -down) + 2)
    sums, tails, unsure = first + period / size * np.arange(size), [], []
    for side, ((tilt, logs), (spectrum, complete)) in enumerate(zip(sides, spectra, strict=True)):
        z = tilt + 2j * np.pi / period * np.arange(spectrum.shape[-1])
        spectrum = spectrum * math.copysign(1, tilt) / (z if total.noise else -np.expm1(-z))
        values = np.fft.irfft(spectrum.conj(), size) * size / period
        floor = (_TRUSTED if complete else 1e-2) * values.max(axis=1, keepdims=True)
        tails.append(np.log(total.chances[level + side] * np.maximum(values, floor)) + logs[close, None] - tilt * sums)
        unsure.append(np.where(values < floor, tails[-1], -np.inf))
    errors, doubts, solved = np.logaddexp(*tails), np.logaddexp(*unsure), np.zeros(len(rows), bool)
    thresholds = sums - (0 if total.noise else 0.5)
    for k, at in enumerate(np.flatnonzero(close)):
        h = rows[at]
        best = int(np.abs(thresholds - found.thresholds[h, level]).argmin() if given else errors[k].argmin())
        doubt = math.exp(doubts[k, best] - errors[k, best])
        if at == 0 or doubt < 1e-4:
            solved[at], found.doubt[h] = True, max(found.doubt[h], doubt)
            if not given:
                found.thresholds[h, level] = thresholds[best]
            found.log_crossings[h, level] = np.interp(found.thresholds[h, level], thresholds, errors[k])
    return rows[~solved]
