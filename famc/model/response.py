"""The result of every channel model."""

from dataclasses import dataclass

from famc.core.arrays import Floats

MODEL_GAP = 0.02  # The EDA counts as wrong where it misses the absorbed share by this much of it.


@dataclass(frozen=True)
class Response:
    """A channel impulse response at `times` (s).

    `probability` is the share of molecules absorbed so far (absorbing receiver) or inside the sphere
    (passive receiver), and `density` (1/s) is its rate of change. `error` is the absolute error of each
    probability: the method's estimate, or one standard error for particles.
    """

    times: Floats
    probability: Floats
    density: Floats
    error: Floats
