"""One call for every deterministic channel model."""

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.coverage import refusal
from famc.cir.interface import MIN_TOLERANCE, SlotSolver, Solver
from famc.core.arrays import Floats, increasing_times
from famc.core.errors import AccuracyError, InputError, require_choice
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver, receiver_in
from famc.model.release import drift_in
from famc.model.response import Response


def impulse_response(
    channel: Channel,
    drift: Drift | None,
    times: ArrayLike,
    *,
    receiver: str = "absorbing",
    model: str = "exact",
    tolerance: float | None = None,
) -> Response:
    """The channel's response at `times` (s) to one release at time 0.

    `model` is "exact" or the paper's approximation, "eda"; for the passive receiver they are the same.
    `tolerance` bounds the exact solver's absolute error in probability. It defaults to 2e-5, or to 1e-4
    for drift that turns. Raises `AccuracyError` where a model cannot meet its accuracy.
    """
    require_choice("model", model, ("exact", "eda"))
    moments = increasing_times(times)
    drift = drift_in(channel, drift, moments[-1])
    counter = receiver_in(channel, receiver)
    later = moments[moments > 0]
    if not later.size:
        return Response(moments, *np.zeros((3, 1)))
    if model == "eda" and counter.binds:
        from famc.cir.eda import eda_response

        if not counter.has_eda(channel):
            raise InputError(
                f"the EDA is for the paper's link alone, which has no {' or '.join(channel.extensions)}; "
                "use the exact model"
            )
        found = eda_response(channel, drift, later)
    elif cause := refusal(channel, drift, later[-1], counter):
        raise AccuracyError(cause)
    else:
        found = exact_solver(channel, counter).respond(channel, drift, later, counter, tolerance)
    at_release = np.zeros(len(moments) - len(later))
    return Response(moments, *(np.append(at_release, each) for each in (found.probability, found.density, found.error)))


def counted_shares(
    channel: Channel, drift: Drift, times: Floats, receiver: Receiver, tolerances: Floats
) -> tuple[Floats, Floats]:
    """The slot probabilities that end at positive, increasing `times` (s), and the absolute error of each.

    Each slot has its own tolerance. One of `MIN_TOLERANCE` or more is met, or `AccuracyError` is raised. A tighter
    one is pursued within a work limit, and the error says what was reached.
    """
    drift = drift_in(channel, drift, times[-1])
    if cause := refusal(channel, drift, times[-1], receiver):
        raise AccuracyError(cause)
    solver = exact_solver(channel, receiver)
    if isinstance(solver, SlotSolver):
        return solver.shares(channel, drift, times, receiver, tolerances)
    tolerance = max(float(tolerances.min()) / (2 if receiver.accumulates else 1), MIN_TOLERANCE)
    found = solver.respond(channel, drift, times, receiver, tolerance)
    errors = found.error + np.append(0, found.error[:-1]) if receiver.accumulates else found.error
    return receiver.slot_shares(found.probability), errors


def exact_solver(channel: Channel, receiver: Receiver) -> Solver:
    """Each solver loads its own libraries, which a job that does not use it should not wait for."""
    if channel.tube_radius is not None:
        return import_module("famc.cir.tube.absorbing" if receiver.binds else "famc.cir.tube.passive")
    if not receiver.binds:
        from famc.cir import passive

        return passive
    from famc.cir.sphere import solver

    return solver
