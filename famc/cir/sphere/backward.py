"""One backward solve for all the slots of a periodic drift, and for all transmitters within a band of distances.

The band, and not the transmitter, fixes every resolution. So a result is the same whether or not it was cached.
"""

import functools
import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from famc.cir.cloud import Cloud
from famc.cir.sphere.planning import fewest_stops, plan_whole
from famc.cir.sphere.problem import Problem, Resolution
from famc.cir.sphere.scheme import Scheme
from famc.cir.sphere.surface import Sphere
from famc.core.arrays import Floats, merge_times

_BAND = math.sqrt(2)  # the ratio of a band's largest gap, between transmitter and sphere, to its smallest
_EDGE = 0.88  # of one band. No round distance then lies on an edge.
_MAX_WORK = 3e8  # Beyond this, a band's finer mesh would cost a lone point too much.


@dataclass(frozen=True)
class _Solve:
    """Two with the same `content` give the same result."""

    content: tuple[object, ...]
    scheme: Scheme = field(compare=False)
    legs: list[slice] = field(compare=False)
    moves: Floats = field(compare=False)


def shares_in_band(band: Problem, resolution: Resolution, cloud: Cloud) -> Floats:
    """The gains, or the shares bound if the sphere releases, for a `cloud` within the `band` of `plan_band`."""
    scheme = band.scheme(resolution)
    timeline = scheme.timeline
    outputs = band.outputs
    ends = np.concatenate([outputs[:1], _spacing(outputs) * np.arange(len(outputs))])
    first, *marks = timeline.edges.searchsorted(ends * (1 - 2e-9)).tolist()
    periods = [slice(*pair) for pair in pairwise(marks)]
    # The second leg starts from as sharp a change as the first, and takes the first period's steps too.
    legs = [slice(0, first), *periods]
    moves = timeline.forcing(timeline.all_steps).moves
    space = band.path.sphere, band.mesh, band.path.rank, resolution
    time = timeline.order, first, *marks, timeline.edges.tobytes(), moves.tobytes()
    chances = _chances(_Solve((*space, *time), scheme, legs, moves))
    return np.asarray(np.einsum("kij,ij->k", chances, band.start(scheme.basis, cloud)))


def plan_band(cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats) -> Problem | None:
    """A problem whose cloud fills this one's band, if the drift repeats between the outputs and sharing pays."""
    if cloud.release or not _repeats_between(cloud, sphere, outputs):
        return None
    if cloud.drift.repeats_after == 0 and len(fewest_stops(outputs)) < len(outputs):
        return None  # Each output would end a step, where a forward march could pass many at once.
    gap = cloud.distance - 1
    near = _EDGE * _BAND ** _band_of(gap - cloud.ball)
    far = _EDGE * _BAND ** (_band_of(gap + cloud.ball) + 1)
    filled = replace(cloud, distance=1 + (near + far) / 2, ball=(far - near) / 2)
    stops = merge_times(outputs, _spacing(outputs) * np.arange(1, len(outputs)))
    problem = plan_whole(filled, sphere, outputs, tolerances, stops=stops)
    # Only a forward march can stop once the ions have left.
    pays = problem.work(problem.first_guess) < _MAX_WORK and len(problem.edges) < 2 * problem.busy_steps
    return problem if pays else None


def _repeats_between(cloud: Cloud, sphere: Sphere, outputs: Floats) -> bool:
    """Whether the outputs are evenly spaced by whole periods of the drift, and the first lies in the first spacing."""
    spacing = _spacing(outputs)
    period = cloud.drift.repeats_after  # 0 if it is steady
    if period is None or (period and not _is_whole(spacing * cloud.channel.diffusion_time / period)):
        return False
    if np.abs(np.diff(outputs) - spacing).max(initial=0) > 1e-12 * outputs[-1]:
        return False
    return bool(outputs[0] <= spacing) if sphere.release else math.isclose(outputs[0], spacing, rel_tol=1e-12)


def _band_of(gap: float) -> int:
    return math.floor(math.log(gap / _EDGE, _BAND))


def forget() -> None:
    """Drop the cached solves, as a benchmark of a first point must."""
    _chances.cache_clear()


@functools.lru_cache(maxsize=24)
def _chances(solve: _Solve) -> Floats:
    return solve.scheme.chances(solve.legs, solve.moves)


def _spacing(outputs: Floats) -> float:
    return float(outputs[1] - outputs[0] if len(outputs) > 1 else outputs[0])


def _is_whole(periods: float) -> bool:
    return math.isclose(periods, round(periods), rel_tol=1e-12)
