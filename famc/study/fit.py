"""A fit as a config asks for it: the data as they were read, and the first guess."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from famc.core.arrays import Floats, Ints
from famc.fitting.bench import Bench


@dataclass(frozen=True, eq=False)
class Measurement:
    """All that decides a fit's result. `times` are in s."""

    times: Floats
    signal: Floats
    guess: Bench
    free: tuple[str, ...]
    bits: Ints | None


@dataclass(frozen=True)
class FitOrder:
    """`files` says how each file was read, and its tables record `parameters`."""

    name: str
    measurement: Measurement
    files: tuple[str, ...]
    parameters: Mapping[str, Any]
