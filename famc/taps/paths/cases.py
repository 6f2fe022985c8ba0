"""One release as one symbol's samples see it, and the paths that are drawn for it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from famc.core.arrays import Ints
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.receivers import Receiver

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class Case:
    """A release that is `ages` (s) old at the samples, read through a first-order sensor with a `lag` (s).

    Not every drift can be compared, so `drift_key` stands for it in a cache.
    """

    channel: Channel
    receiver: Receiver
    ages: tuple[float, ...]
    lag: float
    drift: Drift = field(compare=False)
    drift_key: object = None


@dataclass(frozen=True)
class Paths:
    """`readings` [anchor, path, sample] as in `Sightings`. They are all 0 for an anchor at which no ion was found.

    Paths of one `family` [anchor, path] share some random numbers. `bias` is the method's own relative error.
    """

    readings: Singles
    family: Ints
    bias: float
