"""The coarsest time steps that are stable and follow the cloud."""

import numpy as np

from famc.cir.cloud import standoff
from famc.cir.exact.path import Path
from famc.core.arrays import Floats, lengths, merge_times, subdivide

STABLE = 3.5  # The explicit drift term is stable while speed²·step stays below this.
_MAX_KNOTS = 4000  # Up to this many knots each end a step. Among more, bisection finds those that matter.
_QUARTIC = np.linalg.inv(np.vander(np.linspace(0, 1, 5)))


def plan_steps(path: Path, survey: Floats, outputs: Floats, tolerance: float) -> Floats:
    """Step edges over `survey`, which include the `outputs` that lie inside it."""
    start, end = survey[0], survey[-1]
    knots = path.cloud.knots(end)
    knots = knots[knots > start]
    kept = knots if len(knots) <= _MAX_KNOTS else knots[:0]
    fixed = merge_times([start, end], kept, path.hold_times(survey[1:]), outputs[(outputs > start) & (outputs < end)])

    # Steps are spread evenly over a running count of how many each stretch of time deserves.
    onsets, sizes = np.append(start, kept), np.append(0.0, _jump_sizes(path, kept))
    graded = onsets[:, None] + np.diff(onsets, append=end)[:, None] * 4.0 ** -np.arange(1, 6)
    times = merge_times(survey, fixed, graded)
    centre, widths = path.centre(times), np.diff(times)
    away = standoff(centre, times)
    middle, away = times[:-1] + widths / 2, np.minimum(away[:-1], away[1:])
    speed = lengths(np.diff(centre, axis=0)) / widths
    # A step's error scales with the flux that is then at stake, and with its width to the fifth power.
    stake = np.exp(-(away**2) / 10 - path.cloud.decay * middle / 5) * (1 + middle) ** -0.3
    pace = (1 + away / 2) / middle + speed / np.sqrt(np.minimum(2 * middle, 1)) + path.cloud.decay / 2
    latest = np.searchsorted(onsets, middle) - 1
    since = np.maximum(np.stack([times[:-1], times[1:]]) - onsets[latest], 0)
    settling = np.diff(np.log1p(since * (4 + 4 * sizes[latest] ** 2)), axis=0)[0] * np.minimum(sizes[latest], 1) ** 0.3
    cycles = widths * path.cloud.channel.diffusion_time / path.cloud.drift.smooth_period
    accurate = stake * (2.5 * pace * widths + 2.5 * settling + 10 * cycles)
    # Between two passes nothing is absorbed, but the wake must keep pace with the cloud that it cancels.
    between = np.minimum(np.maximum.accumulate(stake), np.maximum.accumulate(stake[::-1])[::-1])
    accurate = np.maximum(accurate, 4 * between * widths * speed / np.sqrt(2 * middle))
    counts = np.maximum(accurate * (2e-5 / tolerance) ** 0.2, widths * (speed**2 / STABLE + 1 / middle))

    progress = np.append(0, np.cumsum(counts))
    marks = np.interp(fixed, times, progress)
    edges = np.interp(subdivide(marks, np.maximum(1, np.ceil(np.diff(marks) - 0.1))), progress, times)
    return edges if len(knots) <= _MAX_KNOTS else _bisect_rough_steps(path, edges, knots, tolerance)


def _jump_sizes(path: Path, knots: Floats) -> Floats:
    channel, drift = path.cloud.channel, path.cloud.drift
    before, after = (drift.velocity(knots * channel.diffusion_time * side) for side in (1 - 1e-10, 1 + 1e-10))
    return lengths(after - before) * channel.peclet(1.0)


def _bisect_rough_steps(path: Path, edges: Floats, knots: Floats, tolerance: float) -> Floats:
    """Halve each step whose quartic misses the path at a knot by more than the tolerance can bear."""
    true = path.centre(knots)
    for _ in range(30):
        widths = np.diff(edges)
        samples = path.centre(subdivide(edges, 4))
        quartics = np.lib.stride_tricks.sliding_window_view(samples, 5, axis=0)[::4] @ _QUARTIC.T
        step = np.clip(np.searchsorted(edges, knots) - 1, 0, len(widths) - 1)
        position = ((knots - edges[step]) / widths[step])[:, None]
        fitted = np.zeros_like(true)
        for power in range(5):
            fitted = fitted * position + quartics[step, :, power]
        allowed = 10 * tolerance * np.sqrt(2 * knots) * np.exp(np.minimum(standoff(true, knots) ** 2 / 4, 10))
        rough = np.bincount(step, lengths(fitted - true) > allowed, len(widths)) > 0
        if not rough.any():
            break
        edges = subdivide(edges, 1 + rough)
    return edges
