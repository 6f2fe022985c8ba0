"""What the tube's solvers ask of a rectangle."""

import functools
import math
from dataclasses import replace

import numpy as np

from famc.cir.rectangle.modes import Modes
from famc.cir.tube.cloud_bounds import CloudBounds, cloud_bounds
from famc.cir.tube.problem import Problem
from famc.cir.tube.shape import Sections, Shape
from famc.core.arrays import Floats
from famc.model import duct
from famc.model.geometry import Rectangle

MAX_ASPECT = 50
MAX_PECLET = 1e4  # v̄h/D, with h the shorter side
ANY_GAP_PECLET = 300  # Above this, a cloud that has not begun to mix takes too many modes.
EARLIEST = 1 / 10  # in h²/D. No ion of such a flow may arrive sooner.
RANGE = (
    f"sides in a ratio to {MAX_ASPECT}; v̄h/D to {ANY_GAP_PECLET}, and to {MAX_PECLET:g} if no ion arrives before "
    f"h²/{1 / EARLIEST:g}D"
)


class Rectangular(Shape):
    """Lengths are in halves of the shorter side."""

    mixing_rate = math.pi**2  # across the shorter side
    peclet_words = "mean speed × half the shorter side / diffusion"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.geometry, Rectangle)
        self._aspect = problem.geometry.aspect

    def bounds(self, wanted: Floats) -> CloudBounds:
        """Let χ solve -∇²χ = u - 1, with u the flow's profile: it is the lead that a place is worth in a steady flow.

        u falls from the axis to each wall, and diffusion keeps it so. In any flow, the martingale's slope is therefore
        at most the peak speed times |∇χ|. The round tube's `exposure` stays, since it only guides the first mesh.
        """
        bounds = cloud_bounds(self.problem.flow, wanted)
        peak = self.problem.flow.peak_speed(wanted[-1])
        lead_range, steepest = _lead_limits(self._aspect)
        return replace(
            bounds,
            travelled=bounds.travelled * max(self.fastest - 1, 1),
            shear_variance=2 * (peak * steepest) ** 2 * bounds.times,
            head_start=np.full(len(bounds.times), peak * lead_range),
            lead_range=lead_range,
        )

    def sections(self, first: float, last: float, tolerance: float) -> Sections:
        peclet = self.problem.flow.peak_speed(last)
        # Round figures let like solves share their modes, such as those of a slow release.
        modes = Modes(
            self._aspect, _round_up(peclet), _round_up(first) / 1.5, _round_up(max(first, last)), _round_up(tolerance)
        )
        return functools.partial(_section, modes)

    def first_modes(self, in_round_tube: int) -> int:
        if in_round_tube == 1:  # Nothing flows.
            return 1
        return round(in_round_tube * (1.2 + 0.15 * math.log(self._aspect)))

    def mixed_variance(self, times: Floats) -> Floats:
        return duct.shear_variance(self._aspect, times)

    def refusal(self, end: float) -> str | None:
        problem = self.problem
        if self._aspect > MAX_ASPECT * (1 + 1e-9):
            return (
                f"tube_width and tube_height are in a ratio of {self._aspect:.3g}, and the exact solver stops at "
                f"{MAX_ASPECT}. Use particles"
            )
        speed = problem.flow.peak_speed(end)
        peclet = f"the flow's Péclet number (mean speed × the shorter side / diffusion) is {2 * speed:.3g}"
        if 2 * speed > MAX_PECLET * (1 + 1e-9):
            return f"{peclet}, and a rectangular channel's exact solver stops at {MAX_PECLET:g}. Use particles"
        if 2 * speed <= ANY_GAP_PECLET * (1 + 1e-9):
            return None
        arrival = problem.gap / (self.fastest * speed + problem.field.peak_speed(end))
        if arrival < 4 * EARLIEST:
            return (
                f"{peclet}, and ions may arrive after {arrival * problem.time:.3g} s, long before they mix. Above "
                f"{ANY_GAP_PECLET}, a rectangular channel's exact solver needs "
                f"{4 * EARLIEST * problem.time:.3g} s. Raise the distance, slow the flow, or use particles"
            )
        return None


_section = functools.lru_cache(maxsize=256)(Modes.section)


def _round_up(value: float) -> float:
    """To a power of 2. Zero stays."""
    return 2.0 ** math.ceil(math.log2(value)) if value else 0.0


@functools.lru_cache(maxsize=16)
def _lead_limits(aspect: float) -> tuple[float, float]:
    """The range of χ, and the greatest |∇χ| with 2% added for what lies between the points that are tried."""
    excess = duct.excess_speed(aspect)
    lead = excess.amplitudes / excess.rates
    y_phases = np.outer(np.linspace(0, 1, 21), excess.across)
    z_phases = np.outer(excess.along, aspect - np.expm1(np.linspace(0, math.log1p(aspect), 60)))
    values = np.cos(y_phases) @ lead @ np.cos(z_phases)
    y_slopes = np.sin(y_phases) * excess.across @ lead @ np.cos(z_phases)
    z_slopes = np.cos(y_phases) @ lead * excess.along @ np.sin(z_phases)
    return float(np.ptp(values)), 1.02 * float(np.hypot(y_slopes, z_slopes).max())
