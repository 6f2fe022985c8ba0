"""Give a transmitter's taps their `Sightings`: which releases share paths, and how far out that leaves them."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.cir.interface import BASIC_SETTINGS, SURFACE_SETTINGS
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import TUBE_SIZES
from famc.model.readings import Taps
from famc.model.receivers import Receiver
from famc.model.sightings import Sightings
from famc.model.source import Source
from famc.model.waveform import Waveform
from famc.taps.paths.bridges import draw_bridges
from famc.taps.paths.cases import Case, Paths, Singles
from famc.taps.paths.chance import resample
from famc.taps.paths.walks import draw_walks
from famc.taps.schedule import Clock

PATHS = 4096  # in a group, over all its anchors
_FAINT = 0.2  # A group with less than this share of the largest one's signal draws a quarter as many.
_MOST_LONE_BINS = 4
# So many slots after the largest, the cloud is even about the receiver, and older releases have like paths.
_OLDEST_WALKED = 12
_OLDEST_BRIDGED = 200
_STANDARD_ERRORS = 3
_LEAST_READING = 1e-30  # at a path's own anchor, so that single precision can divide by it
_SEED = 1
# Those of a `Channel` that the paths follow. Any other is refused, and so can never be ignored.
_SETTINGS = (
    BASIC_SETTINGS
    | SURFACE_SETTINGS
    | {"tx_radius", "release_duration", "bodies", "wall_distance"}
    | TUBE_SIZES
    | {"electroosmotic_mobility", "tx_profile_a", "tx_profile_b"}
)


def with_sightings(taps: Taps, source: Source, waveform: Waveform, clock: Clock) -> Taps:
    """The `taps` of a `source`, with the paths of its ions if the link's samples share them."""
    if not source.link.readout.sees_ions_again:
        return taps
    if unknown := set(source.channel.changed) - _SETTINGS:
        raise InputError(
            f"famc cannot follow single ions with {' or '.join(sorted(unknown))}, as several samples or a sensor_lag "
            "need; take one sample and no lag, or leave it out"
        )
    masses = np.maximum(taps.shares, 0) * clock.weights[:, None, None, None]
    by_bin = masses.sum(axis=(0, 1, 2))
    groups = _group_bins(by_bin, taps.own)
    signals = np.bincount(groups, by_bin)
    drift_at = functools.cache(lambda phase: source.drift(waveform, phase))
    readings = []
    errors = []
    for group, signal in enumerate(signals):
        cells = _typical_cells(masses * (groups == group))
        paths = PATHS if signal >= _FAINT * signals.max() or group == groups[taps.own] else PATHS // 4
        cases = [_case(source, waveform, drift_at, clock, taps, cell) for cell in cells]
        per_anchor = math.ceil(paths / (source.link.samples * max(len(cases), 1)))
        drawn = [_draw(case, per_anchor, number) for number, case in enumerate(cases)]
        shares = [masses[offset, :, phase, bin_] for offset, phase, bin_ in cells]
        pooled, error = _pool(drawn, shares, masses[..., groups == group].sum(axis=(0, 2, 3)))
        readings.append(pooled)
        errors.append(error)
    return replace(taps, sightings=Sightings(np.array(readings), groups, np.array(errors)))


def _group_bins(signal: Floats, own: int) -> Ints:
    """The group of each bin.

    The symbol's own bin and the largest ones are alone. Of the rest, those before the largest share a group. Those
    after it share another, or two if they hold much of the `signal`.
    """
    ranked = np.argsort(-signal, kind="stable")[:_MOST_LONE_BINS]
    lone = [own, *ranked[:2], *ranked[signal[ranked] > _FAINT * signal.max()]]
    is_before = np.arange(len(signal)) < signal.argmax()
    tail = signal * ~is_before
    tail[lone] = 0
    is_far = (np.cumsum(tail) > tail.sum() / 2) & (tail.sum() > _FAINT * signal.sum())
    labels = np.select([is_before, is_far], [-3, -1], -2)
    labels[lone] = lone
    return np.unique(labels, return_inverse=True)[1]


def _typical_cells(masses: Floats) -> list[tuple[int, int, int]]:
    """(clock offset, phase, bin) at even quantiles of `masses` [clock offset, sample, phase, bin]."""
    by_cell = masses.sum(axis=1)
    if not by_cell.any():
        return []
    # Three cells show the change along one axis. With more axes, each takes its own quantiles, in another order.
    marginals = [by_cell.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    varying = sum(int(np.count_nonzero(marginal)) > 1 for marginal in marginals)
    count = (1, 3, 5, 5)[varying]
    cells = []
    for number in range(count):
        remaining = by_cell
        cell = []
        for stride in (1, 2, 3) if varying > 1 else (1, 1, 1):
            cumulative = np.cumsum(remaining.reshape(len(remaining), -1).sum(axis=1))
            quantile = (number * stride % count + 0.5) / count
            cell.append(int(np.searchsorted(cumulative / cumulative[-1], quantile)))
            remaining = remaining[cell[-1]]
        cells.append((cell[0], cell[1], cell[2]))
    return cells


def _case(
    source: Source,
    waveform: Waveform,
    drift_at: Callable[[float], Drift],
    clock: Clock,
    taps: Taps,
    cell: tuple[int, int, int],
) -> Case:
    link = source.link
    offset, phase_number, bin_ = cell
    phase = phase_number / taps.shares.shape[2]
    slot = taps.widths[:bin_].sum() + taps.widths[bin_] // 2
    largest = taps.widths[: taps.shares.sum(axis=(0, 1, 2)).argmax()].sum()
    oldest = _OLDEST_WALKED if _meets_surfaces(source.channel, link.counter) else _OLDEST_BRIDGED
    slot = min(slot, max(largest, taps.own) + oldest)
    ages = source.ages(np.array([slot]))[0] + clock.offsets[offset]
    drift_key = link.flow, waveform, phase, source.axes, source.delay
    return Case(source.channel, link.counter, tuple(ages.tolist()), link.sensor_lag, drift_at(phase), drift_key)


def forget() -> None:
    """Drop the cached paths, as a benchmark of a first point must."""
    _draw.cache_clear()


@functools.lru_cache(maxsize=64)
def _draw(case: Case, paths: int, number: int) -> Paths:
    """So many `paths` for each anchor. Cases of one group differ in their `number`, and so in their random numbers."""
    rng = np.random.default_rng([_SEED, number])
    method = draw_walks if _meets_surfaces(case.channel, case.receiver) else draw_bridges
    return method(case, paths, rng)


def _meets_surfaces(channel: Channel, receiver: Receiver) -> bool:
    return receiver.binds or channel.geometry.has_neighbours


def _pool(drawn: list[Paths], shares: list[Floats], signal: Floats) -> tuple[Singles, float]:
    """A group's readings [anchor, path, sample] and their error, from its cases' paths and `shares` [sample].

    An anchor for which no case found an ion gets paths that show in that sample alone. Its part of the group's
    `signal` [sample] then counts as wholly unknown.
    """
    samples = len(signal)
    per_anchor = math.ceil(PATHS / samples)
    pooled = np.zeros((samples, per_anchor, samples), np.float32)
    own_readings = np.einsum("apa->ap", pooled)  # a view
    own_readings[:] = 1
    if not drawn:
        return pooled, 0.0
    # [case, anchor]
    weights = np.array([share / share.sum() for share in shares])
    weights *= np.array([paths.readings.any(axis=(1, 2)) for paths in drawn])
    has_paths = weights.any(axis=0)
    readings = np.concatenate([paths.readings for paths in drawn], axis=1)
    path_weights = np.repeat(weights.T[has_paths], drawn[0].readings.shape[1], axis=1)
    chosen = resample(np.ascontiguousarray(path_weights), per_anchor, np.random.default_rng(_SEED))
    rows = chosen + readings.shape[1] * np.flatnonzero(has_paths)[:, None]
    pooled[has_paths] = readings.reshape(-1, samples).take(rows, axis=0)
    np.maximum(own_readings, _LEAST_READING, out=own_readings)
    unknown = max(samples - 1, 1) * float(signal[~has_paths].sum() / signal.sum())
    return pooled, unknown + _error(drawn, weights)


def _error(drawn: list[Paths], weights: Floats) -> float:
    """Relative, of the mean summed reading: that of sampling, the scatter between the cases, and the method's bias."""
    estimates = [_summed_reading(paths, row) for paths, row in zip(drawn, weights, strict=True) if row.any()]
    if not estimates:
        return 0.0
    means, variances = np.transpose(estimates)
    sampling = _STANDARD_ERRORS * math.sqrt(variances.mean() / len(means))
    scatter = math.sqrt(max(means.var() - variances.mean() * (1 - 1 / len(means)), 0))
    return (sampling + scatter) / max(float(means.mean()), _LEAST_READING) + max(paths.bias for paths in drawn)


def _summed_reading(paths: Paths, anchor_weights: Floats) -> tuple[float, float]:
    """The mean of a path's summed readings, and that mean's variance, with each family as one independent draw."""
    sums = paths.readings @ np.ones(paths.readings.shape[2])
    weights = np.repeat(anchor_weights / (anchor_weights.sum() * sums.shape[1]), sums.shape[1])
    mean = float(weights @ sums.ravel())
    family = paths.family.ravel()
    deviations = np.bincount(family, weights * (sums.ravel() - mean))
    # A few families cannot show their own scatter, so the largest one may be wholly wrong.
    largest = np.bincount(family, weights).max()
    return mean, float(deviations @ deviations + (largest * mean) ** 2)
