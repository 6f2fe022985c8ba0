"""Slot probabilities, each to its own tolerance, however small the slot."""

from dataclasses import replace

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.sphere.backward import plan_band
from famc.cir.sphere.convergence import MAX_WORK, converge
from famc.cir.sphere.planning import plan, plan_whole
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
    """The shares and their errors."""
    band = plan_band(cloud, sphere, outputs, tolerances)
    if band is None:
        return _forward(plan(cloud, sphere, outputs, tolerances), cloud, receiver, tolerances, MAX_WORK)

    def solve(resolution: Resolution) -> Floats:
        found = band.shares(resolution, cloud)
        return (found if receiver.accumulates or sphere.release else np.cumsum(found))[None]

    found = converge(band.problem, solve, tolerances)
    return _possible(found.values[0], found.errors)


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
        count = unmet[-1] + 1
        wanted, times = np.where(errors > tolerances, tolerances, _LOOSE)[:count], outputs[:count]
        margin = 1.0 if tilted else _TAIL_MARGIN
        wanted = wanted / margin
        if not tilted:
            problem = plan(cloud, sphere, times, wanted)
            if problem and len(problem.edges) < 16:  # So few steps cannot follow the first arrivals' steep rise.
                problem = replace(problem, first_guess=replace(problem.first_guess, splits=8))
        elif tilt := _useful_tilt(cloud, times[-1]):
            problem = plan_whole(cloud, sphere, times, wanted, tilt=tilt)
        else:
            continue
        found, doubts = _forward(problem, cloud, receiver, wanted, _EFFORT)
        doubts = margin * doubts
        surer = unmet[doubts[unmet] < errors[unmet]]
        values[surer], errors[surer] = found[surer], doubts[surer]
    return values, errors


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
        return None if counts is None else (counts.gain if receiver.accumulates else counts.bound)[None]

    found = converge(problem, solve, tolerances, max_work)
    return _possible(found.values[0], found.errors)


def _possible(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Moving a share into [0, 1] cannot raise its error, but shows that the error was at least that move."""
    possible = np.clip(values, 0, 1)
    return possible, np.maximum(errors, np.abs(possible - values))
