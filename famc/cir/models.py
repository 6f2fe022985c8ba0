"""One call for every deterministic channel model."""

import numpy as np
from numpy.typing import ArrayLike

from famc.arrays import increasing_times
from famc.channel import RECEIVERS, Channel
from famc.drift.base import Drift
from famc.errors import require_choice, require_kind
from famc.response import Response


def impulse_response(
    channel: Channel,
    drift: Drift,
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
    require_kind("channel", channel, Channel)
    require_kind("drift", drift, Drift)
    require_choice("receiver", receiver, RECEIVERS)
    require_choice("model", model, ("exact", "eda"))
    moments = increasing_times(times)
    later = moments[moments > 0]
    if not later.size:
        return Response(moments, *np.zeros((3, 1)))
    # Each model loads its own libraries, which a job that does not use it should not wait for.
    if receiver == "passive":
        from famc.cir.passive import passive_response

        found = passive_response(channel, drift, later)
    elif model == "eda":
        from famc.cir.eda import eda_response

        found = eda_response(channel, drift, later)
    else:
        from famc.cir.exact.solver import exact_response

        found = exact_response(channel, drift, later, tolerance)
    at_release = np.zeros(len(moments) - len(later))
    return Response(moments, *(np.append(at_release, each) for each in (found.probability, found.density, found.error)))
