"""The kinds of drift in a config. Each turns into the plain description that `build_drift` takes."""

import hashlib
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.files.instruments.reader import read_drift
from famc.model.piecewise import PiecewiseDrift, axial_drift
from famc.study.fields import COUNT, Duration, FieldStrength, Model, Moment, Speed, SpeedUnit, Text, TimeUnit, typed
from famc.study.spec import STILL

Spec = dict[str, Any]
Velocity = Annotated[list[Speed], Field(min_length=3, max_length=3)]
_INLINE_ROWS = 32


@dataclass
class Context:
    """What a drift needs from around it, and what it leaves there."""

    field_mobility: float
    duration: float | None  # a scenario's; a sweep has none
    samples: dict[str, Floats]  # long tables, by digest
    file_ends: dict[str, float] = field(default_factory=dict)  # of files that end in motion

    def tabulate(self, drift: PiecewiseDrift, interpolation: str = "hold") -> Spec:
        if len(drift.starts) <= _INLINE_ROWS:
            rows = {"starts": drift.starts.tolist(), "velocities": (drift.velocities + 0.0).tolist()}
            return {"kind": "piecewise", **rows, "interpolation": interpolation}
        table = np.column_stack([drift.starts, drift.velocities])
        digest = hashlib.sha256(table.tobytes()).hexdigest()[:24]
        self.samples[digest] = table
        return {"kind": "samples", "digest": digest, "interpolation": interpolation}


class Still(Model):
    """No drift at all. Write just `none` for short."""

    kind: Literal["none"]

    def spec(self, context: Context) -> Spec:
        return STILL


class Random(Model):
    """Equal pieces with seeded random velocities. The defaults give the paper's drift."""

    kind: Literal["random"]
    seed: Annotated[int, Field(ge=0, lt=2**32), COUNT] = 1
    """Of this drift alone."""
    pieces: Annotated[int, Field(ge=1, le=1_000_000), COUNT] = 4
    """The number of pieces."""
    max_speed: Speed = typed("1e-3 cm/s")
    """Each component is uniform between zero and this."""
    duration: Duration | None = None
    """The time that the pieces cover; a scenario's own duration if omitted."""

    def spec(self, context: Context) -> Spec:
        duration = self.duration or context.duration
        if duration is None:
            raise InputError("a random flow in a sweep needs its own duration, such as 'duration: 6 s'")
        return {
            "kind": "random",
            "duration": duration,
            "seed": self.seed,
            "pieces": self.pieces,
            "max_speed": self.max_speed,
        }


class Constant(Model):
    """One velocity."""

    kind: Literal["constant"]
    velocity: Velocity
    """x, y and z; +x points at the receiver."""

    def spec(self, context: Context) -> Spec:
        return context.tabulate(PiecewiseDrift([0], [self.velocity]))


class Piecewise(Model):
    """Velocities from given times on. The last holds for ever."""

    kind: Literal["piecewise"]
    starts: list[Moment]
    """Increasing, from 0 s."""
    velocities: list[Velocity]
    """One [x, y, z] for each start."""
    interpolation: Literal["hold", "linear"] = "hold"
    """Between the starts."""

    def spec(self, context: Context) -> Spec:
        return context.tabulate(PiecewiseDrift(self.starts, self.velocities), self.interpolation)


class Flow(Model):
    """The paper's flow along x, peak·cos²(πt/period)."""

    kind: Literal["flow"] = "flow"
    peak: Speed = typed("7.3986e-4 cm/s")
    """The highest speed."""
    period: Duration = typed("1 s")
    """The time between peaks."""

    def spec(self, context: Context) -> Spec:
        return {"kind": "flow", "peak": self.peak, "period": self.period}


class ElectricField(Model):
    """A field along x in constant pieces, which moves ions at `field_mobility` times its strength."""

    kind: Literal["field"]
    starts: list[Moment]
    """Increasing, from 0 s."""
    fields: list[FieldStrength]
    """One for each start."""
    period: Duration | None = None
    """The field repeats after this time; if omitted, its last value holds."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.starts) != len(self.fields):
            raise ValueError("give one field for each start time")
        if self.period and any(start >= self.period for start in self.starts):
            raise ValueError("every start must come before the end of the period")
        return self

    def spec(self, context: Context) -> Spec:
        once = context.tabulate(axial_drift(self.starts, context.field_mobility * np.array(self.fields)))
        return {"kind": "periodic", "drift": once, "period": self.period} if self.period else once


class File(Model):
    """A measured drift in a CSV, TSV, text or Parquet file."""

    kind: Literal["file"]
    path: Text
    """Relative to the config file."""
    time_unit: TimeUnit | None = None
    """For a file that does not state it."""
    velocity_unit: SpeedUnit | None = None
    """For a file that does not state it."""
    interpolation: Literal["hold", "linear"] = "hold"
    """Between the rows."""
    release_time: Moment = typed("0 s")
    """When, on the file's clock, the molecules are released."""

    def spec(self, context: Context) -> Spec:
        drift = read_drift(self.path, **{key: value for key, value in self if key not in ("kind", "path")})
        if drift.velocities[-1].any() and len(drift.starts) > 1:
            context.file_ends[self.path] = 2 * drift.starts[-1] - drift.starts[-2]
        return context.tabulate(drift, self.interpolation)


class Periodic(Model):
    """The beginning of another drift, repeated."""

    kind: Literal["periodic"]
    drift: "AnyDrift"
    """The drift to repeat."""
    period: Duration
    """How much of it."""

    def spec(self, context: Context) -> Spec:
        inner = Context(context.field_mobility, self.period, context.samples)
        return {"kind": "periodic", "drift": self.drift.spec(inner), "period": self.period}


class Sum(Model):
    """Drifts added together."""

    kind: Literal["sum"]
    parts: Annotated[list["AnyDrift"], Field(min_length=1, max_length=100)]
    """The drifts."""

    def spec(self, context: Context) -> Spec:
        return {"kind": "sum", "parts": sorted((part.spec(context) for part in self.parts), key=repr)}


def _spelled_out(value: Any) -> Any:
    if not isinstance(value, dict | Model) and value != "none":
        raise ValueError(
            "give a drift such as {kind: constant, velocity: [5 um/s, 0 um/s, 0 um/s]}, or `none` for none"
        )
    return {"kind": "none"} if value == "none" else value


def _kind(value: Any) -> str:
    return f"<{value.get('kind', 'flow') if isinstance(value, dict) else getattr(value, 'kind', 'flow')}>"


AnyDrift = Annotated[
    Annotated[Still, Tag("<none>")]
    | Annotated[Random, Tag("<random>")]
    | Annotated[Constant, Tag("<constant>")]
    | Annotated[Piecewise, Tag("<piecewise>")]
    | Annotated[Flow, Tag("<flow>")]
    | Annotated[ElectricField, Tag("<field>")]
    | Annotated[File, Tag("<file>")]
    | Annotated[Periodic, Tag("<periodic>")]
    | Annotated[Sum, Tag("<sum>")],
    Discriminator(_kind),
    BeforeValidator(_spelled_out),
]
