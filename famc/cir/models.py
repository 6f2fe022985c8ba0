"""Build a channel's propagator, and ask it for a response or for slot probabilities."""

import numpy as np
from numpy.typing import ArrayLike

from famc.cir.coverage import propagator_class
from famc.cir.measured import Measured
from famc.cir.propagator import Propagator
from famc.cir.wrappers import SlowRelease, through_sensor
from famc.core.arrays import Floats, increasing_times
from famc.core.errors import as_number, require_choice
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.models import EDA, EXACT, MODELS, ChannelModel
from famc.model.receivers import Receiver, receiver_in
from famc.model.release import drift_in
from famc.model.response import Response


def propagator_for(
    channel: Channel, drift: Drift, receiver: Receiver, lag: float = 0.0, model: ChannelModel = EXACT
) -> Propagator:
    """The table's propagator, with the channel's slow release and behind a sensor with this `lag` (s).

    The `drift` includes any electro-osmosis.
    """
    kind = propagator_class(channel, receiver, model)
    if kind is Measured:  # It has its own, exact way through a sensor.
        return Measured(channel, drift, receiver, lag)
    if channel.release_duration and "release_duration" not in kind.coverage.settings:
        return through_sensor(SlowRelease.of(kind, channel, drift, receiver), lag)
    return through_sensor(kind(channel, drift, receiver), lag)


def impulse_response(
    channel: Channel,
    drift: Drift | None,
    times: ArrayLike,
    *,
    receiver: str = "absorbing",
    model: str = EXACT.name,
    tolerance: float | None = None,
) -> Response:
    """The channel's response at `times` (s) to one release that starts at time 0.

    `model` is `exact` or the paper's approximation, `eda`; for the passive receiver they are the same.
    `tolerance` bounds the exact solver's absolute error in probability. It defaults to 2e-5, or to 1e-4
    for drift that turns. Raises `AccuracyError` where a model cannot meet its accuracy.

    >>> import famc
    >>> response = famc.impulse_response(famc.Channel(), None, [0.2], receiver="passive")
    >>> print(f"{response.probability[0]:.4f}")
    0.0114
    """
    require_choice("model", model, (EXACT.name, EDA.name))
    if tolerance is not None:
        tolerance = as_number("tolerance", tolerance)
    moments = increasing_times(times)
    drift = drift_in(channel, drift, moments[-1])
    counter = receiver_in(channel, receiver)
    after_release = moments[moments > 0]
    if not after_release.size:
        nothing = {body.name: np.zeros(1) for body in channel.bodies}
        return Response(moments, np.zeros(1), np.zeros(1), np.zeros(1), nothing)
    propagator = propagator_for(channel, drift, counter, model=MODELS[model])
    return _with_time_zero(propagator.checked_response(after_release, tolerance), moments)


def _with_time_zero(response: Response, times: Floats) -> Response:
    """The `response` at `times` (s) that may start with 0, when nothing has arrived."""

    def padded(values: Floats) -> Floats:
        return np.pad(values, (len(times) - len(values), 0))

    bodies = {name: padded(share) for name, share in response.bodies.items()}
    return Response(times, padded(response.probability), padded(response.density), padded(response.error), bodies)


def counted_shares(
    channel: Channel, drift: Drift | None, times: Floats, receiver: Receiver, tolerances: Floats, lag: float = 0.0
) -> tuple[Floats, Floats]:
    """`Propagator.shares` by the exact model, under a user's `drift` and through a sensor with this `lag` (s)."""
    propagator = propagator_for(channel, drift_in(channel, drift, 0), receiver, lag)
    propagator.require_range(times[-1])
    return propagator.shares(times, tolerances)
