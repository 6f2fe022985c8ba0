"""What one ion adds to a weighted sum of samples."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Flags, Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.elementary import real_exp
from famc.model.readings import Readings, Taps
from famc.model.sightings import Sightings

_STEPS_PER_ION = 16  # Rounding a lagging sensor's reading to so many steps adds under 0.5% to its variance.
_LARGEST_PATHS = 50
_MOST_MARGIN = 1.5
_MOST_EXACT_VALUES = 96
_WIDEST_EXACT = 1 << 14  # range of the values
_VALUE_RATIO = 1.06  # between neighbouring values where there would be more. It adds 0.06% to the variance.


@dataclass(frozen=True)
class IonLaw:
    """An ion adds nothing, or one of the whole `values`.

    `per_share` [group, sample, value] holds their chances for each unit of a release's mean share in a sample.
    `groups` holds the group of every transmitter's releases, in turn. If it `is_signed`, the `values` are symmetric
    about 0, and the ions of a negative share add the opposite ones.
    """

    weights: Floats
    values: Floats
    per_share: Floats
    groups: Ints
    is_signed: bool = False

    def chances(self, shares: Floats, groups: Ints) -> Floats:
        """[clock offset, release, value], from the `shares` [clock offset, release, sample] and their `groups`."""
        if self.is_signed:
            per_share = self.per_share[0]
            chances = np.maximum(shares, 0) @ per_share + np.maximum(-shares, 0) @ per_share[:, ::-1]
            return np.ascontiguousarray(_at_most_certain(chances, self.values))
        chances = (shares.swapaxes(0, 1) @ self.per_share[groups]).swapaxes(0, 1)
        if self.weights.min() < 0:
            # With weights of both signs, sampled paths miss the mean a little. A typical value makes that up.
            missed = shares @ self.weights - chances @ self.values
            used = chances.sum(axis=(0, 1))
            typical = max(used @ np.abs(self.values) / (used.sum() + 1e-300), 1)
            for sign in (1, -1):
                nearest = np.argmin(np.where(sign * self.values > 0, np.abs(sign * self.values - typical), np.inf))
                chances[..., nearest] += np.maximum(sign * missed, 0) / abs(self.values[nearest])
        return np.ascontiguousarray(_at_most_certain(chances, self.values))


class _Paths(NamedTuple):
    """The sums [anchor, path] of one group's Palm paths: with some weights, with their sizes, and with none."""

    sums: Floats
    sizes: Floats
    plain_sums: Floats


def ion_law(readings: Readings, weights: Floats, clustering: float = 0.0, own_clustering: float = 0.0) -> IonLaw:
    """For whole `weights`. A `clustering` of ±1 moves ions that are seen more than once by their error.

    The `own_clustering` does that for the symbol's own release.
    """
    if any(sender.sightings is not None for sender in readings.taps):
        return _law_of_paths(readings, tuple(weights.tolist()), clustering, own_clustering)
    is_signed = readings.sender.is_signed
    values = np.union1d(weights, -weights) if is_signed else np.unique(weights)
    chances = (weights[:, None] == values).astype(float)
    groups = np.zeros(sum(len(sender.widths) for sender in readings.taps), np.int64)
    return IonLaw(weights, values, chances[None], groups, is_signed)


@functools.lru_cache(maxsize=1)  # A search for the best levels asks for one law many times.
def _law_of_paths(readings: Readings, weights: tuple[float, ...], clustering: float, own_clustering: float) -> IonLaw:
    taps = readings.taps
    sightings = [sender.sightings for sender in taps if sender.sightings is not None]
    paths, values = _weighted_paths(readings, weights)
    errors = np.concatenate([sender.error for sender in sightings])
    moves = clustering * errors
    own_group = sightings[0].groups[taps[0].own]
    moves[own_group] = own_clustering * errors[own_group]
    anchor_weights = np.abs(weights)
    if moves.any():
        shares = np.concatenate([_shares_by_group(sender, seen) for sender, seen in zip(taps, sightings, strict=True)])
    chances = []
    for group, (own, move) in enumerate(zip(paths, moves, strict=True)):
        if move:
            if group == own_group:
                move *= _margin_for_faint_paths(own, anchor_weights * shares[group])
            leaning = _leaning_by_error(own, anchor_weights, shares[group], move)
        else:
            leaning = np.full(own.sums.shape, 1 / own.sums.shape[1])
        chances.append(anchor_weights[:, None] * _chances(own.sums, own.sizes, leaning, values))
    return IonLaw(np.array(weights), values, np.array(chances), _groups_in_turn(taps, sightings))


@functools.lru_cache(maxsize=1)  # The bounds move the same paths several ways.
def _weighted_paths(readings: Readings, weights: tuple[float, ...]) -> tuple[list[_Paths], Floats]:
    """Of each group, and the values that an ion may add."""
    paths = []
    for sender in readings.taps:
        for palm in sender.sightings.readings if sender.sightings is not None else ():
            sums, sizes, plain_sums = _sums_of_paths(np.ascontiguousarray(palm), np.array(weights))
            paths.append(_Paths(sums, sizes, plain_sums))
    return paths, _values_near([own.sums for own in paths], np.array(weights))


@kernel(fast=True, allocates=True)
def _sums_of_paths(palm: Floats, weights: Floats) -> Floats:
    """The three arrays of `_Paths`, from `palm` [anchor, path, sample]."""
    anchors, paths, samples = palm.shape
    results = np.empty((3, anchors, paths))
    for anchor in range(anchors):
        for path in range(paths):
            total = size = plain = 0.0
            for sample in range(samples):
                reading = palm[anchor, path, sample]
                total += weights[sample] * reading
                size += abs(weights[sample]) * reading
                plain += reading
            results[0, anchor, path] = total
            results[1, anchor, path] = max(size, 1e-30)
            results[2, anchor, path] = plain
    return results


def reads_fractions(sender: Taps) -> bool:
    """Whether an ion may count in part, as it does for a lagging sensor."""
    if sender.sightings is None:
        return False
    readings = sender.sightings.readings[sender.sightings.groups[sender.own]]
    return bool((readings != np.rint(readings)).any())


def fine_enough(taps: Sequence[Taps], weights: Floats) -> Floats:
    """Whole `weights`, scaled up until the fractions of an ion that a lagging sensor reads are resolved."""
    sender = taps[0]
    if sender.sightings is None or not reads_fractions(sender):
        return weights
    readings = sender.sightings.readings[sender.sightings.groups[sender.own]][weights != 0]
    typical = float((readings @ np.abs(weights)).mean())
    return weights * max(math.ceil(_STEPS_PER_ION / max(typical, 1e-9) - 0.1), 1)


def second_moments(sender: Taps, ions: Floats) -> Floats:
    """The sum of y·yᵀ over all ions' readings y, if `ions` [bin, sample] are counted on average."""
    if sender.sightings is None:
        return np.diag(np.abs(ions).sum(axis=0))
    palm = sender.sightings.readings
    mean_path = np.ones(palm.shape[2], np.float32) @ palm / palm.shape[2]
    moments = np.einsum("bs,bsr->sr", ions, mean_path[sender.sightings.groups[: len(ions)]])
    return (moments + moments.T) / 2


def _groups_in_turn(taps: Sequence[Taps], sightings: Sequence[Sightings]) -> Ints:
    firsts = np.cumsum([0, *(len(sender.readings) for sender in sightings)])
    groups = [
        first + seen.groups[: len(sender.widths)] for sender, seen, first in zip(taps, sightings, firsts, strict=False)
    ]
    return np.concatenate(groups)


def _values_near(sums: Sequence[Floats], weights: Floats) -> Floats:
    """Whole numbers that enclose all `sums`, and include 0 and the weights."""
    needed = np.append(weights, 0)
    lowest = math.floor(min(own.min() for own in (*sums, needed)))
    highest = math.ceil(max(own.max() for own in (*sums, needed)))
    if highest - lowest < _WIDEST_EXACT:
        is_used = np.zeros(highest - lowest + 1, bool)
        for own in (*sums, needed):
            _mark_neighbours(own.ravel(), lowest, is_used)
        if np.count_nonzero(is_used) <= _MOST_EXACT_VALUES:
            return np.flatnonzero(is_used).astype(np.float64) + lowest
    steps = math.ceil(math.log(max(highest, -lowest)) / math.log(_VALUE_RATIO))
    ladder = np.ceil(_VALUE_RATIO ** np.arange(steps + 1))
    return np.unique(np.concatenate([np.clip(np.append(-ladder, ladder), lowest, highest), needed]))


@kernel()
def _mark_neighbours(sums: Floats, lowest: int, is_used: Flags) -> None:
    """The whole numbers on either side of each of the `sums`, counted from the `lowest`."""
    for total in sums:
        is_used[math.floor(total) - lowest] = is_used[math.ceil(total) - lowest] = True


def _shares_by_group(sender: Taps, sightings: Sightings) -> Floats:
    """[group, sample]: the summed shares of each group's releases."""
    by_bin = np.maximum(sender.shares, 0).mean(axis=(0, 2))
    is_member = sightings.groups[: len(sender.widths)] == np.arange(len(sightings.readings))[:, None]
    return is_member @ by_bin.T


def _leaning_by_error(paths: _Paths, anchor_weights: Floats, shares: Floats, error: float) -> Floats:
    """Weights of each anchor's paths, for releases with these `shares` whose paths are moved by an `error`."""
    # The `error` is that of the paths' plain sums. These weights may rest on fewer paths, or on small differences.
    variances = paths.sums**2 / paths.sizes + 1e-30
    scatter = _relative_scatter(variances, anchor_weights * shares)
    plain_scatter = _relative_scatter(paths.plain_sums, shares)
    return _leaning(variances, error * max(scatter / (plain_scatter + 1e-4), 1))


def _margin_for_faint_paths(paths: _Paths, anchor_weights: Floats) -> float:
    """How much further to lean the own release's paths than their variance needs.

    A miss rests on the faint paths. Leaning by the variance moves those only as far as the two are correlated.
    """
    faintness = 1 / (paths.sizes + paths.sizes.mean() / 20)
    terms = np.array([paths.sums**2 / paths.sizes, faintness])
    deviations = (terms - terms.mean(axis=2, keepdims=True)) * anchor_weights[:, None]
    (first, both), (_, second) = np.einsum("iap,jap->ij", deviations, deviations)
    return float(np.clip(math.sqrt(first * second) / (abs(both) + 1e-300), 1, _MOST_MARGIN))


@kernel(fast=True, allocates=True)
def _means_and_variances(terms: Floats) -> tuple[Floats, Floats]:
    """Of each anchor's `terms` [anchor, path]."""
    anchors, paths = terms.shape
    means, variances = np.empty(anchors), np.empty(anchors)
    for anchor in range(anchors):
        total = squares = 0.0
        for path in range(paths):
            total += terms[anchor, path]
        for path in range(paths):
            squares += (terms[anchor, path] - total / paths) ** 2
        means[anchor], variances[anchor] = total / paths, squares / paths
    return means, variances


def _relative_scatter(terms: Floats, anchor_weights: Floats) -> float:
    """The relative standard error of a weighted sum of each anchor's mean of its `terms` [anchor, path]."""
    means, variances = _means_and_variances(terms)
    return math.sqrt(anchor_weights**2 @ variances / terms.shape[1]) / float(anchor_weights @ means + 1e-300)


def _leaning(sizes: Floats, shift: float) -> Floats:
    """Weights of each anchor's paths that move the mean of their `sizes` by the share `shift`."""
    weights = _exponential_leaning(sizes, shift)
    # Far tails rest on the few largest paths. The number of those above the k-th is known to a share of 1/√k.
    largest = _largest(sizes.ravel(), min(_LARGEST_PATHS, sizes.size))
    ranks = np.arange(1, len(largest) + 1)
    weights.ravel()[largest] *= np.exp(math.copysign(3, shift) * (ranks**-0.5 - ranks[-1] ** -0.5))
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(weights)


@kernel(allocates=True)
def _exponential_leaning(sizes: Floats, shift: float) -> Floats:
    means, variances = _means_and_variances(sizes)
    weights = np.empty(sizes.shape)
    for anchor, mean in enumerate(means):
        slope = shift * mean / (variances[anchor] + (1e-6 * mean) ** 2)
        for path in range(sizes.shape[1]):
            weights[anchor, path] = real_exp(min(max(slope * (sizes[anchor, path] - mean), -3.0), 3.0))
    return weights


@kernel(allocates=True)
def _largest(sizes: Floats, count: int) -> Ints:
    """The places of the `count` largest, in falling order. Of equal ones, the earlier comes first."""
    places, tops = np.zeros(count, np.int64), np.full(count, -np.inf)
    for place, size in enumerate(sizes):
        if size > tops[-1]:
            rank = count - 1
            while rank and size > tops[rank - 1]:
                places[rank], tops[rank] = places[rank - 1], tops[rank - 1]
                rank -= 1
            places[rank], tops[rank] = place, size
    return places


@kernel(allocates=True)
def _chances(sums: Floats, sizes: Floats, weights: Floats, values: Floats) -> Floats:
    """[anchor, value] for each unit of an anchor's weighted share, from paths [anchor, path] with these `weights`.

    A path was drawn in proportion to its reading in the anchor's sample. Dividing by its whole weighted size undoes
    that, since each path could have been drawn from any sample that it shows in. Its chance is then split between the
    two values around its sum, so as to keep its mean.
    """
    chances = np.zeros((len(sums), len(values)))
    # For each of some even steps through the values, the last value at or below its start.
    steps = min(int(values[-1] - values[0]), _WIDEST_EXACT)
    width = (values[-1] - values[0]) / steps
    guesses = np.empty(steps + 1, np.int64)
    below = 0
    for step in range(steps + 1):
        while below < len(values) - 2 and values[below + 1] <= values[0] + step * width:
            below += 1
        guesses[step] = below
    for anchor in range(len(sums)):
        for path in range(sums.shape[1]):
            total = sums[anchor, path]
            below = guesses[int((total - values[0]) / width)]
            while below < len(values) - 2 and values[below + 1] <= total:
                below += 1
            mass = weights[anchor, path] / sizes[anchor, path]
            upper = mass * max((total - values[below]) / (values[below + 1] - values[below]), 0.0)
            chances[anchor, below] += mass - upper
            chances[anchor, below + 1] += upper
    for column, value in enumerate(values):
        if value == 0:
            chances[:, column] = 0.0
    return chances


def _at_most_certain(chances: Floats, values: Floats) -> Floats:
    """Where the solver's or the paths' error lets an ion's chances pass 1, trade some for the largest value.

    That keeps the mean, unless it is above the largest value too.
    """
    seen = chances.sum(axis=-1)
    excess = seen > 1 - 1e-15
    if excess.any():
        top = values[-1]
        mean = np.minimum(chances[excess] @ values, top * (1 - 1e-15))
        kept = np.minimum((top - mean) / (seen[excess] * top - mean + 1e-300), 1 / seen[excess])
        mended = chances[excess] * kept[:, None]
        mended[:, -1] += 1 - kept * seen[excess]
        chances[excess] = mended * (1 - 1e-15)
    return chances
