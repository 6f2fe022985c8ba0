"""Slot probabilities, each to its own tolerance, however small the slot."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.sphere.backward import plan_band, shares_in_band
from famc.cir.sphere.convergence import MAX_WORK, converge
from famc.cir.sphere.planning import fewest_stops, plan, plan_whole
from famc.cir.sphere.problem import NEGLECTED, Problem, Resolution
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import Floats
from famc.model.receivers import Receiver
from famc.model.release import is_axial

_EFFORT = 1e9  # work in one solve toward a tolerance that is not promised
_MAX_TILT = 6.0  # The count then cancels by e^12.
_LOOSE = 1e-2
_TAIL_MARGIN = 10.0  # Far in an untilted cloud's tail, a refinement's change can understate the error severalfold.


def plain_shares(
    cloud: Cloud, sphere: Sphere, outputs: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """The shares and their errors: by a band's backward solve if that pays, and else by a forward march."""
    band = plan_band(cloud, sphere, outputs, tolerances)
    if band is None:
        return _from_first_arrivals(cloud, sphere, outputs, receiver, tolerances)

    def solve(resolution: Resolution) -> Floats:
        shares = shares_in_band(band, resolution, cloud)
        return (shares if sphere.release else receiver.slot_shares_from(shares, shares.cumsum()))[None]

    estimate = converge(band, solve, tolerances)
    return _possible(estimate.values[0], estimate.errors)


def sharpened(
    cloud: Cloud,
    sphere: Sphere,
    outputs: Floats,
    receiver: Receiver,
    tolerances: Floats,
    values: Floats,
    errors: Floats,
) -> tuple[Floats, Floats]:
    """Solve again for the slots whose `errors` exceed their `tolerances`, and keep whichever result is the surer."""
    for tilted in (True, False):
        unmet = np.flatnonzero(errors > tolerances)
        if not unmet.size:
            break
        times = outputs[: unmet[-1] + 1]
        margin = 1.0 if tilted else _TAIL_MARGIN
        wanted = np.where(errors > tolerances, tolerances, _LOOSE)[: len(times)] / margin
        if not tilted:
            problem = _plan_first_arrivals(cloud, sphere, times, wanted)
        elif tilt := _useful_tilt(cloud, times[-1]):
            problem = plan_whole(cloud, sphere, times, wanted, stops=fewest_stops(times), tilt=tilt)
        else:
            continue
        new_values, new_errors = _forward(problem, cloud, receiver, wanted, _EFFORT)
        new_errors = margin * new_errors
        surer = unmet[new_errors[unmet] < errors[unmet]]
        values[surer] = new_values[surer]
        errors[surer] = new_errors[surer]
    return values, errors


def _from_first_arrivals(
    cloud: Cloud, sphere: Sphere, outputs: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """By a forward march, which leaves out the outputs that come before the ions can.

    A solve would have to resolve their thin boundary layer, only to find them empty.
    """
    bounds = _too_early(cloud, sphere, outputs[:-1], NEGLECTED * float(tolerances.min()))
    early = len(bounds)
    # What did arrive by then is in the next slot's gain.
    misplaced = np.zeros(len(outputs) - early)
    misplaced[0] = bounds.max(initial=0)
    tolerances = tolerances[early:] - misplaced
    problem = plan(cloud, sphere, outputs[early:], tolerances, interpolates=True)
    values, errors = _forward(problem, cloud, receiver, tolerances, MAX_WORK)
    return np.concatenate([np.zeros(early), values]), np.concatenate([bounds, errors + misplaced])


def _too_early(cloud: Cloud, sphere: Sphere, times: Floats, negligible: float) -> Floats:
    """For each of the first `times` at which it is `negligible`, a bound on the share that has touched the sphere.

    No ion nears the sphere faster than one that the highest speed carries straight at a plane across the gap.
    """
    gap = cloud.distance - cloud.ball - 1

    def bounds_at(times: Floats, speed: float) -> Floats:
        bounds = (math.erfc((gap - speed * time) / (2 * math.sqrt(time))) for time in times)
        return np.fromiter(takewhile(lambda bound: bound <= negligible, bounds), float)

    times = times[: len(bounds_at(times, speed=0))]
    if not times.size:
        return times
    channel = cloud.channel
    duration = times[-1] * channel.diffusion_time
    if sphere.bends:
        in_field = cloud.drift.field_part.peak_speed(duration) * max(1 + 2 * sphere.contrast, 1 - sphere.contrast)
        speed = channel.peclet(in_field + cloud.drift.flow_part.peak_speed(duration))
    else:
        speed = channel.peclet(cloud.drift.peak_speed(duration))
    return bounds_at(times, speed)


def _plan_first_arrivals(cloud: Cloud, sphere: Sphere, times: Floats, tolerances: Floats) -> Problem | None:
    """The usual plan, with more steps if it has too few to follow the steep rise of the first arrivals."""
    problem = plan(cloud, sphere, times, tolerances, interpolates=True)
    if problem and len(problem.edges) < 16:
        return replace(problem, first_guess=replace(problem.first_guess, splits=8))
    return problem


def _useful_tilt(cloud: Cloud, end: float) -> float:
    """Half the mean drift, if that is along x and carries the cloud well past the sphere by the `end`; else 0."""
    passed = float(cloud.centre(np.array([end]))[0, 0])
    limit = min(_MAX_TILT, 150 / (cloud.distance + cloud.ball))  # The release must not overflow.
    tilt = float(np.clip((passed + cloud.distance) / (2 * end), -limit, limit))
    passed -= 2 * tilt * cloud.release  # The last ions to be born are behind.
    return tilt if tilt * passed > 6 and is_axial(cloud.drift, end * cloud.channel.diffusion_time) else 0.0


def _forward(
    problem: Problem | None, cloud: Cloud, receiver: Receiver, tolerances: Floats, max_work: float
) -> tuple[Floats, Floats]:
    if problem is None:
        return np.zeros(len(tolerances)), NEGLECTED * tolerances

    def solve(resolution: Resolution) -> Floats | None:
        counts = problem.solve(resolution, cloud, 2 * max_work)
        return None if counts is None else receiver.slot_shares_from(counts.gain, counts.bound)[None]

    estimate = converge(problem, solve, tolerances, max_work)
    return _possible(estimate.values[0], estimate.errors)


def _possible(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Moving a share into [0, 1] cannot raise its error, but shows that the error was at least that move."""
    possible = values.clip(0, 1)
    return possible, np.maximum(errors, np.abs(possible - values))
