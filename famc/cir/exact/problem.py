"""What stays fixed while the resolution is refined: the frame, the mesh and the coarsest steps."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.cloud import Cloud, standoff
from famc.cir.coverage import MIN_TOLERANCE
from famc.cir.exact.basis import Basis, basis
from famc.cir.exact.extent import Trips, find_trips, fit_mesh
from famc.cir.exact.lanes import LANES
from famc.cir.exact.path import Path, drift_frame
from famc.cir.exact.radial import Mesh
from famc.cir.exact.scheme import Counts, Scheme
from famc.cir.exact.sphere import Sphere
from famc.cir.exact.steps import plan_steps
from famc.core.arrays import Floats, lengths, merge_times, subdivide

NEGLECTED = 0.02  # of a tolerance, for cutting the domain, holding far clouds back and stopping early
_CHEAP = 2e7  # work below which the scattered field is not worth posing
_TILTED = 2e-5  # the tolerance for which a tilted problem is first resolved
_MAX_VALUES = 4e7  # in the factors of one step


@dataclass(frozen=True)
class Resolution:
    splits: int  # steps per planned step
    radial: int  # the degree of the elements
    degree: int  # of the harmonics
    order: int

    def finer(self, axis: str) -> "Resolution":
        value = getattr(self, axis)
        grown = 2 * value if axis == "splits" else max(value + 2, round(1.25 * value))
        if axis == "degree" and not self.order:
            grown = _filling_lanes(grown)
        return replace(self, **{axis: grown})


@dataclass(frozen=True)
class Problem:
    """`busy_steps` must be taken before the ions can have left."""

    path: Path
    mesh: Mesh
    edges: Floats
    step_order: int
    outputs: Floats
    negligible: float
    arrives: bool
    busy_steps: int
    first_guess: Resolution

    def basis(self, resolution: Resolution) -> Basis:
        order = min(resolution.order, resolution.degree)
        return basis(
            self.path.sphere, self.mesh, resolution.radial, resolution.degree, order, self.path.rank < 3, self.path.tilt
        )

    def scheme(self, resolution: Resolution) -> Scheme:
        edges = subdivide(self.edges, resolution.splits) if resolution.splits > 1 else self.edges
        return Scheme(self.path, self.basis(resolution), edges, self.step_order, self.negligible)

    def start(self, resolution: Resolution, cloud: Cloud) -> Floats:
        """The field at the release of `cloud`."""
        if self.path.scatters:
            return np.zeros(self.basis(resolution).shape)
        return self.basis(resolution).release(-cloud.distance * self.path.frame[:, 0], cloud.ball)

    def solve(self, resolution: Resolution, cloud: Cloud, max_work: float) -> Counts | None:
        max_steps = max_work / self.work(resolution) * self.busy_steps * resolution.splits
        return self.scheme(resolution).solve(self.start(resolution, cloud), self.outputs, max_steps)

    def work(self, resolution: Resolution) -> float:
        """Roughly the multiply-adds of the busy steps; infinite if they would not fit in memory."""
        order, rank = min(resolution.order, resolution.degree), self.path.rank
        columns = (resolution.degree + 1 - order / 2) * (1 + order * (rank - 1))
        values = columns * resolution.radial * (len(self.mesh.edges) - 1)
        if values * resolution.radial * self.step_order > _MAX_VALUES:
            return math.inf
        substeps = self.step_order * (self.step_order + 1) / 2 * resolution.splits * self.busy_steps
        return substeps * (values * (3 * resolution.radial + 20 * rank) + 2000)


def pose(cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats) -> Problem | None:
    """The cheaper of the two forms, or None if the cloud never comes near."""
    whole = pose_whole(cloud, sphere, outputs, tolerances)
    work = whole.work(whole.first_guess)
    if not whole.arrives:
        return None
    if work < _CHEAP or cloud.ball or not sphere.is_papers:
        return whole
    scattered = _pose_scattered(cloud, sphere, outputs, tolerances)
    return scattered if scattered is None or scattered.work(scattered.first_guess) < 2 * work else whole


def pose_whole(
    cloud: Cloud,
    sphere: Sphere,
    outputs: Floats,
    tolerances: Floats,
    *,
    stops: ArrayLike = (),
    steered: float = 0.0,
    tilt: float = 0.0,
) -> Problem:
    """March the whole concentration. Allow for other fields along x, and for the speed `steered`, if it is given."""
    end, gap = outputs[-1], cloud.distance - cloud.ball - 1
    outline = cloud.outline(end)
    first = min(max(gap, cloud.ball / 4) ** 2 / 400, end / 2, outline[1] / 2)
    survey = merge_times(outline, first * 1.5 ** np.arange(math.log(end / first) / math.log(1.5)))
    moves = np.diff(Path(cloud, sphere, np.eye(3), 3).travel(survey), axis=0).reshape(-1, 3)
    path = Path(cloud, sphere, *drift_frame(np.vstack([moves, [1, 0, 0]]) if steered else moves), tilt=tilt)
    onset = min((gap + cloud.ball / 4) ** 2 / 16, outputs[0])
    return _pose(path, survey, outputs, tolerances, merge_times(outputs, stops), onset, steered)


def _pose_scattered(cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats) -> Problem | None:
    """March the scattered field, while the cloud is near. Returns None if it never is."""
    clearance = math.sqrt(2 * math.log(2 / (NEGLECTED * tolerances.min())))
    survey = cloud.survey(outputs[-1], clearance)
    centre = cloud.centre(survey)
    near = np.flatnonzero(standoff(centre, survey) < clearance)
    if not near.size:
        return None
    encounter = slice(max(near[0] - 1, 0), near[-1] + 2)
    path = Path(cloud, sphere, *drift_frame(np.diff(centre[encounter], axis=0)), clearance)
    return _pose(path, survey[encounter], outputs, tolerances, outputs, 0.0, 0.0)


def _pose(
    path: Path, survey: Floats, outputs: Floats, tolerances: Floats, stops: Floats, onset: float, steered: float
) -> Problem:
    # A tolerance far below the others is for a share that is itself tiny, and asks for reach more than for digits.
    tolerance = _TILTED if path.tilt else max(float(tolerances.min()), min(float(tolerances.max()), 1e-6), MIN_TOLERANCE)
    strictest = np.minimum.accumulate(tolerances[::-1])[::-1]
    folds = 2 * np.log(5 / strictest[np.minimum(np.searchsorted(outputs, survey), len(outputs) - 1)])
    if path.tilt:  # The field is of order one, times a known factor.
        log_factor = abs(path.tilt) * (1 + path.cloud.ball) - path.tilt * (
            path.centre(survey)[:, 2] + path.tilt * survey
        )
        folds = np.maximum.accumulate(np.maximum(folds + 2 * log_factor, 2 * math.log(5 / _TILTED)))
    trips, cloud, to_the_end = find_trips(path, survey, folds), path.cloud, path.scatters or path.tilt != 0
    last = float(trips.arrival.max(initial=0)) + (3 / path.sphere.release if path.sphere.release else 0)
    busy = float(survey[-1]) if to_the_end else last
    steps = plan_steps(path, survey, stops, onset, busy, tolerance)
    speed = steps.speed
    if path.scatters:  # A held cloud may move faster than the drift, but only while it is far.
        speed = min(speed, float((lengths(np.diff(cloud.centre(survey), axis=0)) / np.diff(survey)).max()))
    fastest = max(speed, steered)
    nearest = 1.5 if path.scatters else cloud.distance + cloud.ball + 0.5
    mesh = fit_mesh(trips, nearest, fastest, _skin(path, fastest, outputs[0]))
    return Problem(
        path,
        mesh,
        steps.edges,
        steps.order,
        outputs,
        negligible=-1.0 if to_the_end else NEGLECTED * float(tolerances.min()) / 10,
        arrives=bool(trips.arrival.any()),
        busy_steps=int(np.searchsorted(steps.edges, busy)) + 1,
        first_guess=_first_guess(path, survey, trips, speed, tolerance),
    )


def _skin(path: Path, speed: float, first_output: float) -> float:
    """The first element's thickness: a few of the thinnest boundary layer's, of drift, early diffusion or decay."""
    gap = path.cloud.distance - path.cloud.ball - 1
    diffused = math.sqrt(max(first_output, gap**2 / 30))
    skin = 1 / max(1 / 1.2, speed / 6, 1 / (2 * diffused), math.sqrt(path.sphere.decay) / 6)
    # A release within the first element is read off a polynomial that also holds the boundary layer.
    return skin if path.scatters or gap > skin else 0.6 * skin


def _first_guess(path: Path, survey: Floats, trips: Trips, speed: float, tolerance: float) -> Resolution:
    """The harmonics must resolve the boundary layer on the sphere, and the trips' width as seen from its centre."""
    digits = math.log(tolerance) / math.log(2e-5)
    wake = np.minimum(trips.detail * trips.bulge, np.sqrt(11 * digits * speed * trips.bulge)).max(initial=0)
    degree = max(2, round(max(digits * (1 + 2 * math.sqrt(speed)), (0.5 if path.scatters else 0.7) * wake)))
    radial = min(max(4, round(6 * digits)), 12)
    if path.rank == 1:
        return Resolution(1, radial, _filling_lanes(degree), 0)
    moves = np.diff(path.travel(survey), axis=0).reshape(-1, 3)
    sideways = float(lengths(moves[:, :2]).sum() / (lengths(moves).sum() + 1e-300))
    return Resolution(1, radial, degree, max(2, round(degree * min(2 * sideways, 0.5))))


def _filling_lanes(degree: int) -> int:
    return degree - (degree + 1) % -LANES
