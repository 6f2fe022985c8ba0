"""The coarsest time steps that are stable and follow the cloud. Times are in r²/D.

The factors here only set where refinement starts. The error is estimated afterwards, by halving the steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from famc.cir.cloud import standoff
from famc.cir.sphere.path import Path
from famc.core.arrays import Floats, differences, lengths, merge_times, subdivide

STABLE = 4.0  # The explicit drift is stable while speed²·step stays below this.
_MAX_STEPS = 2_000_000
MAX_ORDER = 6  # Higher orders amplify rounding, and gain little after a jump in the drift.
_MAX_KNOTS = 4000  # Up to this many knots each end a step. Among more, bisection finds those that matter.
_STOPS_PER_STEP = 4  # at the default tolerance, of outputs that may be interpolated
_LEAST_SAVING = 1.7  # the factor by which interpolation must cut the steps
_SOON_IN_STEPS = 0.3  # after a jump, within which an output is not interpolated
_SHARP_JUMP = 1.0  # in D/r. Such a jump always ends a step: across it, halving the steps understates their error.
_SOON = 4.0 ** -np.arange(1, 6)  # shares of the time from one jump to the next
_AROUND = np.array([1 - 1e-6, 1, 1 + 1e-6])  # a knot
_QUARTIC = np.linalg.inv(np.vander(np.linspace(0, 1, 5)))  # from five even samples to their quartic


@dataclass(frozen=True)
class Steps:
    """`edges` stop short of the samples' end if that would take too many. `speed` is the highest that they meet."""

    edges: Floats
    order: int
    speed: float
    jumps: Floats  # of the drift, among the edges


@dataclass(frozen=True)
class _Stretches:
    """The short stretches between `times`, over which the need for steps is added up."""

    times: Floats
    widths: Floats
    speed: Floats  # the highest anywhere
    age: Floats  # since the release began or ended, plus the time of the first arrivals
    away: Floats  # the standard deviations by which the free cloud misses the sphere; 0 unless the path scatters
    cycles: Floats  # of a smooth periodic drift


def plan_steps(path: Path, samples: Floats, stops: Floats, onset: float, busy: float, tolerance: float) -> Steps:
    """Steps over `samples`, with an edge at each of the `stops` inside it. Arrivals last from `onset` to `busy`.

    Each short stretch of time deserves some steps, for accuracy or for stability. The edges are spread evenly over
    the running count of those.
    """
    start = samples[0]
    end = samples[-1]
    knots = path.cloud.knots(end)
    knots = knots[knots > start]
    is_rough = len(knots) > _MAX_KNOTS
    ending_knots = knots[_jump_sizes(path, knots) > _SHARP_JUMP][:_MAX_KNOTS] if is_rough else knots
    inner_stops = stops[(stops > start) & (stops < end)]
    fixed_edges = merge_times([start, end], ending_knots, path.hold_times(samples[1:]), inner_stops)

    between_jumps = np.concatenate([[start], ending_knots, [end]])
    jumps = between_jumps[:-1]
    jump_sizes = np.concatenate([[0.0], _jump_sizes(path, ending_knots)])
    soon_after_jumps = jumps[:, None] + differences(between_jumps)[:, None] * _SOON
    stretches = _stretches(path, merge_times(samples, fixed_edges, soon_after_jumps), onset)

    for_accuracy = _steps_for_accuracy(path, stretches, _settling(stretches, jumps, jump_sizes), tolerance)
    for_stability = stretches.widths * (stretches.speed**2 / STABLE + 1.6 / stretches.age) + stretches.cycles
    edges = _spread_edges(stretches.times, np.maximum(for_accuracy, for_stability), fixed_edges, busy)
    if is_rough:
        edges = _bisect_rough_steps(path, edges, knots[knots < edges[-1]], tolerance)

    # One order more for every two digits, and one less if the steps are far shorter than accuracy asks.
    has_short_steps = for_accuracy.sum() < 0.3 * len(edges)
    order = 4 + round(math.log10(2e-5 / tolerance) / 2 - has_short_steps)
    return Steps(edges, min(max(order, 3), MAX_ORDER), float(stretches.speed.max()), ending_knots)


def with_some_stops(edges: Floats, outputs: Floats, jumps: Floats, tolerance: float) -> Floats:
    """The `edges`, and those of the `outputs` between which a cubic gives the others.

    Each step is cut into a few parts. The first output of each is kept, and the last too if the next part has none.
    So are those soon after one of the drift's `jumps`, unless they are many.
    """
    inner = outputs[(outputs > edges[0]) & (outputs < edges[-1])]
    if (edges[edges.searchsorted(inner * (1 - 1e-12))] <= inner * (1 + 1e-12)).all():  # Each is an edge already.
        return edges
    # A cubic's error falls more slowly with its span than that of a step does.
    parts_per_step = _STOPS_PER_STEP * (2e-5 / tolerance) ** 0.18
    places = np.interp(inner, edges, np.arange(len(edges)))  # in steps
    parts = np.floor(places * parts_per_step)
    is_first = np.diff(parts, prepend=-1) > 0
    is_before_a_gap = np.diff(parts, append=np.inf) > 1
    is_stop = is_first | is_before_a_gap
    # Just after a jump of the drift a cubic converges slowly, which is worth risking only to save many steps.
    jump_places = np.append(-np.inf, np.interp(jumps, edges, np.arange(len(edges))))
    is_soon = places - jump_places[jumps.searchsorted(inner)] < _SOON_IN_STEPS
    if np.count_nonzero(is_soon & ~is_stop) < len(edges) + is_stop.sum():
        is_stop |= is_soon
    saves_few = len(edges) + len(inner) < _LEAST_SAVING * (len(edges) + is_stop.sum())
    return merge_times(edges, inner if saves_few else inner[is_stop])


def _stretches(path: Path, times: Floats, onset: float) -> _Stretches:
    travel = path.travel(times)
    widths = differences(times)
    speed = path.fastest(differences(travel) / widths[:, None])
    age = times[:-1] + widths / 2 + onset
    age -= path.cloud.release * (times[1:] > path.cloud.release * (1 + 1e-9))  # The end of a release is a new start.
    away = standoff(travel[:, :3], times) if path.scatters else np.zeros(len(times))
    cycles = widths * path.cloud.channel.diffusion_time / path.cloud.drift.smooth_period
    return _Stretches(times, widths, speed, age, np.minimum(away[:-1], away[1:]), cycles)


def _settling(stretches: _Stretches, jumps: Floats, sizes: Floats) -> Floats:
    """By stretch, the steps that follow the boundary layer as it settles: evenly in log time since the last jump."""
    starts = stretches.times[:-1]
    ends = stretches.times[1:]
    latest = np.searchsorted(jumps, starts + stretches.widths / 2) - 1
    size = sizes[latest]
    since_jump = np.maximum(np.array([starts, ends]) - jumps[latest], 0)
    at_start, at_end = np.log1p(since_jump * (4 + 4 * size**2))
    return (at_end - at_start) * np.minimum(size, 1) ** 0.3


def _steps_for_accuracy(path: Path, stretches: _Stretches, settling: Floats, tolerance: float) -> Floats:
    """By stretch. A step's error scales with the flux that is then at stake, and with its width to the fifth power."""
    widths = stretches.widths
    speed = stretches.speed
    age = stretches.age
    away = stretches.away
    decay = 0.0 if path.sphere.release else path.sphere.decay  # Bound ions do not decay, and may come back late.
    stake = np.exp(-(away**2) / 10 - decay * age / 5) * (1 + age) ** -0.3  # the flux's fifth root
    change_rate = (1 + away / 2) / age + speed / np.sqrt(np.minimum(2 * age, 1)) + decay / 2
    steps = stake * (1.8 * change_rate * widths + 0.9 * settling + 3 * stretches.cycles)
    if path.scatters:
        # Between two passes nothing is absorbed, but the wake must keep pace with the cloud that it cancels.
        earlier_stake = np.maximum.accumulate(stake)
        later_stake = np.maximum.accumulate(stake[::-1])[::-1]
        steps = np.maximum(steps, 2 * np.minimum(earlier_stake, later_stake) * widths * speed / np.sqrt(2 * age))
    return steps * (2e-5 / tolerance) ** 0.1


def _spread_edges(times: Floats, steps: Floats, fixed_edges: Floats, busy: float) -> Floats:
    """Edges that give each stretch its number of `steps`. They stop early if very many would follow the time `busy`."""
    running_count = np.concatenate([[0], steps.cumsum()])
    marks = np.interp(fixed_edges, times, running_count)
    most = min(_MAX_STEPS, 100_000 + 20 * float(np.interp(busy, times, running_count)))
    if marks[-1] > most:
        marks = np.append(marks[marks < most], most)
    steps_between = np.maximum(1, np.ceil(differences(marks) - 0.1))
    return np.interp(subdivide(marks, steps_between), running_count, times)


def _jump_sizes(path: Path, knots: Floats) -> Floats:
    """The jump in speed at each knot. Those of the field and the flow do not cancel near a sphere that bends them."""
    if not knots.size:
        return knots
    before, at, after = path.travel((_AROUND[:, None] * knots).ravel()).reshape(3, -1, 6)
    return path.fastest(((after - at) - (at - before)) / (1e-6 * knots[:, None]))


def _bisect_rough_steps(path: Path, edges: Floats, knots: Floats, tolerance: float) -> Floats:
    """Halve each step whose quartic misses the path at a knot by more than the tolerance can bear."""
    true = path.travel(knots)
    away = standoff(true[:, :3], knots) if path.scatters else 0.0
    allowed = 10 * tolerance * np.sqrt(2 * knots) * np.exp(np.minimum(away**2 / 4, 10))
    for _ in range(30):
        widths = np.diff(edges)
        five_points = sliding_window_view(path.travel(subdivide(edges, 4)), 5, axis=0)[::4]
        quartics = five_points @ _QUARTIC.T
        step = np.clip(np.searchsorted(edges, knots) - 1, 0, len(widths) - 1)
        position = ((knots - edges[step]) / widths[step])[:, None]
        fitted = np.zeros_like(true)
        for power in range(5):
            fitted = fitted * position + quartics[step, :, power]
        rough = np.bincount(step, lengths(fitted - true) > allowed, len(widths)) > 0
        if not rough.any():
            break
        edges = subdivide(edges, 1 + rough)
    return edges
