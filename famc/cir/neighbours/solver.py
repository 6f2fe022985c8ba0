"""The solver for neighbours, as `famc.cir.interface` describes it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.cir.interface import (
    ALONG_X,
    MIN_TOLERANCE,
    TOLERANCE,
    TURNING_TOLERANCE,
    Direction,
    Linearised,
    field_along,
    field_shifts,
    require_tolerance,
)
from famc.cir.neighbours.changing import ChangingProblem
from famc.cir.neighbours.coverage import MAX_SECONDS, RANGE, Problem, crossing, problem_of
from famc.cir.neighbours.layout import Layout, headings_of
from famc.cir.refine import Refined, refine
from famc.core.arrays import Floats, lengths
from famc.core.errors import AccuracyError, InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

_SPARE_SECONDS = 2.0  # of one solve toward a tolerance that is not promised
_MARGIN = 2.0  # Between surfaces that nearly touch, the error falls so slowly that the last change understates it.
_ROUNDING = 1e-13  # of the share that a slot is taken from


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    """The response at the `times` (s), to an absolute `tolerance` in probability, with each body's share."""
    require_tolerance(tolerance)
    layout = Layout.of(channel, receiver, headings_of(drift, times[-1]))
    tolerance = tolerance or (TURNING_TOLERANCE if layout.turns else TOLERANCE)
    refined = _converged(problem_of(channel, drift, layout, times, tolerance), _largest_change, tolerance)
    rate = refined.value[:, 0]
    held = refined.value[:, 1:]
    # The truth lies from 0 to 1, and rises unless ions leave. Moving into that set cannot raise the largest error.
    possible = np.maximum.accumulate(held)
    possible[:, 0] = receiver.nearest_possible(held[:, 0])
    possible = np.clip(possible, 0, 1)
    error = np.full(len(times), max(refined.error[0], np.abs(possible - held).max()))
    _require_met(error, tolerance)
    density = receiver.possible_rate(rate) / channel.diffusion_time
    bodies = {body.name: share for body, share in zip(channel.bodies, possible.T[1:], strict=True)}
    return Response(times, possible[:, 0], density, error, bodies)


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """Each slot's probability, from counts at the `times` (s), and its error."""
    promised = np.where(tolerances < MIN_TOLERANCE, TOLERANCE, tolerances)
    layout = Layout.of(channel, receiver, headings_of(drift, times[-1]))
    problem = problem_of(channel, drift, layout, times, min(float(promised.max()), TOLERANCE))

    def size_of(change: Floats) -> Floats:
        # A change passes through zero at some slot, where the error need not.
        sizes = np.abs(receiver.slot_shares(change[:, 1]))
        padded = np.pad(sizes, 1, mode="edge")
        return _MARGIN * np.maximum(sizes, np.minimum(padded[:-2], padded[2:]))

    refined = _converged(problem, size_of, promised)
    if (refined.error > tolerances).any():
        aims = np.minimum(np.maximum(tolerances, 1e3 * _ROUNDING), promised)
        finer = refine(
            problem.solve, size_of, aims, lambda levels: problem.seconds(levels) < _SPARE_SECONDS, refined.levels
        )
        refined = finer if finer and (finer.error <= promised).all() else refined
    values = receiver.slot_shares(refined.value[:, 1])
    return np.maximum(values, 0), np.maximum(refined.error, -values) + _ROUNDING * np.abs(refined.value[:, 1])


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
    """The probability at the `times` (s) as a smooth function of the fields (V/m), with its gradient."""
    headings = np.vstack([direction, headings_of(flow, times[-1])])
    if cause := crossing(channel, headings):
        raise InputError(cause)
    layout = Layout.of(channel, receiver, headings)
    unit = channel.diffusion_time
    drift = flow + field_along(direction, around, channel)
    problem = ChangingProblem.of(channel, drift, layout, times, tolerance)

    # The steps and the reach must serve any fields within the limits.
    middles = (problem.edges[:-1] + problem.edges[1:]) / 2 * unit % around.edges[-1]
    speeds = channel.peclet(channel.mobility) * limits
    pieces = np.searchsorted(around.edges, middles, side="right") - 1
    fastest = speeds[pieces] + channel.peclet(flow.peak_speed(times[-1]))
    extra_reach = float(lengths(speeds * np.diff(around.edges) / unit))
    problem = replace(problem, stable_speeds=np.maximum(fastest, problem.speeds), extra_reach=extra_reach)

    march = problem.march(_converged(problem, lambda change: _largest_change(change[:, :2]), tolerance).levels)
    reference = problem.moves(march)
    along = layout.frame @ direction
    shifts = field_shifts(channel, around, march.ends * unit) - field_shifts(channel, around, march.starts * unit)
    shifts /= channel.rx_radius

    def held(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        moves = reference + np.outer(shifts @ (fields - around.fields), along)
        probability, pull_back = march.linearise(problem.times, moves, along)
        return probability, lambda weights: pull_back(weights) @ shifts

    return held


def _largest_change(change: Floats) -> Floats:
    return _MARGIN * np.abs(change[:, 1:]).max(keepdims=True)[0]


def _converged(problem: Problem, size_of: Callable[[Floats], Floats], tolerances: Floats | float) -> Refined:
    refined = refine(
        problem.solve, size_of, tolerances, lambda levels: problem.seconds(levels) < MAX_SECONDS, problem.first_levels
    )
    _require_met(refined.error if refined else np.array([np.inf]), tolerances)
    assert refined
    return refined


def _require_met(errors: Floats, tolerances: Floats | float) -> None:
    errors, tolerances = np.broadcast_arrays(errors, tolerances)
    worst = np.argmax(errors / tolerances)
    if not errors[worst] <= tolerances[worst]:
        reached = f"; its best error estimate is {errors[worst]:.1e}" if errors[worst] < 1 else ""
        raise AccuracyError(
            f"the exact solver for bodies and a wall cannot reach a tolerance of {tolerances[worst]:.2g} within its "
            f"work limit{reached}. Its range is {RANGE}. Raise `tolerance`, or use particles: the `monte_carlo` model "
            "of a sweep, or the `montecarlo` target for a scenario"
        )
