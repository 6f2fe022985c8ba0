"""The generating function E[exp(z·sum)] of a weighted sum.

Releases are independent, and so are the ions of one release, so the function is a product. On the real axis its
logarithm is the cumulant function, which bounds the tails. Along a line z = tilt + i·angle it is the Fourier
transform of the distribution after a tilt by exp(tilt·sum), which brings a far tail to the centre (Esscher).
"""

import cmath
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Complexes, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.release_sizes import ENDLESS, SizeLaws, expm1, log1p, log_release
from famc.detection.sums.weighted_sum import WeightedSum

_MOST_HELD = 1 << 21  # numbers, in one array
_NEGLIGIBLE = 1e-18  # of a mixture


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

    @property
    def log_totals(self) -> Floats:
        return np.logaddexp.reduce(self.log_chances, axis=1)

    @property
    def members(self) -> Ints:
        """[member, release], of all mixtures in turn."""
        return np.ascontiguousarray(self.levels.reshape(-1, self.levels.shape[2]))


def cumulants(total: WeightedSum, mixtures: Mixtures, tilts: Floats) -> Floats:
    """[mixture, tilt]: ln of the mixture's chance times its E[exp(tilt·sum)]."""
    clocks, releases, _ = total.chances.shape
    chunk = max(_MOST_HELD // (clocks * max(releases, mixtures.log_chances.size)), 1)
    parts = []
    for start in range(0, len(tilts), chunk):
        logs = _member_logs(total, mixtures, tilts[start : start + chunk])
        parts.append(_log_sum(logs.reshape(len(mixtures), -1, logs.shape[-1])))
    return np.hstack(parts) + total.noise * tilts**2 / 2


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
        logs = _member_logs(total, mixtures, np.array([tilt]))
        self.log_totals = _log_sum(logs.reshape(len(mixtures), -1, 1))[:, 0]
        weights = np.exp(logs[..., 0] - self.log_totals[:, None, None])
        # A far tail is reached at a few clock offsets only.
        self._clocks = np.flatnonzero(weights.max(axis=(0, 1)) > _NEGLIGIBLE)
        self._weights = np.ascontiguousarray(weights[..., self._clocks].reshape(-1, len(self._clocks)))

    def transform(self, angles: Floats) -> Complexes:
        """[mixture, angle]: E[exp(i·angle·sum)] of the tilted mixtures."""
        total = self.total
        chances = total.chances[self._clocks]
        chunk = max(_MOST_HELD // (chances.shape[1] * max(len(chances), len(total.priors))), 16)
        parts = []
        for start in range(0, len(angles), chunk):
            ions, stray = _ion_terms(total, chances, self.tilt + 1j * np.append(0, angles[start : start + chunk]))
            part = np.zeros((len(self.mixtures), len(stray)), complex)
            _add_transforms(ions, stray, _releases(total), self.mixtures.members, self._weights, part)
            parts.append(part[:, 1:])
        return np.hstack(parts)


Releases = tuple[Floats, Floats, Floats, SizeLaws]  # sizes, copies, priors and the laws of the sizes


def _releases(total: WeightedSum) -> Releases:
    return total.sizes, total.copies, total.priors, total.size_laws


def _ion_terms(total: WeightedSum, chances: Floats, points: Complexes) -> tuple[Complexes, Complexes]:
    """One ion's function less 1, as [clock offset, release, point]; and ln of the background's."""
    rises = np.expm1(np.outer(total.values, points))
    ions = chances.reshape(-1, len(rises)) @ rises.view(float)
    return ions.view(complex).reshape(*chances.shape[:2], -1), total.background @ rises


def _member_logs(total: WeightedSum, mixtures: Mixtures, tilts: Floats) -> Floats:
    """[mixture, member, clock offset, tilt]: ln of the chance of both, times the counts' E[exp(tilt·sum)]."""
    ions, stray = _ion_terms(total, total.chances, tilts + 0j)
    logs = _real_logs(ions, stray, _releases(total), mixtures.members)
    logs = logs.reshape(*mixtures.log_chances.shape, *logs.shape[1:])
    return logs + (mixtures.log_chances[..., None] + np.log(total.clock_weights))[..., None]


def _log_sum(logs: Floats) -> Floats:
    """Over the middle axis of three."""
    if logs.shape[1] == 1:
        return logs[:, 0]
    top = logs.max(axis=1)
    return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))


@kernel(allocates=True)
def _release_logs(ions: Complexes, stray: Complexes, releases: Releases, fixed: int) -> Complexes:
    """[release, level, point]: ln of the function of each of the `fixed` first releases, at one clock offset.

    All later releases and the background are counted in with release 0.
    """
    sizes, copies, priors, laws = releases
    logs = np.empty((fixed, len(priors), len(stray)), np.complex128)
    by_level = np.empty(len(priors), np.complex128)
    rest = stray.copy()
    for release in range(len(sizes)):
        for point in range(len(stray)):
            ion = log1p(ions[release, point])
            for level in range(len(priors)):
                by_level[level] = sizes[release, level] * ion
                if laws.variance:
                    by_level[level] = log_release(sizes[release, level], laws, laws.rows[release, level], ion)
                if release < fixed:
                    logs[release, level, point] = by_level[level]
            if release >= fixed:
                rest[point] += copies[release] * _log_mean(by_level, priors)
    for point in range(len(stray)):
        for level in range(len(priors)):
            logs[0, level, point] += rest[point] if rest[point].real < ENDLESS else ENDLESS
    return logs


@kernel(inline=True)
def _log_mean(logs: Complexes, priors: Floats) -> complex:
    """ln of the mean of exp(`logs`)."""
    top = -np.inf
    for log in logs:
        top = max(top, log.real)
    shift = top if abs(top) > 1 else 0.0  # Without a shift, a faint release keeps its digits.
    excess = 0j
    for level in range(len(logs)):
        if logs[level] != shift:
            excess += priors[level] * expm1(logs[level] - shift)
    return shift + log1p(excess)


@kernel(inline=True)
def _has_new_history(members: Ints, member: int, last: int) -> bool:
    """Whether a member differs from the `last` in more than its own level. If not, their product is shared."""
    for release in range(1, members.shape[1]):
        if members[member, release] != members[last, release]:
            return True
    return last < 0


@kernel(fast=True, allocates=True)
def _real_logs(ions: Complexes, stray: Complexes, releases: Releases, members: Ints) -> Floats:
    """[member, clock offset, point]: ln of the function on the real axis."""
    logs = np.empty((len(members), len(ions), len(stray)))
    history = np.empty(len(stray))
    for clock in range(len(ions)):
        table = _release_logs(ions[clock], stray, releases, members.shape[1]).real.copy()
        for member in range(len(members)):
            if _has_new_history(members, member, member - 1):
                history[:] = 0
                for release in range(1, members.shape[1]):
                    for point in range(len(stray)):
                        history[point] += table[release, members[member, release], point]
            for point in range(len(stray)):
                logs[member, clock, point] = min(history[point] + table[0, members[member, 0], point], ENDLESS)
    return logs


@kernel(fast=True, allocates=True)
def _add_transforms(
    ions: Complexes, stray: Complexes, releases: Releases, members: Ints, weights: Floats, transforms: Complexes
) -> None:
    """Add each member's function, over its value at the first point, times its `weights` [member, clock offset]."""
    per_mixture = len(members) // len(transforms)
    history = np.empty(len(stray), np.complex128)
    for clock in range(len(ions)):
        table = _release_logs(ions[clock], stray, releases, members.shape[1])
        for row in table.reshape(-1, len(stray)):
            at_tilt = row[0].real
            for point in range(len(row)):
                row[point] = cmath.exp(row[point] - at_tilt) if row[point].real > at_tilt - 45 else 0j
        last = -1
        for member in range(len(members)):
            if weights[member, clock] < _NEGLIGIBLE:
                continue
            if _has_new_history(members, member, last):
                history[:] = 1
                for release in range(1, members.shape[1]):
                    factor = table[release, members[member, release]]
                    for point in range(len(stray)):
                        history[point] *= factor[point]
            last = member
            own = table[0, members[member, 0]]
            transform = transforms[member // per_mixture]
            for point in range(len(stray)):
                transform[point] += weights[member, clock] * history[point] * own[point]
