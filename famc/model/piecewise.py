"""Drift given by its values at a list of times."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from famc.core.arrays import Floats, Ints, as_floats, as_seconds, first_out_of_order, just_after, lengths, require_short
from famc.core.errors import InputError, as_positive, require_choice
from famc.core.limits import MAX_DRIFT_SEED, MAX_PIECES, MAX_RANDOM_PIECES, as_limited_count, as_seed
from famc.model.drift import Drift


@dataclass(init=False, repr=False, eq=False)
class PiecewiseDrift(Drift):
    """`velocities` (m/s, one x, y, z row each) from `starts` (s) on. The last one holds for ever.

    With `interpolation="linear"`, the velocity runs straight from each row to the next.

    >>> import famc
    >>> drift = famc.PiecewiseDrift([0, 1], [[1e-5, 0, 0], [0, 0, 0]])
    >>> drift.displacement(5.0).tolist()
    [1e-05, 0.0, 0.0]
    """

    starts: Floats
    velocities: Floats
    interpolation: str

    def __init__(self, starts: ArrayLike, velocities: ArrayLike, *, interpolation: str = "hold") -> None:
        require_choice("interpolation", interpolation, ("hold", "linear"))
        self.interpolation = interpolation
        require_short("starts", starts, MAX_PIECES, "average neighbouring rows")
        require_short("velocities", velocities, MAX_PIECES, "average neighbouring rows")
        self.starts = as_floats("starts", starts, seconds=True)
        self.velocities = as_floats("velocities", velocities) + 0.0
        if self.starts.ndim != 1 or not self.starts.size or self.velocities.shape != (len(self.starts), 3):
            raise InputError("give one velocity [vx, vy, vz] for each start time")
        if not (np.isfinite(self.starts).all() and np.isfinite(self.velocities).all()):
            raise InputError("starts and velocities must be finite")
        widths = np.diff(self.starts)[:, None]
        if self.starts[0] != 0 or (widths <= 0).any():
            raise InputError(f"starts must begin at 0 s and increase{first_out_of_order(self.starts)}")
        self._slopes = np.zeros_like(self.velocities)
        if interpolation == "linear":
            self._slopes[:-1] = np.diff(self.velocities, axis=0) / widths
        moves = widths * (self.velocities[:-1] + self._slopes[:-1] * widths / 2)
        self._reached = np.vstack([np.zeros(3), np.cumsum(moves, axis=0)])
        self._is_steady = bool((self.velocities == self.velocities[0]).all())

    def __repr__(self) -> str:
        if len(self.starts) <= 4:
            rows = f"{self.starts.tolist()}, {self.velocities.tolist()}"
            return f"PiecewiseDrift({rows}, interpolation={self.interpolation!r})"
        return (
            f"<PiecewiseDrift: {len(self.starts):,} rows up to {self.starts[-1]:g} s, at up to "
            f"{lengths(self.velocities).max():.3g} m/s, {self.interpolation}>"
        )

    def _locate(self, times: ArrayLike) -> tuple[Ints, Floats]:
        moments = as_seconds(times)
        piece = self.starts[1:].searchsorted(just_after(moments), side="right")
        return piece, (moments - self.starts.take(piece))[..., None]

    def velocity(self, times: ArrayLike) -> Floats:
        piece, elapsed = self._locate(times)
        return self.velocities[piece] + self._slopes[piece] * elapsed

    def displacement(self, times: ArrayLike) -> Floats:
        if self._is_steady:
            return as_seconds(times)[..., None] @ self.velocities[:1]  # A product of matrices beats a broadcast.
        piece, elapsed = self._locate(times)
        mean = self.velocities.take(piece, axis=0)  # several times as fast as an index
        if self.interpolation == "linear":
            mean += self._slopes.take(piece, axis=0) * elapsed / 2
        return self._reached.take(piece, axis=0) + elapsed * mean

    def knots(self, duration: float) -> Floats:
        return self.starts[1 : self.starts.searchsorted(duration)]

    def acceleration_bound(self, times: Floats) -> Floats:
        return lengths(self._slopes[self._locate(times)[0]])

    @property
    def repeats_after(self) -> float | None:
        return 0.0 if self._is_steady else None


def constant_drift(velocity: ArrayLike) -> PiecewiseDrift:
    """A constant velocity [vx, vy, vz] (m/s).

    >>> import famc
    >>> famc.constant_drift([1e-5, 0, 0]).displacement(2.0).tolist()
    [2e-05, 0.0, 0.0]
    """
    components = as_floats("velocity", velocity)
    if components.shape != (3,):
        raise InputError(f"velocity must be [vx, vy, vz] in m/s; got {velocity!r}")
    return PiecewiseDrift([0.0], components[None])


def axial_drift(starts: ArrayLike, speeds: ArrayLike) -> PiecewiseDrift:
    """Constant pieces along x: `speeds` (m/s) from `starts` (s) on."""
    return PiecewiseDrift(starts, np.outer(np.asarray(speeds), [1.0, 0.0, 0.0]))


def random_drift(duration: float, *, seed: int = 1, pieces: int = 4, max_speed: float = 1e-5) -> PiecewiseDrift:
    """Equal pieces over `duration` (s), each component uniform from 0 to `max_speed` (m/s).

    The defaults give the paper's drift, which needs NumPy's legacy generator and this order of draws.

    >>> import famc
    >>> famc.random_drift(2.0, seed=3).starts.tolist()
    [0.0, 0.5, 1.0, 1.5]
    """
    duration = as_positive("duration", duration, seconds=True)
    max_speed = as_positive("max_speed", max_speed, or_zero=True)
    pieces = as_limited_count("pieces", pieces, MAX_RANDOM_PIECES, "take fewer, or shorten the duration")
    seed = as_seed(seed, MAX_DRIFT_SEED)
    velocities = np.random.RandomState(seed).rand(3, pieces).T * max_speed
    return PiecewiseDrift(duration * np.arange(pieces) / pieces, velocities)
