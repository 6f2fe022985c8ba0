"""A fit as a config asks for it: the data as they were read, and the first guess."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from famc.fitting.measurement import JointMeasurement, Measurement


@dataclass(frozen=True)
class FitOrder:
    """`files` says how each file was read, and its tables record `parameters`."""

    name: str
    measurement: Measurement | JointMeasurement
    files: tuple[str, ...]
    parameters: Mapping[str, Any]
