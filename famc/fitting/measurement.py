"""All that decides a fit's result: the readings, what was sent, the first guess, and the numbers that are free."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.fitting.bench import Bench


@dataclass(frozen=True, eq=False)
class Measurement:
    """One trace at `times` (s): of one release, of so many equal `pulses`, or of `bits`.

    If the recording has more `symbols` than bits, those are its preamble. With a `free_shape`, the guess's channel
    and drift play no part.
    """

    times: Floats
    signal: Floats
    guess: Bench
    free: tuple[str, ...]
    bits: Ints | None = None
    pulses: int | None = None
    symbols: int | None = None
    free_shape: bool = False

    @property
    def has_preamble(self) -> bool:
        return self.bits is not None and (self.symbols or 0) > len(self.bits)

    @property
    def releases(self) -> Ints | None:
        """For each symbol that is known, 1 if it has a release. None for a single pulse."""
        return np.ones(self.pulses, int) if self.pulses else self.bits


def with_height(free: Sequence[str], *, free_shape: bool) -> tuple[str, ...]:
    """The `free` numbers. A free shape's height is always among them, as the gain."""
    return (*free, "gain") if free_shape and "gain" not in free else tuple(free)


@dataclass(frozen=True, eq=False)
class JointMeasurement:
    """Several single pulses with their `names`. Of each one's free numbers, the `separate` ones are its own."""

    names: tuple[str, ...]
    parts: tuple[Measurement, ...]
    separate: tuple[str, ...]
    bits: None = None
    free_shape: bool = False

    @property
    def traces(self) -> dict[str, Measurement]:
        return dict(zip(self.names, self.parts, strict=True))

    @property
    def first(self) -> Measurement:
        return self.parts[0]

    @property
    def guess(self) -> Bench:
        """That of the first trace, from which a sweep starts."""
        return self.first.guess

    @property
    def times(self) -> Floats:
        """Of all the readings (s), trace after trace."""
        return np.concatenate([trace.times for trace in self.traces.values()])

    @property
    def free(self) -> tuple[str, ...]:
        """The shared numbers, and then each trace's own, as in near.gain."""
        shared = [name for name in self.first.free if name not in self.separate]
        return (*shared, *(self.label(trace, name) for trace in self.traces for name in self.separate))

    def label(self, trace: str, name: str) -> str:
        """What this number of this trace is called among the `free` ones."""
        return f"{trace}.{name}" if name in self.separate else name
