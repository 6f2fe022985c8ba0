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
from famc.core.arrays import Floats

UNMIXED = 0.015  # the last time that this serves
_RESOLUTIONS = ((11, 12, 3), (14, 18, 4), (18, 32, 6), (24, 56, 10), (32, 100, 16), (42, 200, 28), (56, 400, 48))
_BATCH_VALUES = 30_000  # so that a batch's states stay in the processor's cache


def between(problem: Problem, times: Floats, places: Floats, tolerances: Floats) -> Floats:
    """The share between two `places` [end, time], measured from the release, without decay and the field's shift.

    Four rows: the share, its derivatives by time and by a shift of both places, and its error.
    """
    speed = float(problem.flow.speed(times[:1])[0])
    reach = 2 * speed * times
    means, blur = 1 - places / reach, np.sqrt(2 * times) / np.abs(reach)  # the m that reaches each place; its scatter
    z = np.sqrt(2 * np.log(2 / tolerances))
    lows = np.maximum(np.sqrt(np.clip(means - z * blur, 0, 1)) - 1.1 * z * np.sqrt(times), 0) ** 2
    highs = np.minimum(np.sqrt(np.clip(means + z * blur, 0, 1)) + 1.1 * z * np.sqrt(times), 1) ** 2
    doubtful = (means > -z * blur) & (means < 1 + z * blur)
    # Two ends that lie close share one ring, so that their errors cancel.
    shared = doubtful.all(axis=0) & (np.ptp(means, axis=0) < (highs - lows).min(axis=0) / 2)
    lows[0, shared], highs[0, shared], doubtful[1, shared] = lows.min(axis=0)[shared], highs.max(axis=0)[shared], False
    end, time = np.nonzero(doubtful)
    targets = np.column_stack([means[end, time], means[end | shared[time], time]])
    rings = np.column_stack([times[time], lows[end, time], highs[end, time], blur[time], z[time], targets])
    found, errors = _converged(problem, rings, tolerances[time] / np.where(shared[time], 1.2, 2.4))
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
    todo = np.arange(len(rings))
    for modes, terms, steps in _RESOLUTIONS:
        if not todo.size:
            break
        batches = np.array_split(todo, min(math.ceil(len(todo) * modes * terms / _BATCH_VALUES), len(todo)))
        finer = np.concatenate([_solve(problem, rings[batch], modes, terms, steps) for batch in batches])
        changes = np.nan_to_num(finer[..., 0] - found[todo, :, 0], posinf=1.0, neginf=-1.0)
        paired = (rings[todo, -1] != rings[todo, -2]) & (errors[todo] < np.inf)
        # Each resolution is several times as accurate as the one before.
        errors[todo] = np.abs(changes[:, 0] - paired * changes[:, 1]) / 2 + np.abs(changes).max(axis=1) / 10
        found[todo] = finer
        todo = todo[errors[todo] > tolerances[todo]]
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

    def strang(count: int) -> np.ndarray:
        """The transform of m - first, and the same weighted by s."""
        half = shapes * np.exp(-np.maximum(rates, 0) / (2 * count))[:, None] @ shapes.mT
        turn = np.exp(2j * np.pi / count * (streamlines - first) / period)
        turns, whole = np.repeat(turn[..., None], terms, axis=2).cumprod(axis=2), half @ half
        state = turns * (half @ start[..., None])
        for _ in range(count - 1):
            state = (whole @ state.view(float)).view(complex)
            state *= turns
        readers = np.sqrt(weights) * np.stack([np.ones_like(streamlines), streamlines], axis=1)
        return (readers @ half @ state.view(float)).view(complex)

    transforms = (4 * strang(2 * steps) - strang(steps)) / 3 * np.exp(-((wavenumbers * blurs) ** 2) / 2)[:, None]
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


@functools.cache
def _operators(modes: int) -> tuple[Floats, Floats, Floats]:
    """On a ring's streamlines: the map from Legendre amplitudes, and the two parts of diffusion's matrix."""
    nodes, weights = gauss_rule(modes)
    scale = np.diag(np.sqrt(2 * np.arange(modes) + 1.0))
    to_nodes = np.sqrt(weights)[:, None] * legendre.legvander(2 * nodes - 1, modes - 1) @ scale
    slopes = 2 * legendre.legvander(2 * nodes - 1, modes - 2) @ legendre.legder(scale) @ to_nodes.T
    return to_nodes @ scale, slopes.T * (4 * weights) @ slopes, slopes.T * (4 * weights * nodes) @ slopes
