"""How far a tube's flow carries single ions beyond its mean, as they wander between its streamlines."""

from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.core.panels import FORGOTTEN
from famc.model import duct
from famc.model.channel import Channel
from famc.model.geometry import Rectangle
from famc.montecarlo.emission import draw_in_disc
from famc.taps.paths.cases import Case
from famc.taps.paths.tracks import Pieces, pieces_of

_STEPS = 48  # before the samples, and again among them
# An ion forgets its speed at this rate, in D/R². It is the rate that gives Taylor's dispersion, R²v²/48D.
_MIXING_RATE = 16
_MIXED = 4  # mixing times, after which an ion is anywhere in the cross-section
_CELLS = 48  # of a rectangle's table of speeds, per unit of length


class Shear(NamedTuple):
    """The `leads` [ion, edge of the `steps`] (r) over the mean flow, of ions that are born at `births` (r²/D)."""

    steps: Pieces
    leads: Floats
    births: Floats


_NO_SHEAR = Shear(Pieces(np.empty(0), 0.0, np.empty(0, np.int64)), np.empty((0, 0)), np.empty(0))


class _RoundWanderers:
    """Ions in a round tube. Lengths are in R, and times in R²/D."""

    def __init__(self, channel: Channel, radius: float, ions: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._squares = draw_in_disc(channel, rng, ions) / radius**2

    def step(self, durations: Floats) -> Floats:
        """Move each ion for its duration. Return its mean of Poiseuille's 1 - 2(ρ/R)², by the trapezoidal rule.

        Over steps of `a` mixing times, that rule gives (a/2)·coth(a/2) times the true variance, which is divided out.
        """
        before = self._squares
        self._squares = _cross_tube(before, durations, self._rng)
        half = np.maximum(_MIXING_RATE * durations / 2, 1e-9)
        return (1 - before - self._squares) * np.sqrt(np.tanh(half) / half)


class RectangleWanderers:
    """Ions that start evenly across a rectangle, and diffuse between its walls. Units are those of `duct`.

    Their speed over the mean has two parts, which mix at very different rates in a wide channel: its mean over the
    shorter side, and the rest.
    """

    def __init__(self, aspect: float, ions: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._sides = np.array([[1.0], [aspect]])
        self._cells = np.rint(_CELLS * self._sides).astype(np.int64)
        y, z = (
            side * (np.arange(count) + 0.5) / count for side, count in zip((1, aspect), self._cells.flat, strict=True)
        )
        self._speeds = duct.speeds(aspect, y, z)
        self._depth_means = self._speeds.mean(axis=0)
        self._excess = duct.excess_speed(aspect)
        self._places = self._sides * rng.random((2, ions))

    def step(self, durations: Floats) -> Floats:
        """Move each ion for its duration. Return its mean excess speed on the way, by the trapezoidal rule."""
        before = self._parts()
        moved = self._places + np.sqrt(2 * durations) * self._rng.standard_normal(self._places.shape)
        self._places = np.abs(moved - 2 * self._sides * np.rint(moved / (2 * self._sides)))
        return self._corrections(max(durations.max(), 1e-12)) @ (before + self._parts()) / 2

    def _parts(self) -> Floats:
        """The two parts of each ion's excess speed."""
        row, column = np.minimum(self._places / self._sides * self._cells, self._cells - 1).astype(np.int64)
        depth_mean = self._depth_means[column]
        return np.array([depth_mean - self._depth_means.mean(), self._speeds[row, column] - depth_mean])

    def _corrections(self, duration: float) -> Floats:
        """The factors that give each part its true dispersion.

        The rule gives a cosine with the rate λ a dispersion of (duration/2)·coth(λ·duration/2) in place of 1/λ.
        """
        rates = self._excess.rates
        mean_squares = self._excess.mean_squares
        true = np.sum(mean_squares / rates, axis=1)
        by_rule = np.sum(mean_squares * duration / 2 / np.tanh(rates * duration / 2), axis=1)
        return np.sqrt([true[0] / by_rule[0], true[1:].sum() / by_rule[1:].sum()])


def draw_shear(case: Case, ions: int, rng: np.random.Generator) -> Shear:
    """Walk ions across the tube, and add up how much faster than the mean flow they go.

    An even flow, or none, has a shear without ions.
    """
    channel = case.channel
    geometry = channel.geometry
    length = geometry.mixing_length
    if not (length and case.drift.flow_part.peak_speed(case.ages[-1]) > 0):
        return _NO_SHEAR
    times = _step_times(case)
    carried = case.drift.flow_part.displacement(times)[:, 0]
    births = channel.release_duration * rng.random(ions)
    carried_at_birth = case.drift.flow_part.displacement(births)[:, 0]
    wanderers: RectangleWanderers | _RoundWanderers
    if isinstance(geometry, Rectangle):
        wanderers = RectangleWanderers(geometry.aspect, ions, rng)
    else:
        wanderers = _RoundWanderers(channel, length, ions, rng)
    leads = np.zeros((len(times), ions))
    for step in range(1, len(times)):
        lived = np.maximum(times[step] - np.maximum(times[step - 1], births), 0)
        excess_speed = wanderers.step(lived * channel.diffusion / length**2)
        flow = carried[step] - np.where(births > times[step - 1], carried_at_birth, carried[step - 1])
        leads[step] = leads[step - 1] + (lived > 0) * flow * excess_speed
    by_ion = np.ascontiguousarray(leads.T / channel.rx_radius)
    return Shear(pieces_of(times, channel), by_ion, births / channel.diffusion_time)


def _step_times(case: Case) -> Floats:
    """Steps that are short just after the release, and again where the sensor looks."""
    end = case.ages[-1]
    first_seen = max(case.ages[0] - FORGOTTEN * case.lag / 4, 0)
    before = end * np.linspace(0, 1, _STEPS + 1) ** 2
    return np.unique(np.concatenate([before, np.linspace(first_seen, end, _STEPS + 1)]))


def _cross_tube(squares: Floats, duration: Floats, rng: np.random.Generator) -> Floats:
    """(ρ/R)² after a `duration` in R²/D: a Gaussian flight that bounces off the wall like a billiard ball."""
    uniform = rng.random(len(squares))
    cosine = np.cos((np.pi * uniform).astype(np.float32))
    closest = squares * (1 - cosine**2)
    chord = 2 * np.sqrt(np.maximum(1 - closest, 1e-30))
    along = np.sqrt(squares) * cosine + np.sqrt(4 * duration * rng.standard_exponential(len(squares)))
    along -= chord * np.rint(along / chord)
    return np.where(_MIXING_RATE * duration > _MIXED, uniform, closest + along**2)
