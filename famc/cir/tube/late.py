"""What is known of late times without a solve. Each `drift` includes electro-osmosis."""

import numpy as np
from scipy.special import exprel, ndtr

from famc.cir.tube.problem import in_tube_units
from famc.cir.tube.shapes import shape_of
from famc.core.arrays import Floats, subdivide
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

_FOR_EVER = 1e13  # s
# The chance that an ion in a shear γ beside a wall moves less than x falls as exp(-this·γ²Dt³/x²).
_WALL_EXPONENT = 4 * 1.018793**3 / 27  # 1.018793 is minus the first zero of Ai'.


def has_finite_tail(channel: Channel, drift: Drift, receiver: Receiver) -> bool:
    """Whether the slots have a finite sum. A cloud that stays thins as 1/√t, so a passive receiver's may not."""
    return receiver.binds or channel.degradation > 0 or net_speed(drift) != 0


def known_total(channel: Channel, drift: Drift, receiver: Receiver) -> float | None:
    """The sum of all slots, if it is known: the plane takes every ion that neither decays nor is carried away."""
    if receiver.binds and channel.degradation == 0 and net_speed(drift) >= 0:
        return 1.0
    return None


def net_speed(drift: Drift) -> float:
    """The mean velocity (m/s) in the long run, and 0 where its parts cancel to rounding."""
    net = float(np.diff(drift.displacement([_FOR_EVER, 2 * _FOR_EVER])[:, 0])[0]) / _FOR_EVER
    return net if abs(net) > 1e-9 * (_rms_speed(drift.flow_part) + _rms_speed(drift.field_part)) else 0.0


def late_law(channel: Channel, drift: Drift, times: Floats, receiver: Receiver) -> Floats:
    """Roughly the share in a passive receiver, or an absorbing one's arrival rate (1/s), at positive `times` (s).

    The cloud is a plug, stretched by the flow and blurred by a Gaussian. Before the ions mix across the tube this is
    the flow-dominated limit, and long after it is Taylor and Aris's cloud. In between, it only joins the two.
    """
    problem = in_tube_units(channel, drift)
    t = times / problem.time
    carried = problem.flow.shift(t)
    pushed = problem.field.shift(t)
    shape = shape_of(problem)
    unmixed = exprel(-shape.mixing_rate * t)
    peclet = _rms_speed(drift.flow_part) * problem.time / problem.length
    spread = np.sqrt(2 * t + peclet**2 * shape.mixed_variance(t) * (1 - unmixed) ** 2)
    centre = pushed + carried * (1 + (1 - problem.release.disc) * unmixed)
    plug = np.abs(carried) * problem.release.disc * unmixed

    room = np.abs(problem.distance - pushed) + problem.half_length + np.sqrt(2 * t)
    swept_from_wall = _WALL_EXPONENT * (4 * carried / room) ** 2 * t * unmixed**3
    left = np.exp(-problem.decay * t - swept_from_wall)
    if receiver.binds:
        return left * _blurred_density(problem.gap - centre, plug, 0.0, spread) * problem.gap / times
    slab = problem.half_length
    return left * 2 * slab * _blurred_density(problem.distance - centre, plug, slab, spread)


def _rms_speed(drift: Drift) -> float:
    """The root mean square (m/s) in the long run."""
    if drift.repeats_after:
        edges = subdivide(drift.outline(drift.repeats_after), 4)
        squares = drift.velocity((edges[:-1] + edges[1:]) / 2)[:, 0] ** 2
        return float(np.sqrt(np.average(squares, weights=np.diff(edges))))
    return float(np.sqrt(np.mean(drift.velocity(1e8 * np.sqrt(np.arange(2, 258)))[:, 0] ** 2)))


def _blurred_density(offset: Floats, first: Floats, second: float, spread: Floats) -> Floats:
    """The density of a Gaussian plus two even variates with the half-widths `first` and `second`."""
    # The floors keep the differences' digits, and change the density by 1e-6 of itself.
    a = np.maximum(first / spread, 1e-3)
    b = np.maximum(second / spread, 1e-3)
    x = -np.abs(offset) / spread

    def ramp(z: Floats) -> Floats:
        return z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

    second_difference = ramp(x + a + b) - ramp(x + a - b) - ramp(x - a + b) + ramp(x - a - b)
    return np.maximum(second_difference, 0) / (4 * a * b * spread)
