"""The parts of a link. `Link` builds each from its own arguments, and other code asks the part."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from famc.core.arrays import Floats, Ints, Point, as_floats, as_point
from famc.core.errors import InputError, as_count, require_positive
from famc.model.settings import Needs

LEVELS = (2, 4, 8, 16)
OPTIMAL = "optimal"
COUNTLESS = 10**18  # molecules, at which a measured noise is all the noise that there is


@dataclass(frozen=True)
class Emission:
    """How many ions each symbol of the alphabet releases. `spread` is the relative standard deviation of a release.

    `shares` are the symbols' sizes over `molecules`. If they are `free`, they are only a start for the search.
    """

    molecules: int
    shares: tuple[float, ...]
    prior_one: float
    spread: float
    free: bool = False

    @property
    def sizes(self) -> Floats:
        """Whole ions, for each symbol."""
        return np.floor(float(self.molecules) * np.array(self.shares) + 0.5)

    @property
    def priors(self) -> Floats:
        levels = len(self.shares)
        return np.array([1 - self.prior_one, self.prior_one]) if levels == 2 else np.full(levels, 1 / levels)

    @property
    def bits(self) -> int:
        """In one symbol."""
        return len(self.shares).bit_length() - 1

    @property
    def labels(self) -> Ints:
        """Gray's code, in which neighbouring sizes differ by one bit."""
        symbols = np.arange(len(self.shares))
        return symbols ^ (symbols >> 1)

    @property
    def is_on_off(self) -> bool:
        """Whether a one releases exactly `molecules`, and a zero none."""
        return self.shares == (0, 1) and not self.spread


def checked_shares(shares: Any) -> tuple[float, ...]:
    """A user's `level_shares`."""
    sizes = np.empty(0) if isinstance(shares, str) else as_floats("level_shares", shares)
    if not (sizes.ndim == 1 and len(sizes) in LEVELS and sizes[0] >= 0 and sizes[-1] <= 1 and min(np.diff(sizes) > 0)):
        raise InputError(
            f"level_shares must be {OPTIMAL}, or 2, 4, 8 or 16 increasing numbers from 0 to 1; got {shares!r}"
        )
    return tuple(sizes.tolist())


@dataclass(frozen=True)
class Decision:
    """What the detector knows, and how it decides. With feedback, it is told the last `memory` symbols.

    A `threshold` of None is the best one. `weights` says how a symbol's samples are summed.
    """

    detector: str
    memory: int
    threshold: float | None
    weights: str

    @property
    def is_fixed(self) -> bool:
        """Whether it holds the count against fixed thresholds. If not, it takes the likeliest symbol."""
        return self.detector == "fixed_threshold"

    @property
    def known(self) -> int:
        """How many earlier symbols it uses."""
        return 0 if self.is_fixed else self.memory

    @property
    def traits(self) -> Needs:
        return Needs.THRESHOLD if self.is_fixed else Needs.NOTHING


@dataclass(frozen=True)
class Interferer:
    """Another transmitter at `position` (m), like the link's own, that sends unknown symbols `delay` (s) later.

    `molecules` is the size of its releases; None is the link's.

    >>> import famc
    >>> other = famc.Interferer("other", position=(0, 60e-6, 0), molecules=50)
    >>> famc.Link(interferers=[other]).interferers[0].molecules
    50
    """

    name: str
    position: Point
    molecules: int | None = None
    delay: float = 0.0

    def __post_init__(self) -> None:
        own = f"of the interferer {self.name!r}"
        object.__setattr__(self, "position", as_point(f"the position {own}", self.position))
        if self.molecules is not None:
            object.__setattr__(self, "molecules", as_count(f"the molecules {own}", self.molecules))
        require_positive(f"the delay {own}", self.delay, or_zero=True)
