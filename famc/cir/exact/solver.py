"""Choose the resolution, solve, and estimate the error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from famc.cir.cloud import Cloud, standoff
from famc.cir.coverage import MAX_TOLERANCE, MIN_TOLERANCE
from famc.cir.exact.harmonics import harmonics
from famc.cir.exact.path import Path, drift_frame, wake_reach
from famc.cir.exact.radial import Domain
from famc.cir.exact.scheme import Scheme
from famc.cir.exact.steps import STABLE, plan_steps
from famc.cir.seam import Linearised, field_shifts
from famc.core.arrays import Floats, lengths, subdivide
from famc.core.errors import AccuracyError, InputError
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver
from famc.model.response import Response
from famc.model.waveform import Waveform

TOLERANCE, TURNING_TOLERANCE = 2e-5, 1e-4
MAX_WORK = 4e11  # multiply-adds in one solve: about a minute
_MAX_OPERATOR = 2e7  # numbers in the advection matrices


@dataclass(frozen=True)
class Resolution:
    splits: int  # steps per planned step
    size: int  # radial functions
    degree: int
    order: int

    def finer(self, axis: str) -> "Resolution":
        value = getattr(self, axis)
        grown = {"splits": 2 * value, "size": 4 * math.ceil(1.25 * value / 4)}.get(
            axis, max(value + 2, round(1.3 * value))
        )
        return replace(self, **{axis: grown})


@dataclass(frozen=True)
class Problem:
    """What stays fixed while the resolution is refined."""

    path: Path
    domain: Domain
    edges: Floats
    outputs: Floats
    first_guess: Resolution

    def scheme(self, resolution: Resolution) -> Scheme:
        modes = harmonics(resolution.degree, min(resolution.order, resolution.degree), self.path.rank < 3)
        return Scheme(self.domain, modes, resolution.size, subdivide(self.edges, resolution.splits), self.outputs)

    def solve(self, resolution: Resolution) -> Floats:
        scheme = self.scheme(resolution)
        return scheme.solve(self.path.centre(scheme.sample_times))

    def affordable(self, resolution: Resolution) -> bool:
        operator = 2 * resolution.degree * resolution.size**2
        # Orders share a matrix, so each costs a fraction of the first.
        orders = 1 + min(resolution.order, resolution.degree) * (self.path.rank - 1) / 4
        work = 4 * len(self.edges) * resolution.splits * (operator * orders + 5000)
        return operator <= _MAX_OPERATOR and work <= MAX_WORK


def respond(channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None) -> Response:
    """The absorbing receiver's response at `times` (s), to an absolute `tolerance` in probability."""
    if tolerance is not None and not MIN_TOLERANCE <= tolerance <= MAX_TOLERANCE:
        raise InputError(f"tolerance must lie between {MIN_TOLERANCE:g} and {MAX_TOLERANCE:g}; got {tolerance!r}")
    cloud, outputs = Cloud(channel, drift), times / channel.diffusion_time
    strictest = tolerance or TOLERANCE
    clearance = math.sqrt(2 * math.log(100 / strictest))
    survey = cloud.survey(outputs[-1], clearance)
    centre = cloud.centre(survey)
    near = np.flatnonzero(standoff(centre, survey) < clearance)
    neglected = strictest / 50  # by holding far clouds back, and by cutting the domain
    if not near.size:
        return Response(times, np.zeros(len(times)), np.zeros(len(times)), np.full(len(times), neglected))

    encounter = slice(max(near[0] - 1, 0), near[-1] + 2)
    path = Path(cloud, *drift_frame(np.diff(centre[encounter], axis=0)), clearance)
    tolerance = tolerance or (TOLERANCE if path.rank == 1 else TURNING_TOLERANCE)
    problem = pose(path, survey[encounter], outputs, tolerance)
    (probability, density), error, _ = converge(problem, 0.9 * tolerance)

    # The truth rises from 0 to at most 1. Moving the result into that set cannot raise its largest error.
    rising = np.clip(np.maximum.accumulate(probability), 0, 1)
    error = max(error, float(np.abs(rising - probability).max())) + neglected
    if error > tolerance:
        raise _refusal(problem, tolerance, error)
    return Response(times, rising, np.maximum(density, 0) / channel.diffusion_time, np.full(len(times), error))


def linearise(
    channel: Channel, flow: Drift, around: Waveform, limits: Floats, times: Floats, receiver: Receiver, tolerance: float
) -> Linearised:
    unit = channel.diffusion_time
    drift = flow + around.drift(channel.mobility)
    cloud, outputs = Cloud(channel, drift), times / unit
    speeds = channel.peclet(channel.mobility) * limits
    speeds += channel.peclet(flow.peak_speed(outputs[-1] * unit))
    survey = cloud.survey(outputs[-1], 6)
    survey = np.append(min(survey[0] / 2, (cloud.distance - 1) / (8 * speeds.max())), survey)
    moves = np.vstack([np.diff(cloud.centre(survey), axis=0), [1, 0, 0]])
    path = Path(cloud, *drift_frame(moves), clearance=math.inf)
    problem = pose(path, survey, outputs, tolerance)

    # The search may put its whole budget into any one piece, and the march must stay stable if it does.
    widths = np.diff(problem.edges)
    middles = (problem.edges[:-1] + widths / 2) * unit % around.edges[-1]
    stiffness = widths * speeds[np.searchsorted(around.edges, middles, side="right") - 1] ** 2 / STABLE
    problem = replace(problem, edges=subdivide(problem.edges, np.maximum(1, np.ceil(stiffness))))
    scheme = problem.scheme(converge(problem, tolerance)[2])
    reference, along = path.centre(scheme.sample_times), path.frame[:, 0]
    shifts = field_shifts(channel, around, scheme.sample_times * unit) / channel.rx_radius

    def absorbing(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        absorbed, pull_back = scheme.linearise(reference + np.outer(shifts @ (fields - around.fields), along), along)
        return absorbed, lambda weights: pull_back(weights) @ shifts

    return absorbing


def pose(path: Path, survey: Floats, outputs: Floats, tolerance: float) -> Problem:
    """Fix the domain and the coarsest steps, and guess the resolution from the boundary layer and the wake."""
    edges = plan_steps(path, survey, outputs, tolerance)
    centre = path.centre(edges)
    held, free = (lengths(np.diff(each, axis=0)) for each in (centre, path.cloud.centre(edges)))
    speed = float((np.minimum(held, free) / np.diff(edges)).max())
    reach, wake_degree = wake_reach(centre, edges, math.sqrt(2 * math.log(1 / tolerance)))
    # Rounding up lets neighbouring problems share a basis.
    reach, speed = (
        1 + 2 ** (math.ceil(4 * math.log2(max(reach - 1, 0.5))) / 4),
        2 ** (math.ceil(2 * math.log2(speed + 0.1)) / 2),
    )
    digits = math.log(tolerance) / math.log(TOLERANCE)
    size = 4 * math.ceil(
        digits * (3 + 2.2 * math.log(reach) + 1.5 * math.sqrt(speed * math.log(1 + reach)) + 0.5 * wake_degree) / 4
    )
    degree = max(2, round(digits * max(2 + 2 * math.sqrt(speed), wake_degree)))
    guess = Resolution(1, max(size, 8), degree, 0 if path.rank == 1 else max(2, degree // 2))
    return Problem(path, Domain(reach, speed, path.cloud.decay), edges, outputs, guess)


@np.errstate(over="ignore", invalid="ignore")  # An unstable march is caught by its error estimate.
def converge(problem: Problem, tolerance: float) -> tuple[Floats, float, Resolution]:
    """Refine each axis of the resolution alone until the changes add up to less than `tolerance`.

    Returns the base solve plus all those changes, the sum of their sizes, and the base resolution.
    """
    solved: dict[Resolution, Floats] = {}
    base, error = problem.first_guess, math.inf
    while True:
        axes = ["splits", "size", "degree"] + (["order"] if 0 < base.order < base.degree else [])
        for resolution in [base, *map(base.finer, axes)]:
            if resolution not in solved:
                if not all(problem.affordable(base.finer(axis)) for axis in axes):
                    raise _refusal(problem, tolerance / 0.9, error)
                solved[resolution] = problem.solve(resolution)
        changes = {axis: solved[base.finer(axis)] - solved[base] for axis in axes}
        # Halving the steps leaves a seventh of the change at third order. Half allows for an order of 1.6.
        sizes = {
            axis: float(np.abs(change[0]).max()) / (2 if axis == "splits" else 1) for axis, change in changes.items()
        }
        error = sum(sizes.values())
        if error <= tolerance:
            return solved[base] + sum(changes.values()), error, base
        # An unstable march spoils every comparison, and only shorter steps mend it.
        for axis in [axis for axis in axes if sizes[axis] > tolerance / len(axes)] if error < 1 else ["splits"]:
            base = base.finer(axis)


def _refusal(problem: Problem, tolerance: float, error: float) -> AccuracyError:
    reached = f"; its best error estimate is {error:.1e}" if error < 1 else ""
    return AccuracyError(
        f"the exact solver cannot reach a tolerance of {tolerance:.2g} within its work limit{reached}. Its range is "
        "Pe up to 100 along one direction, Pe up to 30 for turning drift, and distance/rx_radius from 1.05 to 50. "
        "Raise `tolerance`, or use Monte Carlo: the `monte_carlo` model of a sweep, or the `montecarlo` target for a "
        "scenario"
    )
