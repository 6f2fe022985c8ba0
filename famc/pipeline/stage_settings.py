"""What each stage is told to do at a point, beyond a sweep's `Recipe`."""

from dataclasses import dataclass, field, replace

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.errors import FamcError
from famc.design.offsets import Offsets
from famc.draws.knowledge import Uncertainty
from famc.model.drift import Drift
from famc.pipeline.codec import digest
from famc.study.axes import Values
from famc.study.scenario import Release
from famc.study.sweep import Bitstream, Model, Recipe
from famc.study.user_code import UserCode


@dataclass(frozen=True)
class DrawnDrift:
    """A scenario's drift with its random parts drawn, and the `duration` (s), unless that is left to each channel."""

    drift: Drift
    duration: float | None

    def put_in(self, release: Release) -> Release:
        return replace(release, drift=self.drift, duration=self.duration)


@dataclass(frozen=True)
class Respond:
    release: Release
    receiver: str
    model: Model


@dataclass(frozen=True)
class Count:
    """One `part` of the `parts` into which the blocks of particles are dealt."""

    release: Release
    receiver: str
    model: Model
    stream: str
    part: int
    parts: int

    def subject(self, values: Values) -> str:
        """A digest of what is simulated at a point, which all the parts share."""
        return digest((self.release.at(values), self.receiver, self.model, self.stream, self.parts))

    def merge(self, values: Values, parts: list["Counted"]) -> Ints:
        subject = self.subject(values)
        if [(counted.subject, counted.part) for counted in parts] != [(subject, part) for part in range(self.parts)]:
            raise FamcError(
                "the parts of the particles do not all belong to what was planned; run again with --forceall"
            )
        return np.sum([counted.counts for counted in parts], axis=0)


@dataclass(frozen=True)
class Counted:
    """One part's `counts` [receiver or body, time] at `times` (s), and the `subject` that its job simulated."""

    subject: str
    part: int
    times: Floats
    counts: Ints


@dataclass(frozen=True)
class Solve:
    """For the arrivals in every slot, or else for the `curve` of the response to draw."""

    recipe: Recipe
    model: Model
    curve: bool = False


@dataclass(frozen=True)
class Send:
    """To the `bitstream`'s detectors, and to the user's `own_detectors`, by name."""

    recipe: Recipe
    bitstream: Bitstream
    own_detectors: dict[str, UserCode] = field(default_factory=dict)


@dataclass(frozen=True)
class Perturb:
    recipe: Recipe
    offsets: Offsets


@dataclass(frozen=True)
class DrawLinks:
    recipe: Recipe
    uncertainty: Uncertainty
