"""The absorbing plane: by marching the concentration upstream of it, or in a fast flow as an `outlet`."""

import contextlib
import functools
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.cir.interface import (
    ALONG_X,
    MIN_TOLERANCE,
    TOLERANCE,
    Direction,
    Linearised,
    field_along,
    require_tolerance,
    shares_of,
)
from famc.cir.passage import passage_edges
from famc.cir.refine import Levels, Refined, refine
from famc.cir.tube import outlet, passive
from famc.cir.tube.coverage import MARCHED_PECLET, is_outlet
from famc.cir.tube.march import March
from famc.cir.tube.plan import Headroom, Plan, is_affordable, plan
from famc.cir.tube.problem import MAX_WORK, Problem, in_tube_units, out_of_reach
from famc.core.arrays import Floats
from famc.core.errors import AccuracyError, FamcWarning, InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

_NEGLECTED = 0.05  # of the tolerance, by cutting the domain
_FINEST_OUTLET = 1e-6  # Its slots are differences, so a finer tolerance would be for all of them. The error says so.
_STEP_ROUNDING = 1e-13  # relative. Processors differ, and up to 2e-14 has been measured.
_TRUSTED = 1e-3  # For so loose a tolerance, `linearise` takes a small first grid unchecked.
_QUICK_MARCH = 4e8  # the work of the coarsest solve, up to which a march is sooner done than an outlet
_LONG_PASSAGE = 60  # in R²/D. Beyond it, an outlet's work grows with the time.
_SPARE_WORK = 6e8  # in one solve, for tolerances below the least that is promised


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    """The response at the `times` (s), to an absolute `tolerance` in probability."""
    require_tolerance(tolerance)
    problem = in_tube_units(channel, drift)
    tolerance = tolerance or TOLERANCE
    outputs = times / problem.time
    at_outlet = functools.partial(_at_outlet, channel, drift, problem, times, tolerance, negligible=tolerance / 4)
    if is_outlet(problem, outputs[-1]):
        probability, rate, error = at_outlet()
    else:
        probability, rate, error = _by_faster_method(problem, outputs, tolerance, at_outlet)
    # The truth rises from 0 to at most 1. Moving the result into that set cannot raise its largest error.
    rising = np.clip(np.maximum.accumulate(probability), 0, 1)
    return Response(times, rising, np.maximum(rate, 0) / problem.time, np.maximum(error, np.abs(rising - probability)))


def _by_faster_method(problem: Problem, outputs: Floats, tolerance: float, at_outlet: Callable[[], Floats]) -> Floats:
    """The rows of `_marched`. Where that is much work, the plane is first tried as an outlet."""
    grid_plan = plan(problem, outputs, tolerance, Headroom())
    suits_outlet = tolerance >= _FINEST_OUTLET and not problem.release_time
    quick_march = _QUICK_MARCH * max(outputs[-1] / _LONG_PASSAGE, 1)
    if suits_outlet and grid_plan.work(grid_plan.coarsest) > quick_march:
        with contextlib.suppress(AccuracyError):  # The free cloud is out of reach.
            rows = at_outlet()
            if rows[2].max() <= tolerance:
                return rows
    return _marched(problem, grid_plan, outputs, tolerance)


def _marched(problem: Problem, grid_plan: Plan, outputs: Floats, tolerance: float) -> Floats:
    """Three rows: the share absorbed by the `outputs`, its rate, and its error."""
    refined = _converged(problem, grid_plan, outputs, tolerance)
    probability = np.cumsum(refined.value[0])
    rounding = _rounding(grid_plan, refined.levels, outputs) * probability
    return np.array([probability, refined.value[1], refined.error.max() + _NEGLECTED * tolerance + rounding])


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """The share that arrives between each of the `times` (s) and the one before, and its own error."""
    problem = in_tube_units(channel, drift)
    outputs = times / problem.time
    if not is_outlet(problem, outputs[-1]):
        try:
            return _marched_shares(problem, outputs, tolerances)
        except AccuracyError:
            if problem.release_time or problem.flow.peak_speed(outputs[-1]) <= MARCHED_PECLET:
                raise
    tolerance = max(float(tolerances.min()), _FINEST_OUTLET) / 2
    probability, _, error = _at_outlet(channel, drift, problem, times, tolerance, negligible=TOLERANCE / 2)
    counted, error = shares_of(probability, error, receiver)
    return np.maximum(counted, 0), np.maximum(error, -counted)


def _marched_shares(problem: Problem, outputs: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
    """`shares` by a march, which keeps the digits of faint slots."""
    strictest = float(tolerances.min())
    grid_plan = plan(problem, outputs, strictest, Headroom())
    solve = _solver(problem, grid_plan, outputs)
    levels = grid_plan.coarsest

    def attempt(targets: Floats, work: float) -> Refined | None:
        return refine(
            solve,
            lambda change: np.abs(change[0]),
            (1 - _NEGLECTED) * targets,
            lambda at: grid_plan.work(at) <= work,
            levels,
        )

    promised = np.maximum(tolerances, MIN_TOLERANCE)
    refined = attempt(promised, MAX_WORK)
    if refined is None or not (refined.error <= promised).all():
        raise out_of_reach(float(promised.min()))
    if (refined.error > tolerances).any():
        levels = refined.levels
        refined = attempt(tolerances, _SPARE_WORK) or refined
    counted = np.clip(refined.value[0], 0, 1)
    error = np.maximum(refined.error, np.abs(counted - refined.value[0]))
    return counted, error + _NEGLECTED * strictest + _rounding(grid_plan, refined.levels, outputs) * counted


def _rounding(grid_plan: Plan, levels: Levels, outputs: Floats) -> Floats:
    """The relative error from rounding at each output, which refinement cannot show.

    Steps share their matrices, so each rounds the same way, and the error grows with their number.
    """
    finest_steps = 2 ** (levels[0] + 1) * np.searchsorted(grid_plan.edges, outputs)
    return _STEP_ROUNDING * (finest_steps + 10.0)


def _at_outlet(
    channel: Channel, drift: Drift, problem: Problem, times: Floats, tolerance: float, negligible: float
) -> Floats:
    """`outlet.absorbed` at the `times` (s). Only decay takes an integral over the passage."""
    passages = passage_edges(channel, drift, times[-1]) if problem.decay else np.empty(0)
    return outlet.absorbed(problem, times / problem.time, tolerance, negligible, passages / problem.time)


def linearise(
    channel: Channel,
    flow: Drift,
    around: Waveform,
    limits: Floats,
    times: Floats,
    receiver: Receiver,
    tolerance: float,
    *,
    direction: Direction = ALONG_X,
) -> Linearised:
    """The share absorbed by the `times` (s) as a smooth function of the fields (V/m), with its gradient."""
    problem = in_tube_units(channel, flow + field_along(direction, around, channel))
    outputs = times / problem.time
    per_field = direction[0] * channel.mobility * problem.time / problem.length
    if is_outlet(problem, outputs[-1]):
        if not problem.flow.runs_backward(outputs[-1]):
            free = _endless_slab(channel, problem, outputs[-1])
            return passive.linearise(free, flow, around, limits, times, receiver, tolerance, direction=direction)
        if not is_affordable(problem, outputs[-1]):  # Many ions come back, and only a march has their gradient.
            raise InputError(
                "the optimiser does not cover an absorbing receiver in so fast a flow if it runs backward; give the "
                "waveform yourself, or use the passive receiver"
            )

    # The grid must serve any fields within the limits.
    piece_edges = np.array(around.edges) / problem.time
    spare = abs(per_field) * np.maximum(limits - np.abs(around.fields), 0)
    grid_plan = plan(problem, outputs, tolerance, Headroom(spare.max(), spare @ np.diff(piece_edges)), to_outputs=True)
    levels = grid_plan.coarsest
    if tolerance < _TRUSTED or grid_plan.work(levels) > _SPARE_WORK:
        levels = _converged(problem, grid_plan, outputs, tolerance).levels
    grid = grid_plan.grid(levels)
    march = March(problem, grid)
    ends = np.searchsorted(grid.edges[:-1], outputs) - 1
    phases = (grid.edges[:-1] + march.widths / 2) % piece_edges[-1]
    pieces = np.searchsorted(piece_edges, phases, side="right") - 1  # the waveform's, by step
    begun = outputs > grid_plan.first

    def absorbed(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        by_step, pull_back = march.linearise(per_field * (fields - around.fields)[pieces])

        def gradient(weights: Floats) -> Floats:
            # What a step absorbs counts at every later output.
            by_last_step = np.bincount(ends, weights * begun, len(by_step))
            later = np.cumsum(by_last_step[::-1], dtype=float)[::-1]
            return per_field * np.bincount(pieces, pull_back(later), len(fields)).astype(float)

        return np.cumsum(by_step)[ends] * begun, gradient

    return absorbed


def _endless_slab(channel: Channel, problem: Problem, end: float) -> Channel:
    """The channel whose passive receiver holds every ion beyond the plane up to the time `end`, as an outlet does."""
    if problem.decay:
        raise InputError("the optimiser does not cover degradation at a fast tube's outlet; leave it out")
    half_length = 2 * outlet.without_end(problem, end).half_length * problem.length
    with warnings.catch_warnings(action="ignore", category=FamcWarning):  # The length is meant to be implausible.
        return replace(channel, rx_radius=half_length, distance=problem.gap * problem.length + half_length)


def _converged(problem: Problem, grid_plan: Plan, outputs: Floats, tolerance: float) -> Refined:
    """Refine until the share absorbed by each output meets the `tolerance`, or raise `AccuracyError`."""
    target = (1 - _NEGLECTED) * tolerance
    refined = refine(
        _solver(problem, grid_plan, outputs),
        lambda change: np.abs(np.cumsum(change[0])),
        target,
        lambda levels: grid_plan.work(levels) <= MAX_WORK,
        grid_plan.coarsest,
        settled=0.05,
    )
    if refined is None or not refined.error.max() <= target:
        raise out_of_reach(tolerance)
    return refined


def _solver(problem: Problem, grid_plan: Plan, outputs: Floats) -> Callable[[Levels], Floats]:
    """Gives two rows: the share that arrives between each output and the one before, and the rate at each output."""
    # The mesh is too coarse for the young cloud, which is still far away.
    begun = (outputs > grid_plan.first) & (outputs <= grid_plan.edges[-1])

    @functools.cache
    def solve(levels: Levels) -> Floats:
        rows = np.zeros((2, len(outputs)))
        if begun.any():
            rows[:, begun] = March(problem, grid_plan.grid(levels)).arrivals(outputs[begun])
        return rows

    return solve
