"""An absorbing plane in a fast flow. It takes the free cloud's share beyond it, and the ions that have come back."""

from dataclasses import replace

import numpy as np

from famc.cir.tube.layer_plan import passage_end
from famc.cir.tube.passive import FreeCloud
from famc.cir.tube.problem import Problem
from famc.cir.tube.returns import returned, with_decay
from famc.core.arrays import Floats, merge_times
from famc.core.panels import Panels

_LOOKS_BACK = 2.0 ** -np.arange(0, 50, 0.5)  # shares of an ion's age


def without_end(problem: Problem, end: float) -> Problem:
    """The problem with a receiver that reaches further than any ion gets by the time `end`."""
    fastest = problem.geometry.flow_factors[-1] * problem.flow.peak_speed(end) + problem.field.peak_speed(end)
    half = float(fastest * end + 20 * np.sqrt(end))
    return replace(problem, distance=problem.gap + half, half_length=half, decay=0.0)


def absorbed(problem: Problem, times: Floats, tolerance: float, negligible: float, passages: Floats) -> Floats:
    """Three rows: the share absorbed, its rate, and its error. The times `passages` resolve the cloud's arrival.

    The ions that have come back are only counted as an error, where they are at most a `negligible` share.
    """
    if not problem.ebbs(times[-1]):
        return _absorbed(problem, times, tolerance, negligible, passages)
    # Once the cloud has passed or has left, the share stays, wherever the drift then takes the free cloud.
    over = passage_end(problem, times, tolerance)
    count = min(int(np.searchsorted(times, over)) + 1, len(times))
    until_over = np.minimum(times[:count], over)
    rows = _absorbed(problem, until_over, 0.99 * tolerance, negligible, passages[passages < until_over[-1]])
    rows = rows[:, np.minimum(np.arange(len(times)), count - 1)]
    rows[1, times > over] = 0
    rows[2, times > over] += tolerance / 100
    return rows


def _absorbed(problem: Problem, times: Floats, tolerance: float, negligible: float, passages: Floats) -> Floats:
    edges = merge_times([0], passages, times[-1] * 2.0 ** -np.arange(30))
    moments = merge_times(times, edges[1:]) if problem.decay else times
    wanted = np.searchsorted(moments, times * (1 - 1e-12))
    beyond = _beyond(problem, moments, times[-1], tolerance * (0.5 if problem.decay else 0.7))
    in_layer = beyond[3] * _way_back(problem, moments)
    most_returned = with_decay(in_layer, moments, problem.decay)[wanted]
    in_doubt = (in_layer * np.exp(-problem.decay * moments))[wanted]
    if problem.ebbs(times[-1]):  # Then the density at the plane says nothing of how many are upstream of it.
        most_returned = np.ones(len(times))
    rows = beyond[:3, wanted]
    if problem.decay:
        rows = _decayed(problem, times, rows, edges, tolerance)

    returns = np.array([0 * times, 0 * times, most_returned])
    spare = np.maximum(tolerance - rows[2], negligible)
    if (most_returned > spare).any():
        matters = most_returned > spare / 2
        density = beyond[3, wanted][matters]
        allowed = spare[matters].min()
        solved = returned(problem, times[matters], allowed, most_returned.max(), density, in_doubt[matters])
        if solved is not None:
            returns[:, matters] = np.where(solved[2] < most_returned[matters], solved, returns[:, matters])
    return rows + returns


def _beyond(problem: Problem, times: Floats, end: float, tolerance: float) -> Floats:
    """Four rows: the free cloud's share beyond the plane, its rate, its error, and the cloud's density there."""
    cloud = FreeCloud(without_end(problem, end), times, np.full(len(times), tolerance))
    share, by_time, density, error = cloud.sensed(problem.field.shift(times))
    return np.array([share, by_time + density * problem.field.speed(times), error, np.abs(density)])


def _decayed(problem: Problem, times: Floats, rows: Floats, edges: Floats, tolerance: float) -> Floats:
    """The first three `rows` of `_beyond` with decay. By parts, ∫ exp(-kt) dF = exp(-kt) F + k ∫ exp(-kt) F dt."""

    def integrand(moments: Floats) -> tuple[Floats, Floats]:
        share, _, error, _ = _beyond(problem, moments, times[-1], tolerance / 2) * np.exp(-problem.decay * moments)
        return share, error

    allowed = tolerance / 4 / max(problem.decay * times[-1], 1)
    panels = Panels.fit(integrand, edges, lambda starts, _: np.full(len(starts), allowed))
    error_panels = Panels(panels.edges, panels.errors[:, None], panels.errors)
    rows = rows * np.exp(-problem.decay * times)
    rows[::2] += [problem.decay * fitted.integral(0 * times, times) for fitted in (panels, error_panels)]
    return rows


def _way_back(problem: Problem, times: Floats) -> Floats:
    """A generous length of the free cloud, upstream of the plane, whose ions have already touched it.

    In a time τ, an ion diffuses back by up to about √(8τ), less what the flow carries it on. The best τ is very short
    in a steady flow, which gives 2/speed, but is as long as any pause. The field may set it back too.
    """
    flow = problem.flow
    carried = flow.shift(times)
    by_flow = np.maximum(problem.gap - problem.field.shift(times), 0)  # how far it has carried the ions at the plane
    spans = np.outer(times, _LOOKS_BACK)
    recent_share = (carried[:, None] - flow.shift(times[:, None] - spans)) / np.maximum(carried, 1e-300)[:, None]
    diffused = np.sqrt(8 * spans) - by_flow[:, None] * recent_share - spans / np.sqrt(times)[:, None]

    speed = by_flow / times + 1 / np.sqrt(times)
    against = problem.field.peak_speed(times[-1])
    set_back = problem.field.setback(times[-1]) * np.minimum(2 * against / speed, 1)
    return np.maximum(diffused.max(axis=1), 2 / speed) + set_back
