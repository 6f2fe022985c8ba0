"""The drift that a release meets in a channel."""

from dataclasses import replace

import numpy as np

from famc.core.errors import InputError, require_kind
from famc.model.channel import Channel
from famc.model.drift import STILL, Drift, FieldDrift, Sum


def drift_in(channel: Channel, drift: Drift | None, duration: float) -> Drift:
    """A user's drift, checked up to `duration` (s), and with a tube's electro-osmosis added to its field."""
    require_kind("channel", channel, Channel)
    if drift is None:
        return STILL
    require_kind("drift", drift, Drift)
    if not channel.geometry.axial_only:
        return drift
    require_possible_drift(channel, drift, duration)

    def with_wall(part: Drift) -> Drift:
        ions_alone = isinstance(part, FieldDrift) and part.factor == channel.field_mobility
        return replace(part, factor=channel.mobility) if ions_alone else part  # type: ignore[type-var]

    return drift.transformed(with_wall)


def require_possible_drift(channel: Channel, drift: Drift, duration: float) -> None:
    """Refuse a drift that runs into the channel's walls within `duration` (s), or would move a measured pulse."""
    geometry = channel.geometry
    if channel.pulse and duration > 0 and drift.peak_speed(duration):
        raise InputError("a measured pulse already holds its flow and its field, and no other can move it; give none")
    if geometry.axial_only and duration > 0 and not is_axial(drift, duration):
        raise InputError(
            f"the drift has a sideways part, which has no meaning in {geometry.name}; make its vy and vz zero"
        )


def is_axial(drift: Drift, duration: float) -> bool:
    """Whether the drift stays along x up to `duration` (s)."""
    # A flow and a field of unrelated periods never repeat together, but each is soon seen whole.
    if isinstance(drift, Sum) and all(is_axial(part, duration) for part in drift.parts):
        return True
    edges = drift.outline(drift.distinct_span(duration))
    return not drift.velocity(np.append(edges[:-1], (edges[:-1] + edges[1:]) / 2))[:, 1:].any()
