"""The sphere's exact solver, as `interface` describes it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.cir.cloud import Cloud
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
from famc.cir.sphere.convergence import MAX_WORK, converge
from famc.cir.sphere.coverage import RANGE
from famc.cir.sphere.planning import plan, plan_whole
from famc.cir.sphere.problem import NEGLECTED, Problem, Resolution
from famc.cir.sphere.shares import plain_shares, sharpened
from famc.cir.sphere.surface import Sphere
from famc.cir.sphere.time_steps import STABLE
from famc.core.arrays import Floats, subdivide
from famc.core.errors import AccuracyError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

_MODERATE = 1e-8  # Down to this tolerance, one plain solve costs less than a loose one and its sharpening.
_OUT_OF_REACH = 1.5 * NEGLECTED  # of the loosest tolerance. A solve for that one cannot meet a tighter one by the way.
_TRUSTED, _TRUSTED_WORK = 1e-3, 2e8  # `linearise` takes a small first guess for this tolerance unchecked


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    """The response at the `times` (s), to an absolute `tolerance` in probability."""
    require_tolerance(tolerance)
    cloud = Cloud.of(channel, drift)
    sphere = Sphere.of(channel, receiver)
    outputs = times / channel.diffusion_time
    tolerances = np.full(len(times), tolerance or TOLERANCE)
    problem = plan(cloud, sphere, outputs, tolerances)
    if problem and problem.path.rank > 1 and tolerance is None:
        tolerances[:] = TURNING_TOLERANCE
        problem = plan(cloud, sphere, outputs, tolerances)
    if problem is None:
        return Response(times, np.zeros(len(times)), np.zeros(len(times)), NEGLECTED * tolerances)

    def solve(resolution: Resolution) -> Floats | None:
        counts = problem.solve(resolution, cloud, 2 * MAX_WORK)
        return None if counts is None else np.array([counts.bound, counts.rate])

    estimate = converge(problem, solve, tolerances)
    probability, rate = estimate.values
    # The truth lies from 0 to 1, and rises unless ions leave. Moving into that set cannot raise the largest error.
    possible = np.clip(probability if sphere.release else np.maximum.accumulate(probability), 0, 1)
    errors = np.full(len(times), max(estimate.errors.max(), np.abs(possible - probability).max()))
    _require_met(errors, tolerances)
    return Response(times, possible, (rate if sphere.release else np.maximum(rate, 0)) / channel.diffusion_time, errors)


def shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """Each slot's probability, from counts at the `times` (s), and its error."""
    cloud = Cloud.of(channel, drift)
    sphere = Sphere.of(channel, receiver)
    outputs = times / channel.diffusion_time
    promised = np.where(tolerances < MIN_TOLERANCE, TOLERANCE, tolerances)
    # The tightest tolerances are for tiny slots, which have cheaper means than the finest plain solve.
    loosest = min(float(promised.max()), TOLERANCE)
    is_moderate = _MODERATE <= tolerances.min() < _OUT_OF_REACH * loosest
    first = promised if is_moderate else np.maximum(promised, loosest)
    values, errors = plain_shares(cloud, sphere, outputs, receiver, first)
    _require_met(errors, np.maximum(promised, loosest))
    values, errors = sharpened(cloud, sphere, outputs, receiver, tolerances, values, errors)
    if not is_moderate and (errors > promised).any():
        new_values, new_errors = plain_shares(cloud, sphere, outputs, receiver, promised)
        values = np.where(new_errors < errors, new_values, values)
        errors = np.minimum(new_errors, errors)
    _require_met(errors, promised)
    return values, errors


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
    unit = channel.diffusion_time
    sphere = Sphere.of(channel, receiver)
    cloud = Cloud.of(channel, flow + field_along(direction, around, channel))
    outputs = times / unit
    speeds = channel.peclet(channel.mobility) * limits * max(1, 1 + 2 * sphere.contrast)
    speeds += channel.peclet(flow.peak_speed(times[-1]))
    tolerances = np.full(len(times), tolerance)
    problem = plan_whole(cloud, sphere, outputs, tolerances, steered=speeds.max() * np.array(direction))
    problem = _stable_at(speeds, problem, around, unit)

    def solve(resolution: Resolution) -> Floats | None:
        counts = problem.solve(resolution, cloud, 2 * MAX_WORK)
        return None if counts is None else counts.bound[None]

    resolution = problem.first_guess
    if tolerance < _TRUSTED or problem.work(resolution) > _TRUSTED_WORK:
        estimate = converge(problem, solve, tolerances)
        _require_met(estimate.errors, tolerances)
        resolution = estimate.base
    scheme = problem.scheme(resolution)
    start = problem.start(scheme.basis, cloud)
    timeline = scheme.timeline
    moments, changes = timeline.substeps(timeline.all_steps)
    reference = timeline.forcing(timeline.all_steps).moves
    along = np.append(problem.path.frame @ direction, np.zeros(3))
    shifts = changes(field_shifts(channel, around, moments * unit)) / channel.rx_radius

    def bound(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        moves = reference + np.outer(shifts @ (fields - around.fields), along)
        probability, pull_back = scheme.linearise(start, moves, along[:3])
        return probability, lambda weights: pull_back(weights) @ shifts

    return bound


def _stable_at(speeds: Floats, problem: Problem, waveform: Waveform, unit: float) -> Problem:
    """Cut the steps, so that the march is stable at the `speeds` in each piece of a waveform. `unit` is r²/D (s)."""
    widths = np.diff(problem.edges)
    phases = (problem.edges[:-1] + widths / 2) * unit % waveform.edges[-1]
    pieces = np.searchsorted(waveform.edges, phases, side="right") - 1
    splits = np.maximum(1, np.ceil(widths * speeds[pieces] ** 2 / STABLE))
    edges = subdivide(problem.edges, splits)
    order = max(problem.step_order - (len(edges) > 2 * len(problem.edges)), 3)  # Halved steps need less of it.
    return replace(problem, edges=edges, busy_steps=len(edges), step_order=order)


def _require_met(errors: Floats, tolerances: Floats) -> None:
    worst = np.argmax(errors / tolerances)
    if errors[worst] > tolerances[worst] * (1 + 1e-12):
        reached = f"; its best error estimate is {errors[worst]:.1e}" if errors[worst] < 1 else ""
        raise AccuracyError(
            f"the exact solver cannot reach a tolerance of {tolerances[worst]:.2g} within its work limit{reached}. Its "
            f"range is {RANGE}. Raise `tolerance`, or use Monte Carlo: the `monte_carlo` model of a sweep, or the "
            "`montecarlo` target for a scenario"
        )
