"""The generating function E[exp(z·sum)] of a weighted sum.

Releases are independent, and so are the ions of one release, so the function is a product. On the real axis its
logarithm is the cumulant function, which bounds the tails. Along a line z = tilt + i·angle it is the Fourier
transform of the distribution after a tilt by exp(tilt·sum), which brings a far tail to the centre (Esscher).
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.detection.sums import products
from famc.detection.sums.products import NEGLIGIBLE, Members
from famc.detection.sums.release_sizes import ENDLESS
from famc.detection.sums.weighted_sum import WeightedSum

_IN_CACHE = 1 << 17  # numbers, in one array
_MOST_POINTS = 256  # at a time


@dataclass(frozen=True)
class Mixtures:
    """Parts of a sum's distribution, in each of which one level was sent.

    A member of a mixture fixes the `levels` [mixture, member, release] of the first releases, with the chance
    exp(`log_chances`). A chance of 0 pads a short mixture.
    """

    levels: Ints
    log_chances: Floats

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, rows: Ints | slice) -> "Mixtures":
        return Mixtures(self.levels[rows], self.log_chances[rows])

    @property
    def sent(self) -> Ints:
        """The level of each mixture's own release."""
        return self.levels[:, 0, 0]

    @functools.cached_property
    def log_totals(self) -> Floats:
        return np.logaddexp.reduce(self.log_chances, axis=1)

    @functools.cached_property
    def members(self) -> Members:
        levels = np.ascontiguousarray(self.levels.reshape(-1, self.levels.shape[2]))
        members: Members = products.shared_histories(levels)
        return members


def cumulants(total: WeightedSum, mixtures: Mixtures, tilts: Floats) -> Floats:
    """[mixture, tilt]: ln of the mixture's chance times its E[exp(tilt·sum)]."""
    logs = np.full((len(mixtures), 1, len(tilts)), -ENDLESS)
    _gather_logs(total, mixtures, tilts, logs)
    return logs[:, 0] + total.noise / 2 * tilts**2


def cumulants_of_changes(total: WeightedSum, levels: Ints, tilt: float) -> Floats:
    """[release, level]: the counts' cumulant function, as one of the first releases takes another of its `levels`."""
    blocks = _real_ion_terms(total, np.array([tilt]))
    logs = np.concatenate(
        [products.logs_by_level(ions, stray, total.releases, len(levels)) for *_, ions, stray in blocks]
    )
    unchanged = logs[:, np.arange(len(levels)), levels, None]
    changed = logs - unchanged + unchanged.sum(axis=1, keepdims=True) + np.log(total.clock_weights)[:, None, None]
    top = changed.max(axis=0)
    return np.asarray(top + np.log(np.exp(changed - top).sum(axis=0)))


def mean_sums(total: WeightedSum, mixtures: Mixtures) -> Floats:
    """The mean of each mixture."""
    fixed = mixtures.levels.shape[2]
    per_ion = total.clock_weights @ total.means
    rest = (total.sizes[fixed:] @ total.priors * total.copies[fixed:]) @ per_ion[
        fixed:
    ] + total.background @ total.values
    by_member = total.sizes[np.arange(fixed), mixtures.levels] @ per_ion[:fixed]
    return rest + (np.exp(mixtures.log_chances - mixtures.log_totals[:, None]) * by_member).sum(axis=1)


class TiltedCounts:
    """Mixtures under one tilt, without the sensor's noise. `log_totals` are their cumulant functions there."""

    def __init__(self, total: WeightedSum, mixtures: Mixtures, tilt: float) -> None:
        self.total = total
        self.mixtures = mixtures
        self.tilt = tilt
        clocks = len(total.clock_weights)
        logs: Floats
        if tilt:
            logs = np.full((mixtures.log_chances.size, clocks, 1), -ENDLESS)
            _gather_logs(total, mixtures, np.array([tilt]), logs)
        else:
            logs = np.add.outer(mixtures.log_chances, np.log(total.clock_weights))
        logs = logs.reshape(len(mixtures), -1)
        top = logs.max(axis=1, keepdims=True)
        weights = np.exp(logs - top)
        sums = weights.sum(axis=1, keepdims=True)
        self.log_totals = (top + np.log(sums))[:, 0]
        weights = (weights / sums).reshape(-1, clocks).T
        # A far tail is reached at a few clock offsets only.
        is_reached = weights.max(axis=1) > NEGLIGIBLE
        self._chances = total.chances[is_reached]
        self._weights = np.ascontiguousarray(weights[is_reached])

    @property
    def work(self) -> float:
        """Roughly the nanoseconds that the transform takes for one angle."""
        total, members = self.total, self.mixtures.members
        clocks, releases, values = self._chances.shape
        fixed = members.histories.shape[1]
        on_levels = fixed * min(len(total.priors), len(members.own)) * (5 if total.spread else 0.2)
        on_histories = 2 * len(members.forks) + 0.25 * float((fixed - members.forks).sum())
        return float(clocks * (releases * (8 + values / 20) + on_levels + on_histories + 0.3 * len(members.own)))

    def transform(self, angles: Floats) -> Floats:
        """[mixture, part, angle]: the real and the imaginary part of E[exp(i·angle·sum)] of the tilted mixtures."""
        total, members = self.total, self.mixtures.members
        transforms = np.zeros((len(self.mixtures), 2, len(angles)))
        # Each chunk has an angle of 0 too, whose function scales the others.
        chunk = min(max(_IN_CACHE // (16 * len(members.histories)), 4) * 8, _MOST_POINTS) - 1
        for start in range(0, len(angles), chunk):
            some = np.concatenate(([0.0], angles[start : start + chunk]))
            for clocks, ions, stray in _ion_terms(total, self._chances, self.tilt, some):
                products.add_transforms(ions, stray, total.releases, members, self._weights[clocks], transforms, start)
        return transforms


def _ion_terms(
    total: WeightedSum, chances: Floats, tilt: float, angles: Floats
) -> Iterator[tuple[slice, Floats, Floats]]:
    """For some clock offsets at a time: one ion's function less 1, and ln of the background's.

    They are [clock offset, release, part, point] and [part, point], at the points `tilt` + i·`angles`.
    """
    rises = products.rises_of(total.values, float(tilt), angles)
    stray = (total.background @ rises).reshape(2, -1)
    clocks, releases, values = chances.shape
    chunk = max(_IN_CACHE // (releases * stray.size), 1)
    for start in range(0, clocks, chunk):
        some = slice(start, start + chunk)
        yield some, np.dot(chances[some].reshape(-1, values), rises).reshape(-1, releases, *stray.shape), stray


def _real_ion_terms(total: WeightedSum, tilts: Floats) -> Iterator[tuple[slice, int, Floats, Floats]]:
    """The same on the real axis, for some clock offsets and some `tilts` at a time, with the number of the first tilt.

    The tilts may be too few to fill a vector, so each pair of an offset and a tilt is a point. The ion's terms are
    [release, part, point].
    """
    rises = np.expm1(np.multiply.outer(total.values, tilts))
    stray = total.background @ rises
    clocks, releases, values = total.chances.shape
    points = min(max(_IN_CACHE // releases, 16), _MOST_POINTS)
    some_tilts = min(max(points // clocks, 8), len(tilts))
    some_clocks = max(points // some_tilts, 1)
    for start in range(0, clocks, some_clocks):
        some = slice(start, start + some_clocks)
        excess = np.dot(total.chances[some].reshape(-1, values), rises).reshape(-1, releases, len(tilts))
        for first in range(0, len(tilts), some_tilts):
            ions, strays = products.as_points(excess, stray, first, min(some_tilts, len(tilts) - first))
            yield some, first, ions, strays


def _gather_logs(total: WeightedSum, mixtures: Mixtures, tilts: Floats, logs: Floats) -> None:
    """`products.add_real_logs` at all clock offsets and `tilts`."""
    log_chances = np.ascontiguousarray(mixtures.log_chances).ravel()
    for clocks, first_tilt, ions, stray in _real_ion_terms(total, tilts):
        weights = total.clock_weights[clocks]
        products.add_real_logs(
            ions, stray, total.releases, mixtures.members, log_chances, weights, logs, clocks.start, first_tilt
        )
