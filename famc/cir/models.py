"""One call for every deterministic channel model."""

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.coverage import refusal
from famc.cir.seam import Solver
from famc.core.arrays import increasing_times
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


def exact_solver(channel: Channel, receiver: Receiver) -> Solver:
    """Each solver loads its own libraries, which a job that does not use it should not wait for."""
    if channel.tube_radius is not None:
        return import_module("famc.cir.tube.absorbing" if receiver.binds else "famc.cir.tube.passive")
    if channel.tx_radius or (receiver.binds and channel.extensions):
        raise AccuracyError(f"no exact solver covers {' or '.join(channel.extensions)}; use particles")
    if not receiver.binds:
        from famc.cir import passive

        return passive
    from famc.cir.exact import solver

    return solver
