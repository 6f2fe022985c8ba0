"""The free cloud in a steady flow, before its ions have mixed across the tube. Its cost does not grow with the flow.

An ion that has spent its life at a mean s = (ρ/R)² of m has gone 2(1 - m) times as far as the mean flow. So whether
it is past a place is in doubt only if it started in a thin ring, and only that ring is solved: in a few polynomials
of s, for a few wavenumbers of m.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from famc.cir.tube.problem import Problem
from famc.cir.tube.section import gauss_rule
from famc.cir.tube.transforms import Complexes
from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

UNMIXED = 0.015  # the last time that this serves
# Streamlines, wavenumbers and steps.
_RESOLUTIONS = ((14, 18, 4), (18, 32, 6), (24, 56, 10), (32, 100, 16), (42, 200, 28), (56, 400, 48))
_BATCH = 256  # rings
# The share's change per unit of ln t settles later than the share, so it may move by so many tolerances.
_RATE_CHANGE = 200
_FINEST_RATE = 1e-5


class _Rings(NamedTuple):
    """Rings of s from `low` to `high`, one a row. Each is asked how many ions have an m below its two `targets`."""

    time: Floats
    low: Floats
    high: Floats
    blur: Floats  # diffusion along the tube, as a standard deviation of m
    z: Floats  # the standard deviations that the ring allows for
    targets: Floats  # [ring, target]; both are the same unless it serves both ends of the slab

    def take(self, rows: Ints) -> "_Rings":
        return _Rings(*(column[rows] for column in self))


def between(problem: Problem, times: Floats, places: Floats, tolerances: Floats) -> Floats:
    """The share between two `places` [end, time], measured from the release, without decay and the field's shift.

    Four rows: the share, its derivatives by time and by a shift of both places, and its error.
    """
    speed = float(problem.flow.speed(times[:1])[0])
    reach = 2 * speed * times  # of an ion on the axis
    targets = 1 - places / reach  # the m that reaches each place
    blur = np.sqrt(2 * times) / np.abs(reach)
    at_ends, error = _distribution_at(problem, times, targets, blur, tolerances)

    below, density, weighted, fall = at_ends.transpose(2, 0, 1)
    by_time = (density - weighted) / times + fall / reach**2  # by the flow, and by diffusion along the tube
    by_shift = -density / reach
    across_slab = np.diff([below, by_time, by_shift], axis=1)[:, 0]
    return np.vstack([-math.copysign(1, speed) * across_slab, error])


def _distribution_at(
    problem: Problem, times: Floats, targets: Floats, blur: Floats, tolerances: Floats
) -> tuple[Floats, Floats]:
    """[end, time, quantity]: those of `_solve` at the `targets` [end, time]. And the error in the slab at each time."""
    z = np.sqrt(2 * np.log(2 / tolerances))
    wander = 1.05 * z * np.sqrt(times)  # of ρ/R
    lows = np.maximum(np.sqrt(np.clip(targets - z * blur, 0, 1)) - wander, 0) ** 2
    highs = np.minimum(np.sqrt(np.clip(targets + z * blur, 0, 1)) + wander, 1) ** 2
    has_ring = (targets > -z * blur) & (targets < 1 + z * blur)  # Otherwise all ions lie to one side of that end.

    # Two ends that lie close share the first one's ring, so that their errors cancel.
    shared = has_ring.all(axis=0) & (np.ptp(targets, axis=0) < (highs - lows).min(axis=0) / 2)
    lows[0, shared] = lows.min(axis=0)[shared]
    highs[0, shared] = highs.max(axis=0)[shared]
    has_ring[1, shared] = False

    end, row = np.nonzero(has_ring)
    pairs = np.column_stack([targets[end, row], targets[np.where(shared[row], 1, end), row]])
    rings = _Rings(times[row], lows[end, row], highs[end, row], blur[row], z[row], pairs)
    by_ring, ring_errors = _converged(problem, rings, tolerances[row] / (1.2 * has_ring.sum(axis=0)[row]))
    at_ends = np.zeros((2, len(times), 4))
    at_ends[..., 0] = targets > 1
    at_ends[end, row] = by_ring[:, 0]
    at_ends[1, shared] = by_ring[shared[row], 1]

    # Ions outside the rings are neglected. If the slab misses the cloud, a Gaussian tail bounds its share instead.
    meets_cloud = has_ring.any(axis=0) | (at_ends[0, :, 0] != at_ends[1, :, 0])
    deviations_away = np.maximum(-targets, targets - 1).min(axis=0) / blur
    tail = np.exp(-(np.minimum(deviations_away, 37) ** 2) / 2)
    error = np.bincount(row, ring_errors, len(times)).astype(float)
    return at_ends, error + np.where(meets_cloud, tolerances / 20, tail)


def _converged(problem: Problem, rings: _Rings, tolerances: Floats) -> tuple[Floats, Floats]:
    """`_solve` each ring at ever finer resolutions, until the change meets its tolerance. Also return the errors."""
    values = np.full((len(tolerances), 2, 4), np.inf)
    errors = np.full(len(tolerances), np.inf)
    last_changes = np.zeros(len(tolerances))
    is_flat = (rings.low > 0) & (rings.high < problem.release.disc) & problem.release.is_even
    values[is_flat] = _flat_plug(rings.take(np.flatnonzero(is_flat))) / (problem.release.disc or 1)
    errors[is_flat] = 0

    todo = np.flatnonzero(~is_flat)
    for resolution in _RESOLUTIONS:
        if not todo.size:
            break
        batches = np.array_split(todo, math.ceil(len(todo) / _BATCH))
        finer = np.concatenate([_solve(problem, rings.take(batch), *resolution) for batch in batches])
        changes = np.nan_to_num(finer - values[todo], posinf=1.0, neginf=-1.0)
        values[todo] = finer
        has_both_ends = (rings.targets[todo, 0] != rings.targets[todo, 1]) & (errors[todo] < np.inf)
        of_slab = changes[:, 0] - has_both_ends[:, None] * changes[:, 1]
        # Each resolution is several times as accurate as the one before, but two may agree by chance.
        change = np.abs(of_slab[:, 0]) / 2 + np.abs(changes[..., 0]).max(axis=1) / 10
        errors[todo] = np.maximum(change, last_changes[todo] / 10)
        last_changes[todo] = change
        rate_change = np.abs(of_slab[:, 1] - of_slab[:, 2])
        rate_is_rough = rate_change > _RATE_CHANGE * np.maximum(tolerances[todo], _FINEST_RATE)
        todo = todo[(errors[todo] > tolerances[todo]) | rate_is_rough]
    return values, errors


def _flat_plug(rings: _Rings) -> Floats:
    """`_solve` for one ion per unit of s. Away from its ends, the plug of an even release is flat, and lags by 2t/3."""
    targets = rings.targets
    lag = 2 / 3 * rings.time[:, None]
    return np.stack([targets - lag, np.ones_like(targets), targets + lag, np.zeros_like(targets)], axis=2)


def _solve(problem: Problem, rings: _Rings, modes: int, terms: int, steps: int) -> Floats:
    """[ring, target, quantity]: P(m < target), its density, that weighted by the present s, and minus its slope.

    They are Fourier series in m, whose `period` holds the ring and its blur. Each term is the mean of exp(ikm), which
    `_march` finds in `modes` streamlines and `steps` steps.
    """
    time, low, blur, z = (column[:, None] for column in (rings.time, rings.low, rings.blur, rings.z))
    width = rings.high[:, None] - low
    period = width + 2 * z * blur
    origin = low - z * blur
    wavenumbers = 2 * np.pi / period * np.arange(1, terms + 1)
    nodes, weights = gauss_rule(modes)
    streamlines = low + width * nodes

    # Diffusion across the ring over the whole time, in its eigenvectors.
    to_nodes, by_low, by_width = _operators(modes)
    diffusion = (low * time / width**2)[..., None] * by_low + (time / width)[..., None] * by_width
    rates, shapes = np.linalg.eigh(diffusion)
    rates = np.maximum(rates, 0)  # The first is zero but for rounding.
    start = problem.release.moments(rings.low, rings.high, modes) @ to_nodes.T

    half_step = shapes * np.exp(-rates / (2 * steps))[:, None] @ shapes.mT
    readers = np.sqrt(weights) * np.stack([np.ones_like(streamlines), streamlines], axis=1)
    angles = 2 * np.pi / steps * (streamlines - origin) / period
    spreads = (2 * np.pi / period) ** 2 * streamlines * time / (9 * steps**3)
    transforms = _march(half_step, start, angles, spreads, readers, terms, steps)
    transforms *= np.exp(-((wavenumbers * blur) ** 2) / 2)[:, None]

    # The constant terms, the ring's share and its mean of s, come from diffusion alone.
    diffused = shapes * np.exp(-rates)[:, None] @ (shapes.mT @ start[..., None])
    by_streamline = diffused[..., 0] * np.sqrt(weights)
    share = by_streamline.sum(axis=1, keepdims=True)
    moment = (by_streamline * streamlines).sum(axis=1, keepdims=True)

    values = _sum_series(share, moment, transforms, wavenumbers, rings.targets - origin) / period[..., None]
    values[..., 0] += problem.release.within(low)  # those that start inside the ring's inner edge
    return values


def _sum_series(share: Floats, moment: Floats, transforms: Complexes, wavenumbers: Floats, places: Floats) -> Floats:
    """The quantities of `_solve`, times the period, at `places` [ring, target] from the series' origin."""
    k = wavenumbers[:, None]
    waves = np.exp(-1j * places[..., None] * k)
    plain = 2 * transforms[:, :1]  # Negative wavenumbers give the conjugates.
    by_s = 2 * transforms[:, 1:]
    below = share * places + (plain * (1 - waves) / (1j * k)).real.sum(axis=2)
    density = share + (plain * waves).real.sum(axis=2)
    weighted = moment + (by_s * waves).real.sum(axis=2)
    fall = (1j * k * plain * waves).real.sum(axis=2)
    return np.stack([below, density, weighted, fall], axis=2)


@kernel(fast=True, allocates=True)
def _march(
    half: Floats, start: Floats, angles: Floats, spreads: Floats, readers: Floats, terms: int, steps: int
) -> Complexes:
    """[ring, reader, term]. Each step diffuses for two `half` steps, and turns the phases by Simpson's rule.

    Term n turns by n `angles` in a step. The rule overstates its spread by n² `spreads`, and taking that back makes
    the scheme of fourth order (Chin, 1997). A row of the state has its real parts, and then its imaginary ones.
    """
    rings, modes = start.shape
    transforms = np.empty((rings, 2, terms), np.complex128)
    state = np.empty((modes, 2 * terms))
    mixed = np.empty((modes, 2 * terms))
    turns = np.empty((4, modes, 2 * terms))
    for ring in range(rings):
        _fill_turns(angles[ring], spreads[ring], start[ring], turns)
        state[:] = turns[3]
        for stage in range(2 * steps):
            np.dot(half[ring], state, mixed)
            _turn(turns[stage % 2 + (stage == 2 * steps - 1)], mixed, state)
        read = readers[ring] @ state
        for reader in range(2):
            for n in range(terms):
                transforms[ring, reader, n] = complex(read[reader, n], read[reader, terms + n])
    return transforms


@kernel(fast=True, inline=True)
def _fill_turns(angles: Floats, spreads: Floats, start: Floats, turns: Floats) -> None:
    """[kind, streamline, term]: Simpson's shares of a step's turn, as powers found by repeated products.

    The kinds are 2/3 at a step's middle, 1/3 between two steps, 1/6 at the very end, and 1/6 times the `start`.
    """
    terms = turns.shape[2] // 2
    for i in range(len(angles)):
        first_sixth = np.exp(1j * angles[i] / 6)
        sixth = 1 + 0j
        growth = 1.0  # exp(n²·spread), capped
        ratio = math.exp(-spreads[i])  # of one term's growth to that of the term before
        ratio_step = math.exp(2 * spreads[i])
        for n in range(terms):
            sixth *= first_sixth
            third = sixth * sixth
            ratio *= ratio_step
            growth = min(growth * ratio, 2.0)
            for kind, turn in enumerate((third * third * growth, third, sixth, sixth * start[i])):
                turns[kind, i, n] = turn.real
                turns[kind, i, terms + n] = turn.imag


@kernel(fast=True)
def _turn(turns: Floats, state: Floats, out: Floats) -> None:
    """out = turns × state, entry by entry, as complex numbers: u + iv = (c + is)(x + iy)."""
    terms = state.shape[1] // 2
    for i in range(len(state)):
        c, s, x, y = turns[i, :terms], turns[i, terms:], state[i, :terms], state[i, terms:]
        u, v = out[i, :terms], out[i, terms:]
        for n in range(terms):
            u[n] = x[n] * c[n] - y[n] * s[n]
            v[n] = x[n] * s[n] + y[n] * c[n]


@functools.cache
def _operators(modes: int) -> tuple[Floats, Floats, Floats]:
    """On a ring's streamlines: the map from Legendre amplitudes, and the two parts of diffusion's matrix."""
    nodes, weights = gauss_rule(modes)
    scale = np.diag(np.sqrt(2 * np.arange(modes) + 1.0))
    to_nodes = np.sqrt(weights)[:, None] * legendre.legvander(2 * nodes - 1, modes - 1) @ scale
    slopes = 2 * legendre.legvander(2 * nodes - 1, modes - 2) @ legendre.legder(scale) @ to_nodes.T
    return to_nodes @ scale, slopes.T * (4 * weights) @ slopes, slopes.T * (4 * weights * nodes) @ slopes
