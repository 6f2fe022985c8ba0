"""The coarsest time steps that are stable and follow the cloud."""

from dataclasses import dataclass

import numpy as np

from famc.cir.cloud import standoff
from famc.cir.sphere.path import Path
from famc.core.arrays import Floats, lengths, merge_times, subdivide

STABLE = 4.0  # The explicit drift is stable while speed²·step stays below this.
_MAX_STEPS = 2_000_000
MAX_ORDER = 6  # Higher orders amplify rounding, and gain little after a jump in the drift.
_MAX_KNOTS = 4000  # Up to this many knots each end a step. Among more, bisection finds those that matter.
_QUARTIC = np.linalg.inv(np.vander(np.linspace(0, 1, 5)))


@dataclass(frozen=True)
class Steps:
    """`edges` stop short of the samples's end if that would take too many. `speed` is the highest that they meet."""

    edges: Floats
    order: int
    speed: float


def plan_steps(path: Path, samples: Floats, stops: Floats, onset: float, busy: float, tolerance: float) -> Steps:
    """Steps over `samples`, with an edge at each of the `stops` inside it. Arrivals last from `onset` to `busy`."""
    start, end = samples[0], samples[-1]
    knots = path.cloud.knots(end)
    knots = knots[knots > start]
    kept = knots if len(knots) <= _MAX_KNOTS else knots[:0]
    fixed = merge_times([start, end], kept, path.hold_times(samples[1:]), stops[(stops > start) & (stops < end)])

    # Steps are spread evenly over a running count of how many each stretch of time deserves.
    jumps, sizes = np.append(start, kept), np.append(0.0, _jump_sizes(path, kept))
    graded = jumps[:, None] + np.diff(jumps, append=end)[:, None] * 4.0 ** -np.arange(1, 6)
    times = merge_times(samples, fixed, graded)
    travel, widths = path.travel(times), np.diff(times)
    speed, age = path.fastest(np.diff(travel, axis=0) / widths[:, None]), times[:-1] + widths / 2 + onset
    age -= path.cloud.release * (times[1:] > path.cloud.release * (1 + 1e-9))  # The end of a release is a new start.
    away = np.zeros(len(widths))
    if path.scatters:
        away = standoff(travel[:, :3], times)
        away = np.minimum(away[:-1], away[1:])
    # A step's error scales with the flux that is then at stake, and with its width to the fifth power.
    decay = path.sphere.decay
    stake = np.exp(-(away**2) / 10 - (0 if path.sphere.release else decay * age / 5)) * (1 + age) ** -0.3
    pace = (1 + away / 2) / age + speed / np.sqrt(np.minimum(2 * age, 1)) + (0 if path.sphere.release else decay / 2)
    latest = np.searchsorted(jumps, times[:-1] + widths / 2) - 1
    since = np.maximum(np.stack([times[:-1], times[1:]]) - jumps[latest], 0)
    settling = np.diff(np.log1p(since * (4 + 4 * sizes[latest] ** 2)), axis=0)[0] * np.minimum(sizes[latest], 1) ** 0.3
    cycles = widths * path.cloud.channel.diffusion_time / path.cloud.drift.smooth_period
    accurate = stake * (1.8 * pace * widths + 0.9 * settling + 3 * cycles)
    if path.scatters:
        # Between two passes nothing is absorbed, but the wake must keep pace with the cloud that it cancels.
        between = np.minimum(np.maximum.accumulate(stake), np.maximum.accumulate(stake[::-1])[::-1])
        accurate = np.maximum(accurate, 2 * between * widths * speed / np.sqrt(2 * age))
    accurate *= (2e-5 / tolerance) ** 0.1
    counts = np.maximum(accurate, widths * (speed**2 / STABLE + 1.6 / age) + cycles)

    progress = np.append(0, np.cumsum(counts))
    marks = np.interp(fixed, times, progress)
    most = min(_MAX_STEPS, 100_000 + 20 * float(np.interp(busy, times, progress)))
    if marks[-1] > most:
        marks = np.append(marks[marks < most], most)
    edges = np.interp(subdivide(marks, np.maximum(1, np.ceil(np.diff(marks) - 0.1))), progress, times)
    if len(knots) > _MAX_KNOTS:
        edges = _bisect_rough_steps(path, edges, knots[knots < edges[-1]], tolerance)
    order = 4 + round(np.log10(2e-5 / tolerance) / 2 - (accurate.sum() < 0.3 * len(edges)))
    return Steps(edges, min(max(order, 3), MAX_ORDER), float(speed.max()))


def _jump_sizes(path: Path, knots: Floats) -> Floats:
    """In the speeds of the field and of the flow, which do not cancel near a sphere that bends them."""
    travel = path.travel((knots[:, None] * [1 - 1e-6, 1, 1 + 1e-6]).ravel()).reshape(-1, 3, 6)
    return path.fastest(np.diff(travel, 2, axis=1)[:, 0] / (1e-6 * knots[:, None]))


def _bisect_rough_steps(path: Path, edges: Floats, knots: Floats, tolerance: float) -> Floats:
    """Halve each step whose quartic misses the path at a knot by more than the tolerance can bear."""
    true = path.travel(knots)
    away = standoff(true[:, :3], knots) if path.scatters else 0.0
    allowed = 10 * tolerance * np.sqrt(2 * knots) * np.exp(np.minimum(away**2 / 4, 10))
    for _ in range(30):
        widths = np.diff(edges)
        quartics = (
            np.lib.stride_tricks.sliding_window_view(path.travel(subdivide(edges, 4)), 5, axis=0)[::4] @ _QUARTIC.T
        )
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
