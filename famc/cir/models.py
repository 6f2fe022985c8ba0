"""One call for every deterministic channel model."""

import numpy as np
from numpy.typing import ArrayLike

from famc.cir import coverage, passive
from famc.cir.eda import eda_response
from famc.cir.interface import MIN_TOLERANCE, TOLERANCE, Solver, require_tolerance, shares_of
from famc.cir.neighbours import solver as neighbours
from famc.cir.smoothing import convolved, instant, over_births
from famc.cir.sphere import solver as sphere
from famc.cir.tube import absorbing as tube_plane
from famc.cir.tube import passive as tube_slab
from famc.core.arrays import Floats, increasing_times
from famc.core.errors import AccuracyError, as_number, require_choice
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.geometry import Tube
from famc.model.receivers import Receiver, receiver_in
from famc.model.release import drift_in
from famc.model.response import Response

SOLVERS: dict[str, Solver] = {
    coverage.CLOSED_FORM.name: passive,
    coverage.SPHERE.name: sphere,
    coverage.NEIGHBOURS.name: neighbours,
    coverage.TUBE_SLAB.name: tube_slab,
    coverage.TUBE_PLANE.name: tube_plane,
}


def impulse_response(
    channel: Channel,
    drift: Drift | None,
    times: ArrayLike,
    *,
    receiver: str = "absorbing",
    model: str = "exact",
    tolerance: float | None = None,
) -> Response:
    """The channel's response at `times` (s) to one release that starts at time 0.

    `model` is "exact" or the paper's approximation, "eda"; for the passive receiver they are the same.
    `tolerance` bounds the exact solver's absolute error in probability. It defaults to 2e-5, or to 1e-4
    for drift that turns. Raises `AccuracyError` where a model cannot meet its accuracy.
    """
    require_choice("model", model, ("exact", "eda"))
    if tolerance is not None:
        tolerance = as_number("tolerance", tolerance)
    return response_at(channel, drift, increasing_times(times), receiver, model, tolerance)


def response_at(
    channel: Channel, drift: Drift | None, moments: Floats, receiver: str, model: str, tolerance: float | None
) -> Response:
    """`impulse_response` at increasing `moments` (s) that famc chose itself, and that may be any number."""
    drift = drift_in(channel, drift, moments[-1])
    counter = receiver_in(channel, receiver)
    later = moments[moments > 0]
    if not later.size:
        nothing = {body.name: np.zeros(1) for body in channel.bodies}
        return Response(moments, np.zeros(1), np.zeros(1), np.zeros(1), nothing)
    if coverage.coverage_of(channel, counter, model) is coverage.EDA:
        found = eda_response(channel, drift, later)
    else:
        found = _exact_response(channel, drift, later, counter, tolerance)
    unborn = (len(moments) - len(later), 0)
    probability, density, error = (np.pad(each, unborn) for each in (found.probability, found.density, found.error))
    return Response(
        moments, probability, density, error, {name: np.pad(share, unborn) for name, share in found.bodies.items()}
    )


def _exact_response(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerance: float | None
) -> Response:
    solver = _solver_for(channel, drift, times[-1], receiver)
    if not needs_births(channel, receiver):
        response = solver.respond(channel, drift, times, receiver, tolerance)
        if isinstance(channel.geometry, Tube):  # An outlet has an error that no refinement removes.
            _require_met(response.error, np.full(len(times), tolerance or TOLERANCE))
        return response
    require_tolerance(tolerance)
    tolerances, at_once = np.full(len(times), tolerance or TOLERANCE), instant(channel)

    def rows(seen: Drift, ages: Floats) -> Floats:
        found = solver.respond(at_once, seen, ages, receiver, max(tolerances[0] / 4, MIN_TOLERANCE))
        return np.array([found.probability, found.density, found.error])

    def curve(ages: Floats, _: Floats) -> tuple[Floats, Floats]:
        probability, _, error = rows(drift, ages)
        return probability, error

    if drift.repeats_after == 0:
        found = np.array(convolved(curve, channel, drift, times, tolerances, channel.release_duration, 0))
    else:
        found = over_births(rows, channel, drift, times, tolerances)
    _require_met(found[2], tolerances)
    return Response(times, np.clip(found[0], 0, 1), found[1], found[2])


def counted_shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats, lag: float = 0.0
) -> tuple[Floats, Floats]:
    """The slot probabilities that end at positive, increasing `times` (s), and the absolute error of each.

    Each slot has its own tolerance. One of `MIN_TOLERANCE` or more is met, or `AccuracyError` is raised. A tighter
    one is pursued within a work limit, and the error says what was reached. A receiver that samples may be read
    through a first-order sensor with a `lag` (s).
    """
    drift = drift_in(channel, drift, times[-1])
    solver, by_births = _solver_for(channel, drift, times[-1], receiver), needs_births(channel, receiver)
    if not (lag or by_births):
        return solver.shares(channel, drift, times, receiver, tolerances)
    # Under a steady drift, one curve serves both the release and the sensor.
    duration = channel.release_duration if by_births and drift.repeats_after == 0 else 0.0
    plain = instant(channel) if duration or not lag else channel

    def curve(ages: Floats, allowed: Floats) -> tuple[Floats, Floats]:
        if not receiver.accumulates:
            return counted_shares(plain, drift, ages, receiver, allowed)
        found = solver.respond(plain, drift, ages, receiver, max(allowed.min() / 4, MIN_TOLERANCE))
        return found.probability, found.error

    def rows(seen: Drift, ages: Floats) -> Floats:
        return np.array(solver.shares(plain, seen, ages, receiver, tolerances[-len(ages) :] / 2))

    if lag or duration:
        values, _, errors = convolved(curve, channel, drift, times, tolerances / 2, duration, lag)
        values, errors = shares_of(values, errors, receiver)
    else:
        values, errors = over_births(rows, channel, drift, times, tolerances)
    return np.maximum(values, 0), np.maximum(errors, -values)


def needs_births(channel: Channel, receiver: Receiver) -> bool:
    """Whether the release is slow, and the solver takes only instant ones."""
    return channel.release_duration > 0 and "release_duration" not in coverage.coverage_of(channel, receiver).settings


def exact_solver(channel: Channel, receiver: Receiver) -> Solver:
    return SOLVERS[coverage.coverage_of(channel, receiver).name]


def _solver_for(channel: Channel, drift: Drift, duration: float, receiver: Receiver) -> Solver:
    if cause := coverage.refusal(channel, drift, duration, receiver):
        raise AccuracyError(cause)
    return exact_solver(channel, receiver)


def _require_met(errors: Floats, tolerances: Floats) -> None:
    if (errors > np.maximum(tolerances * (1 + 1e-9), 4 * MIN_TOLERANCE)).any():
        raise AccuracyError(
            f"the exact solver gets no closer than {errors.max():.1e} here; give a tolerance of "
            f"{4 * errors.max():.0e}, or use particles"
        )
