"""The sequence detector: Viterbi's algorithm over the latest symbols, with each survivor's own older ones fed back."""

import math
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.core.jit import kernel
from famc.detection.reception import sensor_and_background
from famc.detection.transforms import quick_log
from famc.model.link import Link
from famc.model.parts import too_many_states
from famc.model.readings import Readings

_USUAL_STATES = 256  # the most that are taken unasked
_MATTERS = 0.02  # of the strongest slot
_FED_BACK = 4  # bytes of each survivor's older symbols


class Trellis(NamedTuple):
    """By the flow's phase: what each branch, and each byte of a survivor's older symbols, adds to each sample.

    A branch holds the newest symbol in its lowest `bits`. Its cost for a sample y of mean m is `scales` times
    (y - m)²/2 if the samples are `gaussian`, and else times Poisson's deviance; plus its `penalties`.
    """

    means: Floats  # [phase, sample, branch]
    scales: Floats
    penalties: Floats  # [phase, branch]
    older: Floats  # [phase, byte, value, sample]
    bits: int
    delay: int  # how many symbols a reading's newest lies after its own
    gaussian: bool


def trellis_of(link: Link, readings: Readings) -> Trellis:
    """It takes in the `memory`, and any other slot that matters, as far as the usual number of states allows."""
    if cause := too_many_states(link.levels, link.memory):
        raise InputError(cause)
    emission, sender, (noise, background) = link.emission, readings.sender, sensor_and_background(link)
    by_clock = np.maximum(sender.by_symbol_phase(link.phase_step), 0) / sender.widths
    taps = np.einsum("c,pcsb->pbs", readings.clock_weights, by_clock)
    squares = np.einsum("c,pcsb->pbs", readings.clock_weights, by_clock**2)
    strength = taps.max(axis=(0, 2))[sender.widths == 1]
    matter = np.append(np.flatnonzero(strength > _MATTERS * strength.max()), sender.own)
    usual = max(int(math.log(_USUAL_STATES + 0.5, link.levels)), 1)
    first = max(min(matter), sender.own - max(usual - link.memory, usual // 2))
    depth = max(min(max(matter) - first, usual), min(sender.own - first + link.memory, 12 // emission.bits), 1)
    followed = slice(first, first + depth + 1 + 8 * _FED_BACK // emission.bits)
    sizes, mean = emission.sizes, emission.priors @ emission.sizes
    second = emission.priors @ sizes**2 * (1 + emission.spread**2)
    # All else adds its mean, and its variance as noise.
    unknown = sender.widths.copy()
    unknown[followed] = 0
    floor = background + mean * np.einsum("b,pbs->ps", unknown, taps)
    scatter = noise + floor + (second - mean**2) * np.einsum("b,pbs->ps", unknown, squares)
    for other, each in zip(readings.interferers, link.interfering_emissions, strict=True):
        shares = readings.clock_weights @ (other.shares.mean(axis=2) / other.widths).transpose(2, 0, 1)
        scale = each.molecules / emission.molecules
        floor += scale * mean * other.widths @ shares
        scatter += scale * mean * other.widths @ shares + scale**2 * (second - mean**2) * other.widths @ shares**2
    padding = ((0, 0), (0, followed.stop), (0, 0))
    taps, squares = np.pad(taps, padding)[:, followed], np.pad(squares, padding)[:, followed]
    scatter += mean * taps[:, depth + 1 :].sum(axis=1)
    by_branch = sizes[digits(link.levels ** (depth + 1), link.levels, depth + 1)]
    variances = np.einsum("ka,pas->psk", by_branch, (taps - squares)[:, : depth + 1]) + scatter[..., None]
    variances += np.einsum("ka,pas->psk", by_branch**2, (squares * (1 + emission.spread**2) - taps**2)[:, : depth + 1])
    return trellis(taps, sizes, depth, sender.own - first, floor, variances, gaussian=bool(noise))


def digits(count: int, base: int, places: int) -> Ints:
    """Of each number below `count`, the lowest first."""
    return np.arange(count)[:, None] // base ** np.arange(places) % base


def trellis(
    taps: Floats, sizes: Floats, depth: int, delay: int, floor: Floats, variances: Floats, *, gaussian: bool
) -> Trellis:
    """From `taps` [phase, age, sample], each sample's `floor` [phase, sample], and `variances` by branch."""
    levels, bits = len(sizes), len(sizes).bit_length() - 1
    per_byte = 8 // bits
    taps = np.pad(taps, ((0, 0), (0, max(depth + 1 + _FED_BACK * per_byte - taps.shape[1], 0)), (0, 0)))
    by_branch = sizes[digits(levels ** (depth + 1), levels, depth + 1)]
    means = np.einsum("ka,pas->psk", by_branch, taps[:, : depth + 1]) + floor[..., None]
    fed_back = taps[:, depth + 1 :][:, : _FED_BACK * per_byte].reshape(len(taps), _FED_BACK, per_byte, -1)
    older = np.einsum("va,pbas->pbvs", sizes[digits(levels**per_byte, levels, per_byte)], fed_back)
    # Symbols beyond the last whole byte count at their mean.
    means += sizes.mean() * taps[:, depth + 1 + _FED_BACK * per_byte :].sum(axis=1)[..., None]
    typical = means + older.mean(axis=2).sum(axis=1)[..., None]
    scales = 1 / variances + 0 * means if gaussian else (typical + 1e-9) / (variances + 1e-9)
    penalties = -np.log(scales).sum(axis=1) / 2
    means, scales, penalties, older = map(np.ascontiguousarray, (means, scales, penalties, older))
    return Trellis(means, scales, penalties, older, bits, delay, gaussian)


def detect_sequence(lattice: Trellis, samples: Floats, phases: Ints) -> Ints:
    """The level of each symbol, from its samples and the number of its flow phase."""
    return _viterbi(lattice, np.ascontiguousarray(samples, dtype=float), phases)


@kernel(allocates=True)
def _viterbi(lattice: Trellis, samples: Floats, phases: Ints) -> Ints:
    bits, branches, count = lattice.bits, lattice.means.shape[2], len(samples)
    levels, states, values = 1 << bits, branches >> bits, lattice.older.shape[2]
    state_bits, kept = int(math.log2(states + 0.5)), 62 // bits - 1  # A survivor is packed into one integer.
    paths, costs = np.arange(states), np.zeros(states)
    new_paths, branch_costs, fed = paths.copy(), np.zeros(branches), np.zeros((samples.shape[1], branches))
    decided = np.zeros(count + lattice.delay + kept, np.int64)
    for i in range(count):
        phase = phases[i]
        older = lattice.older[phase]
        for state in range(states):
            for s in range(samples.shape[1]):
                rest, added = paths[state] >> state_bits, 0.0
                for byte in range(_FED_BACK):
                    added += older[byte, rest & (values - 1), s]
                    rest >>= 8 // bits * bits
                for level in range(levels):
                    fed[s, state * levels + level] = added
            for level in range(levels):
                branch_costs[state * levels + level] = costs[state] + lattice.penalties[phase, state * levels + level]
        for s in range(samples.shape[1]):
            _add_costs(
                branch_costs, samples[i, s], lattice.means[phase, s], fed[s], lattice.scales[phase, s], lattice.gaussian
            )
        best = 0
        for state in range(states):
            chosen = state
            for branch in range(state + states, branches, states):
                chosen = branch if branch_costs[branch] < branch_costs[chosen] else chosen
            costs[state] = branch_costs[chosen]
            new_paths[state] = (paths[chosen >> bits] << bits | chosen & (levels - 1)) & (1 << 62) - 1
            best = state if costs[state] < costs[best] else best
        paths, new_paths, least = new_paths, paths, costs[best]
        for state in range(states):
            costs[state] -= least
        for age in range(kept if i < count - 1 else 0, kept + 1):
            decided[i + lattice.delay + kept - age] = paths[best] >> bits * age & (levels - 1)
    return decided[kept : kept + count]


@kernel(fast=True, inline=True)
def _add_costs(costs: Floats, y: float, means: Floats, fed: Floats, scales: Floats, gaussian: bool) -> None:
    if gaussian:
        for k in range(len(costs)):
            costs[k] += scales[k] * (y - means[k] - fed[k]) ** 2 / 2
        return
    own = y * quick_log(y + 1e-300) - y
    for k in range(len(costs)):
        mean = means[k] + fed[k] + 1e-30
        costs[k] += scales[k] * (mean + own - y * quick_log(mean))
