"""The result of every channel model."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from famc.core.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

MODEL_GAP = 0.02  # The EDA counts as wrong where it misses the absorbed share by this much of it.


@dataclass(frozen=True, repr=False)
class Response:
    """A channel impulse response at `times` (s).

    `probability` is the share of molecules absorbed so far, or else inside or bound to the receiver at that
    time, and `density` (1/s) is its rate of change: for particles, the mean over the bin that ends at
    each time. `error` is each probability's absolute error: the method's estimate, or one standard error.
    `bodies` gives, by name, the share that each of the channel's other spheres has taken.

    >>> import famc
    >>> response = famc.impulse_response(famc.Channel(), None, [0.1, 0.2], receiver="passive")
    >>> response.times.tolist(), response.probability.shape
    ([0.1, 0.2], (2,))
    """

    times: Floats
    probability: Floats
    density: Floats
    error: Floats
    bodies: dict[str, Floats] = field(default_factory=dict)

    def to_frame(self) -> "pd.DataFrame":
        """With the columns of a scenario's `cir` table."""
        import pandas as pd

        columns = {"time_s": self.times, "probability": self.probability, "density_per_s": self.density}
        return pd.DataFrame(columns | {"error": self.error})

    def __repr__(self) -> str:
        last = f"{self.probability[-1]:.6g} ± {self.error[-1]:.1g} at {self.times[-1]:g} s"
        return (
            f"<Response: {last}, the last of {len(self.times):,} times>"
            if len(self.times) > 1
            else f"<Response: {last}>"
        )
