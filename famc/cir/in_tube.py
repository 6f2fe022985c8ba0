"""The propagators of a tube, of any cross-section in `famc.cir.tube.shapes`."""

import functools

import numpy as np

from famc.cir.interface import BASIC_SETTINGS, TOLERANCE, Coverage, Solver
from famc.cir.late import LateLaw
from famc.cir.propagator import Propagator, SolverPropagator, require_met
from famc.cir.tube import coverage as tube
from famc.cir.tube.plan import is_affordable
from famc.cir.tube.problem import in_tube_units
from famc.cir.tube.shapes import SHAPES
from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.geometry import TUBE_SIZES, Conduit
from famc.model.receivers import ABSORBING, PASSIVE
from famc.model.response import Response

_SETTINGS = BASIC_SETTINGS | TUBE_SIZES | {"tx_radius", "electroosmotic_mobility", "tx_profile_a", "tx_profile_b"}
_LIMITS = "".join(f"; {shape.limits}" for shape in SHAPES.values() if shape.limits)
_tube_coverage = functools.partial(
    Coverage,
    geometry=Conduit,  # type: ignore[type-abstract]  # It is only matched, and never made.
    settings=_SETTINGS,
    refusal=tube.refusal,
    warning=tube.range_warning,
    example=Channel(tube_radius=1e-5),
)


def _relative_cost(channel: Channel) -> float:
    return SHAPES[type(channel.geometry)].relative_cost


class TubeLaw(LateLaw):
    """A plug that the flow stretches, and then Taylor and Aris's cloud. Its module loads SciPy, so it loads late."""

    def values(self, times: Floats, speed: float | None = None) -> Floats:
        from famc.cir.tube.late import late_law

        return late_law(self.channel, self.drift, times, self.receiver)

    @property
    def is_finite(self) -> bool:
        from famc.cir.tube.late import has_finite_tail

        return has_finite_tail(self.channel, self.drift, self.receiver)

    @property
    def known_total(self) -> float | None:
        from famc.cir.tube.late import known_total

        return known_total(self.channel, self.drift, self.receiver)


class InTube(SolverPropagator):
    """What both receivers of a tube share."""

    late_law = TubeLaw

    def checked_response(self, times: Floats, tolerance: float | None) -> Response:
        response = super().checked_response(times, tolerance)
        require_met(response.error, tolerance or TOLERANCE)  # An outlet has an error that no refinement removes.
        return response


class TubeSlab(InTube):
    """The passive receiver: the share of the free cloud that lies in a length of the tube."""

    coverage = _tube_coverage(
        name="the tube's passive solver",
        receivers=(PASSIVE,),
        range=tube.PASSIVE_RANGE + _LIMITS,
        seconds=lambda channel, peclet: 0.1 * _relative_cost(channel),
    )

    @staticmethod
    def solver() -> Solver:
        from famc.cir.tube import passive

        return passive


class TubePlane(InTube):
    """The absorbing receiver: a plane across the tube."""

    coverage = _tube_coverage(
        name="the tube's absorbing solver",
        receivers=(ABSORBING,),
        range=tube.ABSORBING_RANGE + _LIMITS,
        seconds=lambda channel, peclet: 0.05 * _relative_cost(channel) * (1 + np.minimum(peclet / 4, 30)),
    )

    @staticmethod
    def solver() -> Solver:
        from famc.cir.tube import absorbing

        return absorbing

    def with_slow_release(self, channel: Channel, end: float) -> Propagator | None:
        """A march takes the release as a source."""
        problem = in_tube_units(channel, self.drift)
        end /= problem.time
        if tube.is_outlet(problem, end) or not is_affordable(problem, end):
            return None
        return TubePlane(channel, self.drift, self.receiver)
