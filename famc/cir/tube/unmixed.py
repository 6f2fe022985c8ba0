"""The free cloud in a steady flow, before its ions have mixed across the tube. Its cost does not grow with the flow.

An ion that has spent its life at a mean s = (ρ/R)² of m has gone 2(1 - m) times as far as the mean flow. So whether
it is past a place is in doubt only if it started in a thin ring, and only that ring is solved: in a few polynomials
of s, for a few wavenumbers of m.
"""

import functools
import math

import numpy as np
from numpy.polynomial import legendre

from famc.cir.tube.problem import Problem
from famc.cir.tube.section import gauss_rule
from famc.cir.tube.transforms import Complexes
from famc.core.arrays import Floats
from famc.core.jit import kernel

UNMIXED = 0.015  # the last time that this serves
# Streamlines, wavenumbers and steps.
_RESOLUTIONS = ((14, 18, 4), (18, 32, 6), (24, 56, 10), (32, 100, 16), (42, 200, 28), (56, 400, 48))
_BATCH = 256  # rings
# The share's change per unit of ln t settles later than the share, so it may move by so many tolerances.
_RATE_CHANGE, _FINEST_RATE = 200, 1e-5


def between(problem: Problem, times: Floats, places: Floats, tolerances: Floats) -> Floats:
    """The share between two `places` [end, time], measured from the release, without decay and the field's shift.

    Four rows: the share, its derivatives by time and by a shift of both places, and its error.
    """
    speed = float(problem.flow.speed(times[:1])[0])
    reach = 2 * speed * times
    means, blur = 1 - places / reach, np.sqrt(2 * times) / np.abs(reach)  # the m that reaches each place; its scatter
    z = np.sqrt(2 * np.log(2 / tolerances))
    lows = np.maximum(np.sqrt(np.clip(means - z * blur, 0, 1)) - 1.05 * z * np.sqrt(times), 0) ** 2
    highs = np.minimum(np.sqrt(np.clip(means + z * blur, 0, 1)) + 1.05 * z * np.sqrt(times), 1) ** 2
    doubtful = (means > -z * blur) & (means < 1 + z * blur)
    # Two ends that lie close share one ring, so that their errors cancel.
    shared = doubtful.all(axis=0) & (np.ptp(means, axis=0) < (highs - lows).min(axis=0) / 2)
    lows[0, shared], highs[0, shared], doubtful[1, shared] = lows.min(axis=0)[shared], highs.max(axis=0)[shared], False
    end, time = np.nonzero(doubtful)
    targets = np.column_stack([means[end, time], means[end | shared[time], time]])
    rings = np.column_stack([times[time], lows[end, time], highs[end, time], blur[time], z[time], targets])
    found, errors = _converged(problem, rings, tolerances[time] / (1.2 * doubtful.sum(axis=0)[time]))
    # By end and time: the share whose m is lower, its density in m, and that density weighted by the present s.
    ends, error = np.zeros((2, len(times), 3)), np.bincount(time, errors, len(times)).astype(float)
    ends[..., 0] = means > 1
    ends[end, time], ends[1, shared] = found[:, 0, :3], found[shared[time], 1, :3]
    bends = np.zeros((2, len(times)))
    bends[end, time], bends[1, shared] = found[:, 0, 3], found[shared[time], 1, 3]
    below, density, weighted = ends.transpose(2, 0, 1)
    by_time = (density - weighted) / times + bends / reach**2
    outside = np.exp(-(np.minimum(np.maximum(-means, means - 1).min(axis=0) / blur, 37) ** 2) / 2)
    error += np.where(doubtful.any(axis=0) | (below[0] != below[1]), tolerances / 20, outside)
    return np.vstack([-math.copysign(1, speed) * np.diff([below, by_time, -density / reach], axis=1)[:, 0], error])


def _converged(problem: Problem, rings: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
    """Each ring at ever finer resolutions, until the change meets its tolerance."""
    found, errors = np.full((len(rings), 2, 4), np.inf), np.full(len(rings), np.inf)
    times, lows, highs = rings.T[:3]
    # Away from its ends, the plug that an even release becomes is flat, and lags by a known amount.
    flat = (lows > 0) & (highs < problem.release.disc) & problem.release.is_even
    means, lag = rings[flat, 5:], 2 / 3 * times[flat, None]
    plug = np.stack([means - lag, np.ones_like(means), means + lag, np.zeros_like(means)], axis=2)
    found[flat] = plug / (problem.release.disc or 1)
    errors[flat], last_changes, todo = 0, np.zeros(len(rings)), np.flatnonzero(~flat)
    for modes, terms, steps in _RESOLUTIONS:
        if not todo.size:
            break
        batches = np.array_split(todo, math.ceil(len(todo) / _BATCH))
        finer = np.concatenate([_solve(problem, rings[batch], modes, terms, steps) for batch in batches])
        changes = np.nan_to_num(finer - found[todo], posinf=1.0, neginf=-1.0)
        paired = (rings[todo, -1] != rings[todo, -2]) & (errors[todo] < np.inf)
        of_slab = changes[:, 0] - paired[:, None] * changes[:, 1]
        # Each resolution is several times as accurate as the one before, but two may agree by chance.
        change = np.abs(of_slab[:, 0]) / 2 + np.abs(changes[..., 0]).max(axis=1) / 10
        errors[todo], last_changes[todo] = np.maximum(change, last_changes[todo] / 10), change
        rough = np.abs(of_slab[:, 1] - of_slab[:, 2]) > _RATE_CHANGE * np.maximum(tolerances[todo], _FINEST_RATE)
        found[todo] = finer
        todo = todo[(errors[todo] > tolerances[todo]) | rough]
    return found, errors


def _solve(problem: Problem, rings: Floats, modes: int, terms: int, steps: int) -> Floats:
    """[ring, target, quantity]: P(m < target), its density, that weighted by s, and the density's slope."""
    times, lows, highs, blurs, z = rings.T[:5, :, None]
    widths, (nodes, weights), (to_nodes, by_low, by_width) = highs - lows, gauss_rule(modes), _operators(modes)
    rates, shapes = np.linalg.eigh(
        (lows * times / widths**2)[..., None] * by_low + (times / widths)[..., None] * by_width
    )
    start = problem.release.moments(lows[:, 0], highs[:, 0], modes) @ to_nodes.T
    period, first = widths + 2 * z * blurs, lows - z * blurs
    wavenumbers = 2 * np.pi / period * np.arange(1, terms + 1)
    streamlines = lows + widths * nodes

    half = shapes * np.exp(-np.maximum(rates, 0) / (2 * steps))[:, None] @ shapes.mT
    readers = np.sqrt(weights) * np.stack([np.ones_like(streamlines), streamlines], axis=1)
    angles = 2 * np.pi / steps * (streamlines - first) / period
    spreads = (2 * np.pi / period) ** 2 * streamlines * times / (9 * steps**3)
    transforms = _march(half, start, angles, spreads, readers, terms, steps)
    transforms *= np.exp(-((wavenumbers * blurs) ** 2) / 2)[:, None]
    # The mean of s over the ring's ions comes from diffusion alone.
    mixed = (shapes * np.exp(-np.maximum(rates, 0))[:, None] @ (shapes.mT @ start[..., None]))[..., 0] * np.sqrt(
        weights
    )
    share, moment = mixed.sum(axis=1, keepdims=True), (mixed * streamlines).sum(axis=1, keepdims=True)
    places = rings[:, 5:] - first
    waves = np.exp(-1j * places[..., None] * wavenumbers[:, None])
    plain, by_s, k = 2 * transforms[:, :1], 2 * transforms[:, 1:], wavenumbers[:, None]
    rows = [
        share * places + (plain * (1 - waves) / (1j * k)).real.sum(axis=2),
        share + (plain * waves).real.sum(axis=2),
        moment + (by_s * waves).real.sum(axis=2),
        (1j * k * plain * waves).real.sum(axis=2),
    ]
    found = np.stack(rows, axis=2) / period[..., None]
    found[..., 0] += problem.release.within(lows)
    return found


@kernel(fast=True, allocates=True)
def _march(
    half: Floats, start: Floats, angles: Floats, spreads: Floats, readers: Floats, terms: int, steps: int
) -> Complexes:
    """[ring, reader, term]. Each step diffuses for two `half` steps, and turns the phases by Simpson's rule.

    Term n turns by n `angles` in a step. The rule overstates its spread by n² `spreads`, and taking that back makes
    the scheme of fourth order (Chin, 1997). A row of the state has its real parts, and then its imaginary ones.
    """
    rings, modes = start.shape
    found = np.empty((rings, 2, terms), np.complex128)
    state, mixed = np.empty((modes, 2 * terms)), np.empty((modes, 2 * terms))
    turns = np.empty((4, modes, 2 * terms))  # at the middle of a step, between two, at the very end, and at the start
    for ring in range(rings):
        for i in range(modes):
            unit, sixth = np.exp(1j * angles[ring, i] / 6), 1 + 0j
            ratio, growth, squared = math.exp(-spreads[ring, i]), 1.0, math.exp(2 * spreads[ring, i])
            for n in range(terms):
                sixth, ratio = sixth * unit, ratio * squared
                third, growth = sixth * sixth, min(growth * ratio, 2.0)
                for kind, turn in enumerate((third * third * growth, third, sixth, sixth * start[ring, i])):
                    turns[kind, i, n], turns[kind, i, terms + n] = turn.real, turn.imag
        state[:] = turns[3]
        for stage in range(2 * steps):
            np.dot(half[ring], state, mixed)
            _turn(turns[stage % 2 + (stage == 2 * steps - 1)], mixed, state)
        read = readers[ring] @ state
        for reader in range(2):
            for n in range(terms):
                found[ring, reader, n] = complex(read[reader, n], read[reader, terms + n])
    return found


@kernel(fast=True)
def _turn(turns: Floats, state: Floats, out: Floats) -> None:
    terms = state.shape[1] // 2
    for i in range(len(state)):
        c, s, x, y = turns[i, :terms], turns[i, terms:], state[i, :terms], state[i, terms:]
        u, v = out[i, :terms], out[i, terms:]
        for n in range(terms):
            u[n], v[n] = x[n] * c[n] - y[n] * s[n], x[n] * s[n] + y[n] * c[n]


@functools.cache
def _operators(modes: int) -> tuple[Floats, Floats, Floats]:
    """On a ring's streamlines: the map from Legendre amplitudes, and the two parts of diffusion's matrix."""
    nodes, weights = gauss_rule(modes)
    scale = np.diag(np.sqrt(2 * np.arange(modes) + 1.0))
    to_nodes = np.sqrt(weights)[:, None] * legendre.legvander(2 * nodes - 1, modes - 1) @ scale
    slopes = 2 * legendre.legvander(2 * nodes - 1, modes - 2) @ legendre.legder(scale) @ to_nodes.T
    return to_nodes @ scale, slopes.T * (4 * weights) @ slopes, slopes.T * (4 * weights * nodes) @ slopes
