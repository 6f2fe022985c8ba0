"""An absorbing plane in a fast flow. Hardly any ion comes back, so it takes the free cloud's share beyond it."""

from dataclasses import replace

import numpy as np

from famc.cir.tube.passive import FreeCloud
from famc.cir.tube.problem import Problem
from famc.core.arrays import Floats, merge_times
from famc.core.panels import Panels


def without_end(problem: Problem, end: float) -> Problem:
    """The problem with a receiver that reaches further than any ion gets by the time `end`."""
    half = float((2 * problem.flow.peak_speed(end) + problem.field.peak_speed(end)) * end + 20 * np.sqrt(end))
    return replace(problem, distance=problem.gap + half, half_length=half, decay=0.0)


def absorbed(problem: Problem, times: Floats, tolerance: float, passages: Floats) -> Floats:
    """Three rows: the share absorbed, its rate, and its error. The times `passages` resolve the cloud's arrival."""
    free = without_end(problem, times[-1])
    field = problem.field
    pushed = field.shift(field.outline(times[-1]))
    setback = (np.maximum.accumulate(pushed) - pushed).max()
    against = field.peak_speed(times[-1])

    def beyond(moments: Floats) -> Floats:
        cloud = FreeCloud(free, moments, np.full(len(moments), tolerance / 2))
        share, by_time, density, error = cloud.sensed(field.shift(moments))
        # Those that have touched the plane and are upstream again: by diffusion, or set back by the field.
        speed = np.maximum(problem.gap - field.shift(moments), 0) / moments + 1 / np.sqrt(moments)
        returned = np.abs(density) * (2 / speed + setback * np.minimum(2 * against / speed, 1))
        return np.array([share, by_time + density * field.speed(moments), error + returned])

    rows = beyond(times)
    if not problem.decay:
        return rows

    def decayed(moments: Floats) -> tuple[Floats, Floats]:
        share, _, error = beyond(moments) * np.exp(-problem.decay * moments)
        return share, error

    # By parts: ∫ exp(-kt) dF = exp(-kt) F + k ∫ exp(-kt) F dt.
    edges = merge_times([0], passages, times[-1] * 2.0 ** -np.arange(30))
    allowed = tolerance / 4 / max(problem.decay * times[-1], 1)
    panels = Panels.fit(decayed, edges, lambda starts, _: np.full(len(starts), allowed))
    error_panels = Panels(panels.edges, panels.errors[:, None], panels.errors)
    rows *= np.exp(-problem.decay * times)
    rows[::2] += [problem.decay * integrand.integral(0 * times, times) for integrand in (panels, error_panels)]
    return rows
