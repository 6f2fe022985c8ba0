"""The ions that have touched an absorbing plane, and that the free cloud has upstream of it again.

Their concentration is the free cloud's less the true one. So it obeys the cloud's equation upstream of the plane,
starts at 0, and equals the free cloud's on the plane. It keeps to a `layer` that is thin in a fast flow, and as deep as
the drift carries ions back. Only that layer needs a mesh.
"""

import functools

import numpy as np

from famc.cir.refine import Levels, refine
from famc.cir.tube import layer
from famc.cir.tube.layer_plan import LayerPlan
from famc.cir.tube.problem import Problem
from famc.cir.tube.splines import Splines
from famc.cir.tube.transforms import Complexes, Pieces, Ring, even_waves
from famc.core.arrays import Floats, subdivide

_OF_CLOUD = 0.7  # of the tolerance
_FAINT = 0.01  # of the cloud's density. Below this, its tails are known too roughly to compare.
_WAVES_AT_ONCE = 200_000  # which bounds the memory


def returned(
    problem: Problem, times: Floats, tolerance: float, at_most: float, density: Floats, in_doubt: Floats
) -> Floats | None:
    """Three rows: what they add to the share absorbed by the `times`, which is `at_most` some; its rate; its error.

    At those times the free cloud has a known `density` at the plane. A resolution that misses it leaves a share
    `in_doubt`. The error may be above the `tolerance`. None if not even a rough result is within the work limit.
    """
    layer_plan = LayerPlan(problem, times, tolerance, at_most)
    is_dense = density > _FAINT * max(density.max(), 3 / layer_plan.window)
    splines = functools.cache(lambda level: Splines(layer_plan.mesh(level)))
    free_cloud = functools.cache(functools.partial(_on_plane, problem, layer_plan))

    @functools.cache
    def solve(step_level: int, cell_level: int, mode_level: int, term_level: int) -> Floats:
        """Three rows: what the layer adds to the share absorbed by the times, and to its rate; and the density."""
        edges = subdivide(layer_plan.edges, 2**step_level)
        on_plane = free_cloud(step_level, mode_level, term_level)
        held, rate = layer.march(problem, layer_plan.section(mode_level), splines(cell_level), edges, on_plane)
        ends = edges[1:]
        rows = np.array([with_decay(held, ends, problem.decay), rate * np.exp(-problem.decay * ends), on_plane[:, 0]])
        return rows[:, np.searchsorted(ends, times * (1 - 1e-12))]

    def richardson(step_level: int, *others: int) -> Floats:
        return (4 * solve(step_level + 1, *others) - solve(step_level, *others)) / 3

    def weigh(sizes: Floats, rows: Floats, levels: Levels) -> Floats:
        """Two resolutions that both miss the cloud would agree, so each must also find its density."""
        misses_cloud = is_dense & (np.abs(rows[2] - density) > density / 2)
        on_modes = 0.5 * (10 * sizes[0].max() >= sizes[1].max())  # Unless the terms are plainly too few.
        return np.maximum(sizes, np.outer([on_modes, 1 - on_modes], in_doubt * misses_cloud))

    # The errors of the cloud's modes and terms hardly depend on those of the layer's steps and cells. So each pair is
    # refined where the other is coarse. Steps and cells must go together, since long steps damp what the cells miss.
    of_cloud = refine(
        lambda levels: richardson(0, 0, *levels),
        _size_of,
        _OF_CLOUD * tolerance,
        lambda levels: layer_plan.is_affordable((0, 0, *levels)),
        (0, 0),
        weigh,
        settled=0.2,
    )
    if of_cloud is None:
        return None
    mode_level, term_level = of_cloud.levels
    cloud = (max(mode_level - 1, 0), term_level)
    of_layer = refine(
        lambda levels: richardson(*levels, *cloud),
        _size_of,
        tolerance - np.minimum(of_cloud.error, _OF_CLOUD * tolerance),
        lambda levels: layer_plan.is_affordable((*levels, *cloud)),
        (0, 0),
    )
    if of_layer is None:
        return None
    rows = of_cloud.value + of_layer.value - richardson(0, 0, *cloud)
    return np.vstack([rows[:2], of_cloud.error + of_layer.error])


def _size_of(change: Floats) -> Floats:
    return np.abs(change[0])


def with_decay(undecayed: Floats, times: Floats, decay: float) -> Floats:
    """∫ exp(-kt) dF up to the `times`, from F at those: by parts, and by the trapezoidal rule from F(0) = 0."""
    decayed = undecayed * np.exp(-decay * times)
    means = (decayed + np.append(0, decayed[:-1])) / 2
    return decayed + decay * np.cumsum(means * np.diff(times, prepend=0))


def _on_plane(problem: Problem, layer_plan: LayerPlan, step_level: int, mode_level: int, term_level: int) -> Floats:
    """[step, mode]: the free cloud's concentration on the plane at the end of each step, by a Fourier series."""
    section = layer_plan.section(mode_level)
    splits = 2**step_level
    edges = subdivide(layer_plan.edges, splits)
    ends = edges[1:]
    carried = problem.flow.shift(edges)
    ahead = carried[1:] + problem.field.shift(ends) - problem.gap
    lags = carried[1:] + ahead  # of the plane, as in `transforms`
    is_reached = layer_plan.is_reached(ends, ahead)
    stops = 1 + np.flatnonzero(is_reached)
    pieces = Pieces(np.diff(edges), np.diff(carried), np.repeat(layer_plan.mixing_steps, splits), stops)
    terms = np.repeat(layer_plan.terms(term_level), splits)[: stops.max(initial=0)]

    on_plane = np.zeros((len(ends), len(section.rates)))
    state = None
    start = 0
    while start < len(terms):  # Each pass takes steps that have the same count of terms. The counts only fall.
        count = int(terms[start])
        end = start + min(int(np.count_nonzero(terms[start:] == count)), 1 + _WAVES_AT_ONCE // count)
        wavenumbers = 2 * np.pi / layer_plan.window * np.arange(count)
        ring = Ring(section, problem.release, 0, wavenumbers)
        read = start + np.flatnonzero(is_reached[start:end])
        waves = _waves(wavenumbers, lags[read], ends[read]) / layer_plan.window
        state = ring.start if state is None else state[:, :count]
        state, on_plane[read] = ring.sum_series(state, pieces.steps(start, end), waves)
        start = end
    return on_plane


def _waves(wavenumbers: Floats, lags: Floats, times: Floats) -> Complexes:
    """[time, wavenumber]: exp(ik·lag - k²t), for k in even steps from 0. It is doubled to count for -k too."""
    blurred = np.exp(-np.minimum(np.outer(times, wavenumbers**2), 100))
    return even_waves(lags, wavenumbers) * (blurred * np.where(wavenumbers > 0, 2, 1))
