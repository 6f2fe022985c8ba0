"""One backward solve for all the slots of a periodic drift, and for all transmitters within a band of distances.

The band, and not the transmitter, fixes every resolution. So a result is the same whether or not its solves were cached.
"""

import math
from collections import OrderedDict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.exact.problem import Problem, Resolution, pose_whole
from famc.cir.exact.sphere import Sphere
from famc.core.arrays import Floats

_BANDS_PER_DOUBLING = 2  # of the gap between the transmitter and the sphere
_MAX_WORK = 3e8  # Beyond this, a band's finer mesh would cost a lone point too much.
_KEPT_VALUES = 4_000_000
_solves: OrderedDict[tuple[object, ...], Floats] = OrderedDict()


def pose_band(cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats) -> Problem | None:
    """The problem for the cloud's band, if the drift repeats between the outputs and sharing pays."""
    spacing, period = _spacing(outputs), cloud.drift.repeats_after
    aligned = outputs[0] <= spacing if sphere.release else math.isclose(outputs[0], spacing, rel_tol=1e-12)
    if period is None or not aligned or np.abs(np.diff(outputs) - spacing).max(initial=0) > 1e-12 * outputs[-1]:
        return None
    if period and abs(math.remainder(spacing * cloud.channel.diffusion_time / period, 1)) > 1e-12:
        return None
    near, far = (_BANDS_PER_DOUBLING * math.log2(cloud.distance - 1 + side * cloud.ball) for side in (-1, 1))
    near, far = (
        2 ** (math.floor(each + 0.37) / _BANDS_PER_DOUBLING - 0.37 / _BANDS_PER_DOUBLING) for each in (near, far + 1)
    )
    band = replace(cloud, distance=1 + (near + far) / 2, ball=(far - near) / 2)
    problem = pose_whole(band, sphere, outputs, tolerances, stops=spacing * np.arange(1, len(outputs)))
    # Only a forward march can stop once the ions have left.
    pays = problem.work(problem.first_guess) < _MAX_WORK and len(problem.edges) < 2 * problem.busy_steps
    return problem if pays else None


def band_shares(problem: Problem, resolution: Resolution, cloud: Cloud) -> Floats:
    """The gains, or the shares bound if the sphere releases, for a `cloud` in the problem's band."""
    scheme, outputs = problem.scheme(resolution), problem.outputs
    marks = np.searchsorted(
        scheme.edges, np.append(outputs[0], _spacing(outputs) * np.arange(len(outputs) + 1)) * (1 - 2e-9)
    )
    periods = [slice(*pair) for pair in pairwise(marks[1:].tolist())]
    legs = [slice(0, int(marks[0])), *periods[:-1]] if problem.path.sphere.release else periods
    moves = scheme.moves()
    key = (
        problem.path.sphere,
        problem.mesh,
        problem.path.rank,
        resolution,
        problem.step_order,
        marks.tobytes(),
        scheme.edges.tobytes(),
        moves.tobytes(),
    )
    chances = _solves.pop(key, None)
    _solves[key] = chances = scheme.chances(legs, moves) if chances is None else chances
    while sum(each.size + 6000 for each in _solves.values()) > _KEPT_VALUES or len(_solves) > 64:
        _solves.popitem(last=False)
    return np.einsum("kij,ij->k", chances, problem.start(resolution, cloud))


def forget() -> None:
    """Drop the cached solves, as a benchmark of a first point must."""
    _solves.clear()


def _spacing(outputs: Floats) -> float:
    return float(outputs[1] - outputs[0] if len(outputs) > 1 else outputs[0])
