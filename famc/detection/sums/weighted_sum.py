"""What adds to the weighted sum of a symbol's samples, for any transceiver and alphabet."""

import functools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Flags, Floats, Ints
from famc.core.jit import kernel
from famc.detection.reception import Reception
from famc.detection.sensitivity import false_alarm_gain
from famc.detection.sums.ions import IonLaw, ion_law
from famc.detection.sums.releases import Releases, releases_of
from famc.model.readings import Readings, finer_clock

LARGEST_EXPONENT = 500.0  # of one ion's exp(tilt·value), which leaves room below overflow
_MOST_CLOCK_NODES = 128  # on each stretch of the clock's range
# Clock offsets times releases in all flow phases. These bound the work and the memory of a sum, and of a rough one.
_MOST_TERMS, _MOST_ROUGH_TERMS = 1_000_000, 20_000
_ROUGH_PHASES, _FEWEST_ROUGH_NODES = 4, 4
_MERGE_LOSS = 2e-4  # in ln of an error rate, for each group of unknown releases that are taken as equal


@dataclass(frozen=True)
class WeightedSum:
    """A sum over independent releases, a Poisson background and Gaussian noise, at one of some unknown clock offsets.

    Release 0 is the symbol's own, and the `known` ones come next. A release has one of its `sizes`, with the
    chances `priors`, and each of its ions adds one of the whole `values`, or nothing.
    """

    weights: Floats  # of the samples
    values: Floats
    chances: Floats  # [clock offset, release, value]
    clock_weights: Floats
    sizes: Floats  # [release, level], in ions
    copies: Floats  # how many like releases each stands for
    priors: Floats
    known: int
    spread: float  # the relative standard deviation of a release's size
    background: Floats  # the mean number of stray ions that add each value
    noise: float  # the sensor's variance in the sum
    clock_blur: float  # a standard deviation that hides the steps between clock offsets; 0 if none show
    is_rough: bool = False  # It skips flow phases or clock offsets, or is one of many tries, so gets less work.

    @functools.cached_property
    def releases(self) -> Releases:
        return releases_of(self.sizes, self.copies, self.priors, self.spread)

    @functools.cached_property
    def means(self) -> Floats:
        """[clock offset, release]: what one ion adds on average."""
        return self.chances @ self.values

    @functools.cached_property
    def largest_value(self) -> float:
        return float(np.abs(self.values).max())

    @functools.cached_property
    def tilt_ladder(self) -> Floats:
        """Positive tilts in steps of 2, from one that the largest sum hardly feels to the largest that is of use."""
        largest = np.abs(self.means).max(axis=0) @ (self.sizes[:, -1] * self.copies)
        largest += self.background @ np.abs(self.values) + self.largest_value + math.sqrt(self.noise)
        most = min(LARGEST_EXPONENT / self.largest_value, 1e7 / math.sqrt(self.noise + 1e-300))
        return most / 2.0 ** np.arange(math.ceil(math.log2(most * largest / 0.2)), -1, -1)

    @property
    def own_scatter(self) -> float:
        """The least standard deviation of the sum when the symbol's own release is not the smallest."""
        variance = float((self.chances[:, 0] @ self.values**2 - self.means[:, 0] ** 2).min()) * self.sizes[0, 1]
        varied = self.spread * self.sizes[0, 1] * float(np.abs(self.means[:, 0]).min())
        return math.sqrt(max(variance, 0) + varied**2 + self.noise)

    @property
    def terms(self) -> int:
        """Its clock offsets times its releases, with which all work on it grows."""
        return len(self.clock_weights) * len(self.copies)

    def thinned(self) -> "WeightedSum":
        """At no more of its clock offsets than a rough sum has. It only shows trends."""
        if self.terms <= _MOST_ROUGH_TERMS:
            return self
        count = max(_MOST_ROUGH_TERMS // len(self.copies), _FEWEST_ROUGH_NODES)
        kept = np.unique(np.rint(np.linspace(0, len(self.clock_weights) - 1, count)).astype(int))
        return replace(self, chances=self.chances[kept], clock_weights=np.full(len(kept), 1 / len(kept)))

    def reordered(self, releases: Ints, copies: Floats) -> "WeightedSum":
        """The sum of so many `copies` of these `releases`."""
        chances = np.ascontiguousarray(self.chances[:, releases])
        return replace(self, chances=chances, sizes=self.sizes[releases], copies=copies)


class Shift(NamedTuple):
    """By how many times their errors the shares of the symbol's `own` release, and of all `others`, are moved."""

    own: float = 0.0
    others: float = 0.0


class _Releases(NamedTuple):
    """`shares` [clock offset, release, sample], with each release's sizes, copies and group in the ion law."""

    shares: Floats
    sizes: Floats
    copies: Floats
    groups: Ints


def weighted_sums(
    reception: Reception,
    weights: Floats,
    known: int,
    *,
    knows_phase: bool = True,
    shift: Shift | None = None,
    rough: bool = False,
) -> list[WeightedSum]:
    """A sum for each of the flow's phases; or one for them all, if the detector does not know the phase.

    A `rough` one is only good for a choice between weights or levels. It may skip phases and offsets.
    """
    shift = shift or Shift()
    readings = reception.readings
    law = ion_law(readings, weights, clustering=shift.others, own_clustering=-shift.own)
    by_phase = _releases_by_phase(reception, law, known, np.sign(weights), shift)
    phases = len(by_phase)
    if rough and _terms(readings, by_phase) > _MOST_ROUGH_TERMS:
        by_phase = by_phase[:: math.ceil(phases / _ROUGH_PHASES)]
    by_phase = [_merged(releases, reception, weights, known) for releases in by_phase]
    full_nodes = _affordable_nodes(readings, by_phase, _MOST_TERMS, readings.clock_nodes)
    most_nodes = _affordable_nodes(readings, by_phase, _MOST_ROUGH_TERMS, _FEWEST_ROUGH_NODES) if rough else full_nodes
    if any(shift):  # Moved shares take fewer offsets, so that the bounds show if the most that are allowed are too few.
        most_nodes = math.ceil(0.75 * most_nodes)
    sums = []
    for releases in by_phase:
        total, needed_nodes = _weighted_sum(releases, reception, weights, law, known, most_nodes)
        is_rough = rough and (len(by_phase) < phases or most_nodes < min(needed_nodes, full_nodes))
        sums.append(replace(total, is_rough=True) if is_rough else total)
    return sums if knows_phase or len(sums) == 1 else [_pooled(sums)]


def _terms(readings: Readings, by_phase: list[_Releases]) -> int:
    """The solved clock offsets times the releases, in all flow phases."""
    return len(readings.clock_weights) * sum(len(releases.copies) for releases in by_phase)


def _affordable_nodes(readings: Readings, by_phase: list[_Releases], most_terms: int, fewest: int) -> int:
    """On each stretch of the clock's range."""
    return min(max(readings.clock_nodes * most_terms // _terms(readings, by_phase), fewest), _MOST_CLOCK_NODES)


def with_older_at_their_mean(total: WeightedSum, known: int) -> WeightedSum:
    """For a detector that keeps cuts for each history of the `known` latest symbols, and subtracts older ones."""
    sizes = total.sizes.copy()
    sizes[known + 1 : total.known + 1] = np.rint(total.sizes[0] @ total.priors)
    return replace(total, sizes=sizes, known=known)


def _releases_by_phase(reception: Reception, law: IonLaw, known: int, signs: Floats, shift: Shift) -> list[_Releases]:
    """Every transmitter's releases in one list, with the symbol's own and the known ones first."""
    order, shares, error = _shares_in_order(reception.readings, reception.phase_step, known)
    copies = np.concatenate([sender.widths for sender in reception.taps])[order]
    if any(shift):
        shares = shares + np.where(np.arange(len(order)) == 0, shift.own, shift.others)[:, None] * signs * error
    bins = [len(sender.widths) for sender in reception.taps]
    sizes = np.repeat([emission.sizes for emission in reception.emissions], bins, axis=0)[order]
    by_phase = reception.readings.sender.possible(shares)
    return [_Releases(at_phase, sizes, copies, law.groups[order]) for at_phase in by_phase]


@functools.lru_cache(maxsize=1)  # Every choice of weights or of levels starts from these.
def _shares_in_order(readings: Readings, phase_step: Fraction, known: int) -> tuple[Ints, Floats, Floats]:
    """That order of the bins, one release's shares [flow phase, clock offset, release, sample], and their errors."""
    own = readings.sender.own
    copies = np.concatenate([sender.widths for sender in readings.taps])
    order = np.r_[own : own + known + 1, :own, own + known + 1 : len(copies)]

    def in_order(by_transmitter: list[Floats]) -> Floats:
        by_release = np.concatenate([bins.swapaxes(-1, -2) for bins in by_transmitter], axis=-2)
        return np.ascontiguousarray(by_release.take(order, axis=-2) / copies[order, None])

    shares = in_order([sender.by_symbol_phase(phase_step) for sender in readings.taps])
    return order, shares, in_order([sender.error for sender in readings.taps])


def _merged(releases: _Releases, reception: Reception, weights: Floats, known: int) -> _Releases:
    """With neighbouring unknown releases taken as equal, wherever that hardly changes an error rate."""
    first = known + 1
    scaled = weights / np.abs(weights).max()
    counts = releases.shares @ scaled * releases.sizes[:, -1]
    gains = _gains(np.abs(counts), releases.copies, reception, float(scaled @ scaled), first)
    is_new_kind = np.diff(releases.sizes[:, -1], prepend=0) != 0
    is_new_kind |= np.diff(releases.groups, prepend=0) != 0
    starts = _group_starts(np.ascontiguousarray(counts.T), releases.copies, gains, is_new_kind, first)
    copies = np.add.reduceat(releases.copies, starts)
    shares = _group_means(releases.shares, releases.copies.astype(float), starts)
    return _Releases(shares, releases.sizes[starts], copies, releases.groups[starts])


def _gains(counts: Floats, copies: Floats, reception: Reception, squared_weights: float, first: int) -> Floats:
    """By release: about the most that ln of an error rate grows for each count that the release adds.

    That is set by the noise that is there whatever is sent. Stronger releases are no part of it, since the likeliest
    symbol may be told between the clusters that they make.
    """
    emission = reception.emission
    unknown = counts[:, first:].min(axis=0)
    faint = float(copies[first:] @ np.where(unknown < 1, unknown, 0))
    noise = squared_weights * reception.noise
    stray = faint * (emission.priors @ emission.sizes) / emission.sizes[-1] + squared_weights * reception.background
    signal = float(counts[:, 0].max())
    odds = emission.priors[-1] / emission.priors[0]
    # The sensor's noise limits the tilt t of a false alarm, and a whole ion then gains exp(t) - 1.
    tilt = min(false_alarm_gain(signal, stray + noise, odds), 200 / math.sqrt(noise + 1e-300), LARGEST_EXPONENT)
    gain = max(min(false_alarm_gain(signal, stray, odds), math.expm1(tilt)), 2 / math.sqrt(1 + stray + noise))
    # At a larger gain, every error has the release sent, or none has. Then only a group's sum matters.
    return np.minimum(gain, 6 / (counts.min(axis=0) + 1e-300))


@kernel(allocates=True)
def _group_starts(counts: Floats, copies: Floats, gains: Floats, is_new_kind: Flags, first: int) -> Ints:
    """The first release of each group. Those before `first` stay alone. `counts` is [release, clock offset].

    Taking releases as equal loses the scatter of their counts, and ln of an error rate then moves by at most
    gain²/8 times that.
    """
    starts = np.arange(len(copies))
    groups = first
    centre = np.zeros(counts.shape[1])
    members = loss = 0.0
    for release in range(first, len(copies)):
        distance = np.abs(counts[release] - centre).max()
        loss += (gains[release] * distance) ** 2 / 8 * members * copies[release] / (members + copies[release])
        if release == first or is_new_kind[release] or loss > _MERGE_LOSS:
            starts[groups] = release
            groups += 1
            members = loss = 0.0
        centre = (members * centre + copies[release] * counts[release]) / (members + copies[release])
        members += copies[release]
    return starts[:groups]


@kernel(allocates=True)
def _group_means(shares: Floats, copies: Floats, starts: Ints) -> Floats:
    """Of the `shares` [clock offset, release, sample], over the `copies` in each group of releases."""
    clocks, releases, samples = shares.shape
    means = np.zeros((clocks, len(starts), samples))
    for group, start in enumerate(starts):
        stop = starts[group + 1] if group + 1 < len(starts) else releases
        members = copies[start:stop].sum()
        for clock in range(clocks):
            for release in range(start, stop):
                weight = copies[release] / members
                for sample in range(samples):
                    means[clock, group, sample] += weight * shares[clock, release, sample]
    return means


def _weighted_sum(
    releases: _Releases, reception: Reception, weights: Floats, law: IonLaw, known: int, most_nodes: int
) -> tuple[WeightedSum, int]:
    """At so many clock offsets that the sum moves by about its own scatter from one to the next.

    A stretch has no more than the `most_nodes`. How many any would need is returned too.
    """
    background = reception.background * (weights[:, None] == law.values).sum(axis=0)

    def at(shares: Floats, clock_weights: Floats) -> WeightedSum:
        return WeightedSum(
            weights=weights,
            values=law.values,
            chances=law.chances(reception.readings.sender.possible(shares), releases.groups),
            clock_weights=clock_weights,
            sizes=releases.sizes,
            copies=releases.copies,
            priors=reception.emission.priors,
            known=known,
            spread=float(reception.emission.spread),
            background=background,
            noise=reception.noise * float(weights @ weights),
            clock_blur=0.0,
        )

    nodes = reception.readings.clock_nodes
    total = at(releases.shares, reception.readings.clock_weights)
    if nodes == 1:
        return total, 1
    steps, scatter = _clock_steps(total, nodes)
    travels = (steps / scatter).sum(axis=1).max(axis=1)  # over each stretch, in standard deviations
    # The root is for far tails, in which the offsets at the ends of a stretch count most.
    for_travel = np.maximum(0.7 + 7 * np.sqrt(travels), 1.3 * travels)
    # The travel may crowd into a few steps, as where the first ions arrive. None should pass two deviations.
    for_steepest = nodes * (steps / scatter).max(axis=(1, 2)) / 2
    needed = [math.ceil(count) for count in np.maximum(for_travel, for_steepest)]
    stretches = []
    blur = 0.0
    for number, count in enumerate(needed):
        own = slice(number * nodes, (number + 1) * nodes)
        stretches.append(
            at(*finer_clock(releases.shares[own], total.clock_weights[own], nodes, min(count, most_nodes)))
        )
        if count > most_nodes:
            steps, scatter = _clock_steps(stretches[-1], most_nodes)
            blur = max(blur, math.sqrt(np.maximum((0.6 * steps) ** 2 - scatter**2, 0).max()))
    chances = np.concatenate([stretch.chances for stretch in stretches])
    clock_weights = np.concatenate([stretch.clock_weights for stretch in stretches])
    return replace(total, chances=chances, clock_weights=clock_weights, clock_blur=blur), max(needed)


def _clock_steps(total: WeightedSum, nodes: int) -> tuple[Floats, Floats]:
    """How far the sum moves between neighbouring clock offsets, and its standard deviation there.

    Both are [stretch, step, case]. The cases are each release alone, all of them, and all but the symbol's own.
    """
    ions = total.sizes[:, -1] * total.copies
    by_stretch = (-1, nodes, len(ions))
    variances = ions * np.maximum(total.chances @ total.values**2 - total.means**2, 0)
    variances += total.copies * (total.spread * total.sizes[:, -1] * total.means) ** 2
    steps = np.abs(np.diff((ions * total.means).reshape(by_stretch), axis=1))
    variances = variances.reshape(by_stretch)
    floor = total.noise + total.background @ total.values**2 + total.largest_value**2 / 4
    return _by_case(steps), np.sqrt(floor + _by_case(variances[:, 1:] + variances[:, :-1]) / 2)


def _by_case(by_release: Floats) -> Floats:
    """Along the last axis: each release's own, the sum of all, and that of all but the first."""
    others = by_release[..., 1:].sum(axis=-1, keepdims=True)
    return np.concatenate([by_release, by_release[..., :1] + others, others], axis=-1)


def _pooled(sums: list[WeightedSum]) -> WeightedSum:
    """One sum in which the flow's phase is as unknown as the clock's offset.

    The phases' releases were merged apart, so they are cut again wherever any phase starts a group.
    """
    ends = [np.cumsum(total.copies) for total in sums]
    all_ends = np.unique(np.concatenate(ends))
    copies = np.diff(all_ends, prepend=0)
    alike = [total.reordered(np.searchsorted(own, all_ends), copies) for total, own in zip(sums, ends, strict=True)]
    return replace(
        alike[0],
        chances=np.concatenate([total.chances for total in alike]),
        clock_weights=np.concatenate([total.clock_weights for total in alike]) / len(alike),
        clock_blur=max(total.clock_blur for total in alike),
        is_rough=any(total.is_rough for total in alike),
    )
