"""What adds to the weighted sum of a symbol's samples, for any transceiver and alphabet."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.counts import MERGE_LOSS, false_alarm_gain, tail_of
from famc.model.link import Link
from famc.model.slots import Readings, Slots, Taps, finer_clock

WEIGHT_STEPS = 64  # Matched weights are whole multiples of the largest over this.
_MOST_CLOCK_NODES = 128


class Sum(NamedTuple):
    """Release 0 is the symbol's own, and the `known` ones come next. The detector does not know the clock's offset."""

    shares: Floats  # [clock offset, release, sample]
    clock_weights: Floats
    weights: Floats  # of the samples
    sizes: Floats  # [release, level], in molecules
    copies: Floats  # how many like releases each stands for
    chances: Floats  # of the levels
    known: int
    spread: float  # the relative variance of a release's size
    background: float  # the mean count in a sample
    noise: float  # the sensor's variance in a sample, in counts²
    exclusive: bool  # whether an ion can be counted in one sample only
    monotone: bool  # whether the detector keeps one threshold between each two levels


def readings_of(link: Link, slots: Slots) -> Readings:
    if slots.readings is not None:
        return slots.readings
    tail = tail_of(link, slots)
    shares, error = np.hstack([slots.by_phase, tail.by_phase]), np.append(slots.error, tail.error)
    widths = np.append(np.ones(len(slots.error)), tail.widths)
    return Readings(np.zeros(1), np.ones(1), 1, Taps(shares[None, None], error[None, None], widths, 0))


def sample_weights(link: Link, readings: Readings) -> Floats:
    """Whole numbers without a common factor, so that counts add up to a whole number."""
    own = readings.clock_weights @ readings.sender.shares[..., readings.sender.own].mean(axis=2)
    if link.weights == "equal" or not own.any():
        return np.ones(len(own))
    whole = np.rint(WEIGHT_STEPS * own / own.max()).astype(int)
    return whole / np.gcd.reduce(whole)


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    parts = link.samples if link.counter.accumulates else 1
    return (link.sensor_noise * link.molecules) ** 2, link.background / parts


def sums_by_phase(link: Link, readings: Readings, favour: float = 0.0, weights: Floats | None = None) -> list[Sum]:
    """A sum for each of the flow's phases; or one for them all, if the detector's thresholds are fixed.

    Every share is moved by `favour` times its error, in the direction that helps the link.
    """
    weights = sample_weights(link, readings) if weights is None else weights
    known, own = link.decision.known, readings.sender.own
    everyone = [readings.sender, *readings.interferers]
    by_sender = [_moved(each, link.phase_step, favour, each is readings.sender) for each in everyone]
    sizes = [each.sizes for each in (link.emission, *link.interfering_emissions)]
    # [phase, clock offset, release, sample], with the own release and the known ones first
    shares = np.concatenate(by_sender, axis=-1).swapaxes(2, 3)
    copies = np.concatenate([each.widths for each in everyone])
    order = np.r_[own : own + known + 1, :own, own + known + 1 : len(copies)]
    by_release = np.repeat(sizes, [len(each.widths) for each in everyone], axis=0)[order]
    noise, background = sensor_and_background(link)
    found = []
    for at_phase in shares[:, :, order]:
        total = Sum(
            at_phase, readings.clock_weights, weights, by_release, copies[order], link.emission.priors, known,
            float(link.release_spread**2), float(background), float(noise), link.counter.accumulates,
            link.decision.is_fixed or (not noise and bool(np.ptp(weights[weights > 0]))),
        )  # fmt: skip
        found.append(_on_a_finer_clock(total, readings.clock_nodes))
    if link.decision.is_fixed:
        clock_weights = np.concatenate([each.clock_weights for each in found]) / len(found)
        found = [found[0]._replace(shares=np.vstack([each.shares for each in found]), clock_weights=clock_weights)]
    return [_merged(each) for each in found]


def _moved(taps: Taps, step: Fraction, favour: float, has_signal: bool) -> Floats:
    """By release, and not by run of releases."""
    signs = np.where(has_signal & (np.arange(len(taps.widths)) == taps.own), 1, -1)
    return (taps.by_symbol_phase(step) + favour * signs * taps.error) / taps.widths


def _on_a_finer_clock(total: Sum, nodes: int) -> Sum:
    """With so many offsets that the sum moves by less than its own scatter from one to the next."""
    shares, clock_weights, needed = total.shares, total.clock_weights, 0.0
    if nodes > 1:
        means = np.maximum(shares, 0) @ total.weights * total.sizes[:, -1] * total.copies
        floor = total.weights @ total.weights * (total.noise + total.background) + total.weights.max() ** 2
        for present in (means, means[:, 1:]):
            by_stretch = present.sum(axis=1).reshape(-1, nodes)
            scatter = np.sqrt(
                floor + total.weights.max() * by_stretch.mean(axis=1) / 2 + total.spread * present[:, 0].min() ** 2
            )
            needed = max(needed, 6 + 1.2 * float((np.abs(np.diff(by_stretch)).sum(axis=1) / scatter).max()))
        if needed > nodes:
            shares, clock_weights = finer_clock(shares, clock_weights, nodes, min(math.ceil(needed), _MOST_CLOCK_NODES))
    shares = np.clip(shares, 0, 1 - 1e-16)  # A share leaves [0, 1] by its error at most.
    if total.exclusive:
        shares /= np.maximum(shares.sum(axis=2, keepdims=True) * (1 + 1e-15), 1)
    # Between offsets that lie too far apart, a detector with many thresholds would find gaps that are not there.
    return total._replace(
        shares=shares, clock_weights=clock_weights, monotone=total.monotone or needed > _MOST_CLOCK_NODES
    )


def _merged(total: Sum) -> Sum:
    """With neighbouring unknown releases taken as equal, wherever the variance that this loses is slight."""
    scale, first = total.weights / total.weights.max(), total.known + 1
    means = total.shares @ scale * total.sizes[:, -1]
    stray = (
        float((means[:, first:] @ total.copies[first:]).min()) * (total.chances @ total.sizes[0]) / total.sizes[0, -1]
    )
    stray += scale @ scale * (total.background + total.noise)
    gain = false_alarm_gain(float(means[:, 0].max()), stray, total.chances[-1] / total.chances[0])
    gain = max(min(gain, 1e3 / math.sqrt(total.noise)) if total.noise else gain, 2 / math.sqrt(1 + stray))
    starts = first + _group_starts(
        np.ascontiguousarray(means[:, first:].T), total.copies[first:], total.sizes[first:, -1].copy(), gain
    )
    starts = np.append(np.arange(first), starts)
    copies = np.add.reduceat(total.copies, starts)
    shares = np.add.reduceat(total.shares * total.copies[:, None], starts, axis=1) / copies[:, None]
    kept = shares.any(axis=(0, 2)) | (starts < first)
    return total._replace(
        shares=np.ascontiguousarray(shares[:, kept]), sizes=total.sizes[starts][kept], copies=copies[kept]
    )


@kernel(allocates=True)
def _group_starts(means: Floats, copies: Floats, sizes: Floats, gain: float) -> Ints:
    starts, centre, members, scatter, groups = np.empty(len(copies), np.int64), np.zeros(means.shape[1]), 0.0, 0.0, 0
    for j in range(len(copies)):
        scatter += (gain * np.abs(means[j] - centre).max()) ** 2 * members * copies[j] / (members + copies[j])
        if not groups or scatter > 32 * MERGE_LOSS or sizes[j] != sizes[j - 1]:
            starts[groups], groups, members, scatter = j, groups + 1, 0.0, 0.0
        centre = (members * centre + copies[j] * means[j]) / (members + copies[j])
        members += copies[j]
    return starts[:groups]


def history_picks(total: Sum, histories: Ints) -> Floats:
    """[history, own level, row]: which rows of `generating.log_transforms` add up to each case."""
    levels = len(total.chances)
    picks = np.zeros((len(histories), levels, (total.known + 1) * levels + 1))
    picks[:, :, :levels], picks[:, :, -1] = np.eye(levels), 1
    picks[:, :, levels:-1] = np.eye(levels)[histories].reshape(len(histories), 1, -1)
    return picks


def with_older_at_their_mean(total: Sum, known: int) -> Sum:
    """For a detector that keeps a rule for each history of the latest symbols, and subtracts what older ones add."""
    sizes = total.sizes.copy()
    sizes[known + 1 : total.known + 1] = np.rint(total.sizes[0] @ total.chances)
    return _merged(total._replace(sizes=sizes, known=known))
