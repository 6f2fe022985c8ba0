"""Choose a problem's form, frame, mesh and steps, and guess its resolution."""

import math
from dataclasses import replace

import numpy as np

from famc.cir.cloud import Cloud, standoff
from famc.cir.interface import MIN_TOLERANCE
from famc.cir.sphere.domain import Trips, find_trips, fit_mesh
from famc.cir.sphere.path import Path, drift_frame
from famc.cir.sphere.problem import NEGLECTED, Problem, Resolution, whole_vectors
from famc.cir.sphere.surface import Sphere
from famc.cir.sphere.time_steps import plan_steps, with_some_stops
from famc.core.arrays import Floats, differences, lengths, merge_times

_CHEAP = 2e7  # work below which the scattered field is not worth posing
_FEW_OUTPUTS = 40  # cost too little for interpolation to pay
_UNSTEERED = np.zeros(3)
_MAX_BIRTHS = 6  # knots of the drift within a slow release, from which trips are followed
_TILTED = 2e-5  # the tolerance of a tilted field, which is of order one however small the concentration is


def plan(
    cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats, *, interpolates: bool = False
) -> Problem | None:
    """The cheaper of the two forms, or None if the cloud never comes near.

    If it `interpolates`, crowded outputs do not each end a step. That suits counts, but leaves their rates rough.
    """
    stops = fewest_stops(outputs) if interpolates else outputs
    whole = plan_whole(cloud, sphere, outputs, tolerances, stops=stops)
    work = whole.work(whole.first_guess)
    if not whole.arrives:
        return None
    if work < _CHEAP or cloud.ball or cloud.release or not sphere.is_papers:
        return whole
    scattered = _plan_scattered(cloud, sphere, outputs, tolerances, stops)
    return scattered if scattered is None or scattered.work(scattered.first_guess) < 2 * work else whole


def fewest_stops(outputs: Floats) -> Floats:
    """The outputs that must each end a step, if crowded ones may be interpolated."""
    return outputs[-1:] if len(outputs) > _FEW_OUTPUTS else outputs


def plan_whole(
    cloud: Cloud,
    sphere: Sphere,
    outputs: Floats,
    tolerances: Floats,
    *,
    stops: Floats | None = None,
    steered: Floats = _UNSTEERED,
    tilt: float = 0.0,
) -> Problem:
    """March the whole concentration, with steps that end at the `stops`, or by default at every output.

    If `steered` is given, allow for other fields in its direction, up to its speed.
    """
    end = outputs[-1]
    gap = cloud.distance - cloud.ball - 1
    release_end = min(cloud.release, end)

    # Sample the drift at its own outline, and at growing ages from the start and from the end of the release.
    outline = cloud.outline(end)
    first_age = min(max(gap, cloud.ball / 4) ** 2 / 400, end / 2, outline[1] / 2)
    ages = first_age * 1.5 ** np.arange(math.log(end / first_age) / math.log(1.5))
    samples = merge_times(outline, ages, np.minimum(release_end + ages, end))

    centre = cloud.centre(samples)
    travel = Path(cloud, sphere, np.eye(3), 3).travel(samples) if sphere.bends else centre
    moves = differences(travel).reshape(-1, 3)
    frame, rank = drift_frame(np.vstack([moves, steered]) if steered.any() else moves)
    path = Path(cloud, sphere, frame, rank, tilt=tilt)
    onset = min((gap + cloud.ball / 4) ** 2 / 16, outputs[0])  # of the arrivals
    step_ends = merge_times(outputs if stops is None else stops, release_end)
    return _plan(path, samples, centre, outputs, tolerances, step_ends, onset, math.hypot(*steered))


def _plan_scattered(cloud: Cloud, sphere: Sphere, outputs: Floats, tolerances: Floats, stops: Floats) -> Problem | None:
    """March the scattered field, while the cloud is near. Returns None if it never is."""
    clearance = math.sqrt(2 * math.log(2 / (NEGLECTED * tolerances.min())))
    samples = cloud.sample_times(outputs[-1], clearance)
    centre = cloud.centre(samples)
    near = np.flatnonzero(standoff(centre, samples) < clearance)
    if not near.size:
        return None
    encounter = slice(max(near[0] - 1, 0), near[-1] + 2)
    path = Path(cloud, sphere, *drift_frame(np.diff(centre[encounter], axis=0)), clearance)
    return _plan(path, samples[encounter], centre[encounter], outputs, tolerances, stops, 0.0, 0.0)


def _plan(
    path: Path,
    samples: Floats,
    centre: Floats,
    outputs: Floats,
    tolerances: Floats,
    stops: Floats,
    onset: float,
    steered: float,
) -> Problem:
    """Fit steps and a mesh to a `path`, whose free cloud has this `centre` at the `samples`.

    Arrivals begin at `onset`, and a search may reach the speed `steered`.
    """
    # A tolerance far below the others is for a share that is itself tiny, and asks for reach more than for digits.
    tolerance = max(float(tolerances.min()), min(float(tolerances.max()), 1e-6), MIN_TOLERANCE)
    tolerance = _TILTED if path.tilt else tolerance
    trips = _trips_of_all_births(path, samples, centre, outputs, tolerances)
    cloud = path.cloud
    to_the_end = path.scatters or path.tilt != 0  # Neither field tells how many ions are left.
    time_bound = 3 / path.sphere.release if path.sphere.release else 0
    last_arrival = float(trips.arrival.max(initial=0)) + cloud.release + time_bound
    busy = float(samples[-1]) if to_the_end else last_arrival
    steps = plan_steps(path, samples, stops, onset, busy, tolerance)
    edges = with_some_stops(steps.edges, outputs, steps.jumps, tolerance)
    far_speed = float((lengths(differences(centre)) / differences(samples)).max())
    # A held cloud may move faster than the drift, but only while it is far.
    speed = min(steps.speed, far_speed) if path.scatters else steps.speed
    fastest = max(speed, steered)
    nearest = 1.5 if path.scatters else cloud.distance + cloud.ball + 0.5
    mesh = fit_mesh(trips, nearest, fastest, _skin(path, fastest, outputs[0]))
    return Problem(
        path,
        mesh,
        edges,
        steps.order,
        outputs,
        negligible=-1.0 if to_the_end else NEGLECTED * float(tolerances.min()) / 10,
        arrives=bool(trips.arrival.any()),
        has_drift=fastest > 0 or path.tilt != 0 or path.scatters,
        busy_steps=int(np.searchsorted(edges, busy)) + 1,
        first_guess=_first_guess(path, samples, trips, speed, far_speed, tolerance),
    )


def _trips_of_all_births(path: Path, samples: Floats, centre: Floats, outputs: Floats, tolerances: Floats) -> Trips:
    """Those of the first ions, and of some that a slow release sends into another drift."""
    first = find_trips(path, path.followed(centre, samples), samples, _budget(path, samples, outputs, tolerances))
    last_birth = min(path.cloud.release, 0.99 * outputs[-1])
    if not last_birth or path.cloud.drift.repeats_after == 0:
        return first
    by_birth = [first]
    knots = path.cloud.knots(last_birth)
    for birth in merge_times([last_birth / 2, last_birth], knots[:: len(knots) // _MAX_BIRTHS + 1]):
        later = replace(path, cloud=path.cloud.born_at(birth))
        end = outputs[-1] - birth
        ages = merge_times(later.cloud.outline(end), samples[samples < end])
        by_birth.append(find_trips(later, later.centre(ages), ages, _budget(later, ages, outputs - birth, tolerances)))
    return Trips(*np.hstack(by_birth))


def _budget(path: Path, times: Floats, outputs: Floats, tolerances: Floats) -> Floats:
    """The budget (see `domain`) of a trip that ends at each of the `times`, for the strictest output after it."""
    strictest = np.minimum.accumulate(tolerances[::-1])[::-1]
    budget = 2 * np.log(5 / strictest[np.minimum(np.searchsorted(outputs, times), len(outputs) - 1)])
    if not path.tilt:
        return budget
    tilt = path.tilt
    log_factor = abs(tilt) * (1 + path.cloud.ball) - tilt * (path.centre(times)[:, 2] + tilt * times)
    return np.maximum.accumulate(np.maximum(budget + 2 * log_factor, 2 * math.log(5 / _TILTED)))


def _skin(path: Path, speed: float, first_output: float) -> float:
    """The first element's thickness: a few of the thinnest boundary layer's, of drift, early diffusion or decay."""
    gap = path.cloud.distance - path.cloud.ball - 1
    diffused = math.sqrt(max(first_output, gap**2 / 30))
    skin = 1 / max(1 / 1.2, speed / 6, 1 / (2 * diffused), math.sqrt(path.sphere.decay) / 6)
    # A release within the first element is read off a polynomial that also holds the boundary layer.
    return skin if path.scatters or gap > skin else 0.6 * skin


def _first_guess(
    path: Path, samples: Floats, trips: Trips, speed: float, far_speed: float, tolerance: float
) -> Resolution:
    """The harmonics must resolve the boundary layer on the sphere, and the trips' width as seen from its centre."""
    digits = math.log(tolerance) / math.log(2e-5)  # relative to the default tolerance's
    wake = np.minimum(trips.detail * trips.bulge, np.sqrt(11 * digits * far_speed * trips.bulge)).max(initial=0)
    for_layer = digits * (1 + 2 * math.sqrt(speed))
    for_wake = (0.5 if path.scatters else 0.7) * wake
    degree = max(2, round(max(for_layer, for_wake)))
    radial = min(max(4, round(6 * digits)), 12)
    if path.rank == 1:
        return Resolution(1, radial, whole_vectors(degree), 0)
    moves = np.diff(path.travel(samples), axis=0).reshape(-1, 3)
    sideways = float(lengths(moves[:, :2]).sum() / (lengths(moves).sum() + 1e-300))
    return Resolution(1, radial, degree, max(2, round(degree * min(2 * sideways, 0.5))))
