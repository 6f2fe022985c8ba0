"""A rectangular cross-section for the solvers of `famc.cir.tube`. Units are those of `famc.model.duct`.

At a wavenumber k along the channel, the cloud obeys dc/dt = ∇²c - iq·u·c, with u the flow's profile and q = k times
its mean speed. Products of cosines would need thousands of terms for that. So rough solutions on a grid, for many q and
t, show which shapes the cloud takes, and their leading singular vectors (a proper orthogonal decomposition) are the
basis of Galerkin's method. Rough will do, since the solvers enlarge the basis until their result stops changing.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.polynomial import legendre

from famc.cir.interface import TOLERANCE
from famc.cir.tube.cloud_bounds import CloudBounds, cloud_bounds
from famc.cir.tube.problem import Problem, Release
from famc.cir.tube.section import Section
from famc.cir.tube.shape import Sections, Shape
from famc.core.arrays import Floats
from famc.model import duct
from famc.model.geometry import Rectangle

MAX_ASPECT = 50
MAX_PECLET = 1e4  # v̄h/D, with h the shorter side
_ROUGH = 1e-3  # Above this tolerance, modes are better spent on the walls than on the finest stripes.
_UNDAMPED = 0.4  # the share of a side's polynomials that only diffuse
_DAMPING = 0.15  # of its last polynomial, over the highest q
_STEPS = 4  # from one snapshot to the next
_LONG_STEP = 0.01  # from which the splitting loses the fast modes
_MOST_GAIN = 30  # by which the snapshot of a cloud that has faded is enlarged


class Rectangular(Shape):
    """Lengths are in halves of the shorter side."""

    mixing_rate = math.pi**2  # across the shorter side
    peclet_words = "mean speed × half the shorter side / diffusion"
    limits = f"in a rectangle, sides in a ratio to {MAX_ASPECT} and v̄h/D to {MAX_PECLET:g}"
    relative_cost = 3
    marched_peclet = 100
    fewest_added_modes = 4  # Two more may both be shapes that the result hardly depends on.

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.geometry, Rectangle)
        self._aspect = problem.geometry.aspect

    @property
    def sharper_front(self) -> float:
        """In a wide channel, an ion leaves the fastest streamlines in only one direction."""
        return 3 - 2 / self._aspect

    def bounds(self, wanted: Floats) -> CloudBounds:
        """Let χ solve -∇²χ = u - 1, with u the flow's profile: it is the lead that a place is worth in a steady flow.

        u falls from the axis to each wall, and diffusion keeps it so. In any flow, the martingale's slope is therefore
        at most the peak speed times |∇χ|. The round tube's `exposure` stays, since it only guides the first mesh.
        """
        bounds = cloud_bounds(self.problem.flow, wanted)
        peak = self.problem.flow.peak_speed(wanted[-1])
        lead_range, steepest = _lead_limits(self._aspect)
        forward = (bounds.travelled + bounds.carried) / 2
        return replace(
            bounds,
            travelled=bounds.travelled * max(self.fastest - 1, 1),
            most_lead=(self.fastest - 1) * forward + (bounds.travelled - forward),
            shear_variance=2 * (peak * steepest) ** 2 * bounds.times,
            head_start=np.full(len(bounds.times), peak * lead_range),
            lead_range=lead_range,
        )

    def sections(self, first: float, last: float, tolerance: float) -> Sections:
        flow = self.problem.flow
        last = max(first, last)
        carried = np.abs(flow.shift(flow.outline(min(last, flow.period or last))))
        # Round figures let like solves share their modes, such as those of a slow release.
        modes = Modes(
            self._aspect,
            _round_up(flow.peak_speed(last) / (4 if tolerance > _ROUGH else 1)),
            _round_up(first) / 1.5,
            _round_up(last),
            _round_up(tolerance),
            unwinds=bool((carried < np.maximum.accumulate(carried) / 2).any()),
        )
        return functools.partial(_section, modes)

    def first_modes(self, in_round_tube: int) -> int:
        if in_round_tube == 1:  # Nothing flows.
            return 1
        return round(in_round_tube * (1.5 + 0.15 * math.log(self._aspect)))

    def cloud_modes(self, bounds: CloudBounds) -> int:
        speeds = np.sqrt(3 * bounds.exposure / np.minimum(bounds.times, 0.1) ** 2 / bounds.times)
        # The turns of phase across the channel, at the wavenumber at which diffusion or shear has erased the rest.
        by_diffusion = speeds * np.sqrt(bounds.times)
        # Many stripes that last differ along their length too, which takes more modes for each.
        turns = np.minimum(by_diffusion * np.minimum(1 + by_diffusion / 40, 2.5), 7 / bounds.times)
        return round(10 + 5 * math.sqrt(turns.max()))

    def mixed_variance(self, times: Floats) -> Floats:
        return duct.shear_variance(self._aspect, times)

    def refusal(self, end: float) -> str | None:
        if self._aspect > MAX_ASPECT * (1 + 1e-9):
            return (
                f"tube_width and tube_height are in a ratio of {self._aspect:.3g}, and the exact solver stops at "
                f"{MAX_ASPECT}. Use particles"
            )
        peclet = 2 * self.problem.flow.peak_speed(end)
        if peclet > MAX_PECLET * (1 + 1e-9):
            return (
                f"the flow's Péclet number (mean speed × the shorter side / diffusion) is {peclet:.3g}, and a "
                f"rectangular channel's exact solver stops at {MAX_PECLET:g}. Use particles"
            )
        return None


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


@dataclass(frozen=True)
class Side:
    """Diffusion along half of one side, between reflecting ends.

    The columns of `modes` [node, mode] are orthonormal, since each value is multiplied by the root of its node's
    weight. The first mode is the constant.
    """

    places: Floats
    rates: Floats
    modes: Floats

    def diffusion(self, duration: float) -> np.ndarray:
        """[node, mode]: each mode after this `duration`, in single precision. The faintest would only slow products."""
        left = np.exp(-self.rates * duration)
        return (self.modes * np.where(left > 1e-9, left, 0)).astype(np.float32)


def _side(length: float, count: int, damping: float) -> Side:
    """By Galerkin's method, in `count` polynomials of ln(1 + the distance from the wall).

    Shear winds the cloud into ever finer stripes, which add nothing to its mean. On a grid, they would come back as
    aliases. So the upper polynomials fade at up to the rate `damping`, and swallow them (spectral viscosity).
    """
    places, gradient, by_degree = _polynomials(length, count)
    ramp = np.maximum(np.arange(count) / count - _UNDAMPED, 0) / (1 - _UNDAMPED)
    viscosity = np.sqrt(damping * ramp**4)[:, None] * by_degree
    # The singular values keep the digits of the slowest rates, which the eigenvalues of the square would lose.
    _, roots, modes = np.linalg.svd(np.vstack([gradient, viscosity]), full_matrices=False)
    rates = roots[::-1] ** 2
    rates[0] = 0
    return Side(places, rates, modes[::-1].T)


@functools.lru_cache(maxsize=256)
def _polynomials(length: float, count: int) -> tuple[Floats, Floats, Floats]:
    """A side's nodes, and the maps from a function as in `Side` to its slope and to orthonormal polynomials."""
    nodes, weights = legendre.leggauss(count)
    stretch = math.log1p(length) / 2
    from_wall = np.expm1(stretch * (nodes + 1))
    jacobian = stretch * (1 + from_wall)
    values = legendre.legvander(nodes, count - 1)
    derivative = values[:, :-1] @ legendre.legder(np.eye(count)) @ np.linalg.inv(values)
    gradient = np.sqrt(weights / jacobian)[:, None] * derivative / np.sqrt(weights * jacobian)
    by_degree = np.linalg.qr(np.sqrt(weights * jacobian)[:, None] * values)[0].T
    return length - from_wall, gradient, by_degree


class Grid:
    """A quarter of the rectangle, on Gauss's nodes that crowd at the walls.

    Functions of the cross-section are amplitudes of diffusion's modes, on the last two axes of an array.
    """

    def __init__(self, aspect: float, across: int, along: int, damping: float) -> None:
        self._y = _side(1.0, across, damping)
        self._z = _side(aspect, along, damping)
        self.rates = self._y.rates[:, None] + self._z.rates
        speeds = duct.speeds(aspect, self._y.places, self._z.places)
        weights = np.outer(self._y.modes[:, 0], self._z.modes[:, 0]) ** 2
        # At the nodes. Taking off the grid's own mean leaves the cloud's centre exactly with the mean flow.
        self.excess_speeds = speeds - np.sum(weights * speeds)

    def times(self, values: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The product of a function with these `values` at the nodes and one with these `amplitudes`."""
        at_nodes = self._y.modes @ amplitudes @ self._z.modes.T
        return self._y.modes.T @ (values * at_nodes) @ self._z.modes

    def clouds(self, shears: Floats, intervals: Floats) -> Floats:
        """[interval, real or imaginary, q, mode, mode]: an even cloud after each of the `intervals` in turn.

        By Strang's splitting, which stays at the nodes within an interval. Single precision does for rough clouds.
        """
        cloud = np.zeros((2, len(shears), *self.rates.shape), np.float32)
        cloud[0, :, 0, 0] = 1
        clouds = []
        for step in intervals / _STEPS:
            y_half, z_half = (side.diffusion(step / 2) for side in (self._y, self._z))
            angles = (step * shears[:, None, None] * self.excess_speeds).astype(np.float32)
            cosines, sines = np.cos(angles), np.sin(angles)
            y_map, z_map = y_half, z_half.T
            for _ in range(_STEPS):
                real, imaginary = y_map @ cloud @ z_map
                cloud = np.array([cosines * real + sines * imaginary, cosines * imaginary - sines * real])
                y_map, z_map = y_half @ y_half.T, z_half @ z_half.T
            cloud = y_half.T @ cloud @ z_half
            clouds.append(cloud)
        return np.array(clouds, float)


class EvenSection(Section):
    """For a release that fills the cross-section, and so is the first mode alone."""

    def amplitudes(self, release: Release, low: float = 0.0) -> Floats:
        return np.eye(len(self.rates))[0]


@dataclass(frozen=True)
class Modes:
    """Those for a mean speed of up to `peclet`, at times from `first` to `last`.

    A flow that runs far back `unwinds` the stripes that it has made, so the grid must keep them.
    """

    aspect: float
    peclet: float
    first: float
    last: float
    tolerance: float
    unwinds: bool

    def section(self, size: int) -> Section:
        """The best `size` of them, in which diffusion is diagonal."""
        grid = self._grid(size)
        basis = self._basis(grid, size - 1) if self.peclet else np.zeros((grid.rates.size - 1, 0))
        rates, turn = np.linalg.eigh(basis.T * grid.rates.ravel()[1:] @ basis)
        modes = np.zeros((len(rates) + 1, grid.rates.size))
        modes[0, 0] = 1
        modes[1:, 1:] = (basis @ turn).T
        sheared = grid.times(grid.excess_speeds, modes.reshape(-1, *grid.rates.shape))
        excess, streamlines = np.linalg.eigh(modes @ sheared.reshape(modes.shape).T)
        # A section names each streamline by the s at which a round tube has the same speed, 2(1 - s).
        return EvenSection(0.0, np.append(0, rates), (1 - excess) / 2, streamlines.T.copy(), np.empty((0, 0)))

    @property
    def _highest_shear(self) -> float:
        """The q beyond which a term has been erased by the time `first`."""
        by_diffusion = 3 * self.peclet / math.sqrt(self.first)
        # Shear erases it last on the axis if it is early, and by Taylor's dispersion if it is late.
        by_shear = 100 / self.first**2 + 30 / math.sqrt(self.first)
        return min(by_diffusion, by_shear)

    def _grid(self, size: int) -> Grid:
        """It grows with the count of modes, so that a solver's comparison of two counts also shows the grid's error."""
        fineness = max(math.log(max(self.tolerance, 1e-10)) / math.log(TOLERANCE), 1)
        across = 6 * fineness + 2.8 * math.sqrt(size)
        damping = _DAMPING * self._highest_shear
        if self.unwinds:
            across += min(self.peclet * math.sqrt(self.first), 2 / math.sqrt(self.first))
            damping = 0
        along = across * (1 + 0.17 * math.log(self.aspect)) + min(size, 50) / 4
        return Grid(self.aspect, math.ceil(across), math.ceil(along), damping)

    def _basis(self, grid: Grid, count: int) -> Floats:
        """So many orthonormal columns without the constant mode, the most important first.

        Galerkin's error is the square of the basis's in the norm of diffusion's energy, so that norm ranks them.
        """
        snapshots = self._snapshots(grid, count).reshape(-1, grid.rates.size)[:, 1:]
        scaled = snapshots * np.sqrt(grid.rates.ravel()[1:] + 1 / self.last)
        _, mixtures = np.linalg.eigh(scaled @ scaled.T)
        leading = mixtures[:, ::-1][:, :count].T.copy() @ snapshots
        return scipy.linalg.qr(leading.T, overwrite_a=True, mode="economic", check_finite=False)[0]

    def _snapshots(self, grid: Grid, count: int) -> Floats:
        """Weighted clouds, as in `Grid.clouds`, at many q and t: several for each of a `count` of modes."""
        highest = self._highest_shear
        lowest = min(3 / self.last, highest / 10)
        # They crowd at the top, where the clouds differ most.
        shears = highest * (lowest / highest) ** np.linspace(1, 0, 3 + round(1.4 * math.sqrt(count))) ** 1.4
        ages = np.geomspace(min(self.first / 30, 0.05), self.last, 3 + round(math.sqrt(count)))
        intervals = np.diff(ages, prepend=0)
        clouds = grid.clouds(shears, intervals)

        # An error at one age counts as much as what is left of the cloud after the rest of the time.
        norms = np.sqrt(np.einsum("tpqyz,tpqyz->tq", clouds, clouds)) + 1e-300
        rests = np.maximum(self.first - ages, 0)
        left = np.column_stack([np.interp(rests, [0, *ages], [1, *of_shear]) for of_shear in norms.T])
        gains = np.minimum(np.sqrt(left / norms), _MOST_GAIN)
        by_shear = np.gradient(np.log(shears)) * np.exp(-((shears / self.peclet) ** 2) * self.first)
        clouds *= (gains * np.sqrt(np.outer(intervals, by_shear)))[:, None, :, None, None]

        # Long steps lose the fast modes, which stay in balance with the shear. This brings them back.
        is_long = intervals > _STEPS * _LONG_STEP
        q = shears[:, None, None]
        settling = grid.rates + q + 1 / ages[is_long].reshape(-1, 1, 1, 1, 1)
        balanced = q * grid.times(grid.excess_speeds, clouds[is_long]) / settling
        return np.concatenate([clouds, balanced])


_section = functools.lru_cache(maxsize=256)(Modes.section)
