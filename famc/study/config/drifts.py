"""The kinds of drift in a config. Each builds a drift whose fields and flow rates await a channel."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from famc.core.errors import InputError
from famc.core.limits import MAX_DRIFT_SEED, MAX_RANDOM_PIECES
from famc.files.instruments.options import FileOptions
from famc.files.instruments.reader import Recording, read_recording
from famc.model.drift import STILL, Drift, FieldDrift, PeriodicDrift, TubeFlow
from famc.model.drift import Sum as SumDrift
from famc.model.flow import CosineFlow
from famc.model.piecewise import PiecewiseDrift, axial_drift, constant_drift
from famc.study.axes import FLOW
from famc.study.config import fields
from famc.study.config.fields import (
    COUNT,
    Choice,
    Duration,
    FieldStrength,
    Keys,
    Moment,
    Range,
    Speed,
    Text,
    axis_key,
    folded,
    keys_class,
    typed,
)
from famc.study.config.file_keys import TableKeys
from famc.study.drifts import Seeded

Velocity = Annotated[list[Speed], Field(min_length=3, max_length=3)]
Interpolation = Choice[Literal["hold", "linear"]]


@dataclass
class Context:
    """What a drift needs from around it, and what it leaves there."""

    in_tube: bool
    period: float | None = None  # of a repetition that encloses it
    recordings: list[Recording] = field(default_factory=list)
    file_ends: dict[str, float] = field(default_factory=dict)  # of files that end in motion
    output_dir: Path | None = None  # whose jobs will run a user's function


class Columns(Keys):
    """Which column of a file holds what: a label, an unambiguous part of one, or a number from 1."""

    time: Text | None = None
    """Seconds or the like, or a clock time."""
    vx: Text | None = None
    """The velocity toward the receiver."""
    vy: Text | None = None
    """A sideways velocity."""
    vz: Text | None = None
    """The other sideways velocity."""
    flow_rate: Text | None = None
    """In place of the velocities."""
    field: Text | None = None
    """For a measured field."""
    voltage: Text | None = None
    """In place of the field."""


class _FileKeys(TableKeys):
    columns: Columns = typed({})
    """For a file whose labels do not say which column is which."""
    time_unit: fields.TimeUnit | None = None
    """For a file that does not state it."""
    release_time: Moment = typed("0 s")
    """When, on the file's clock, the molecules are released."""

    def read(self, path: str, context: Context, *, field: bool) -> Recording:
        given: dict[str, Any] = {key: value for key, value in self if key in FileOptions.__dataclass_fields__}
        given["columns"] = self.columns.model_dump(exclude_none=True)
        recording = read_recording(path, FileOptions(**given, in_tube=context.in_tube), field=field)
        context.recordings.append(recording)
        starts = recording.signal.starts
        if recording.signal.velocities[-1].any() and len(starts) > 1:
            context.file_ends[path] = 2 * starts[-1] - starts[-2]
        return recording


class FieldFileKeys(_FileKeys):
    electrode_gap: fields.Length | None = None
    """A measured voltage over this gap is the field."""
    voltage_unit: fields.VoltageUnit | None = None
    """For a file that does not state it."""
    field_unit: fields.FieldUnit | None = None
    """For a file that does not state it."""


class Still(Keys):
    """No drift at all. Write just `none` for short."""

    kind: Literal["none"]

    def build(self, context: Context) -> Drift:
        return STILL


class Random(Keys):
    """Equal pieces with seeded random velocities. The defaults give the paper's drift."""

    kind: Literal["random"]
    seed: Annotated[int, Field(ge=0, le=MAX_DRIFT_SEED), COUNT] = 1
    """Of this drift alone."""
    pieces: Annotated[int, Field(ge=1, le=MAX_RANDOM_PIECES), COUNT] = 4
    """The number of pieces."""
    max_speed: fields.TopSpeed = typed("1e-3 cm/s")
    """Each component is uniform between zero and this."""
    duration: Duration | None = None
    """The time that the pieces cover; a scenario's own duration if omitted."""

    def build(self, context: Context) -> Drift:
        return Seeded(self.seed, self.pieces, self.max_speed, self.duration or context.period)


class Constant(Keys):
    """One velocity, or in a tube one flow rate."""

    kind: Literal["constant"]
    velocity: Velocity | None = None
    """x, y and z; +x points at the receiver."""
    speed: Speed | None = None
    """Or a speed along +x."""
    flow_rate: fields.FlowRate | None = None
    """Through the tube, toward the receiver."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.velocity, self.speed, self.flow_rate].count(None) != 2:
            raise ValueError("give either velocity, or speed, or in a tube flow_rate")
        return self

    def build(self, context: Context) -> Drift:
        if self.flow_rate is not None:
            return TubeFlow(axial_drift([0], [self.flow_rate]), 1)
        return constant_drift(self.velocity or [self.speed or 0, 0, 0])


class Piecewise(Keys):
    """Velocities from given times on. The last holds for ever."""

    kind: Literal["piecewise"]
    starts: list[Moment]
    """Increasing, from 0 s."""
    velocities: list[Velocity]
    """One [x, y, z] for each start."""
    interpolation: Interpolation = "hold"
    """Between the starts."""

    def build(self, context: Context) -> Drift:
        return PiecewiseDrift(self.starts, self.velocities, interpolation=self.interpolation)


_FLOW_KEYS: Mapping[str, Any] = {name.removeprefix("flow_"): axis_key(setting) for name, setting in FLOW.items()}


class Flow(keys_class("FlowSettings", "", _FLOW_KEYS)):  # type: ignore[misc]
    """The paper's flow along x, peak·cos²(πt/period). As a sweep's whole `flow`, both keys are grid axes."""

    kind: Literal["flow"] = "flow"

    def build(self, context: Context) -> Drift:
        if any(isinstance(getattr(self, key), list | Range) for key in _FLOW_KEYS):
            raise InputError("peak and period are grid axes only where this is a sweep's whole flow; give one value")
        return CosineFlow(self.peak, self.period)


class ElectricField(FieldFileKeys):
    """A field along x, typed or measured, which moves ions at the channel's mobility times its strength."""

    kind: Literal["field"]
    starts: list[Moment] | None = None
    """Increasing, from 0 s."""
    fields: list[FieldStrength] | None = None
    """One for each start."""
    path: Text | None = None
    """A measured field or voltage, in place of those two. Relative to the config file."""
    interpolation: Interpolation = "hold"
    """Between the starts or rows."""
    period: Duration | None = None
    """The field repeats after this time; if omitted, its last value holds."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.path is None) == (self.starts is None and self.fields is None):
            raise ValueError("give either starts and fields, or path")
        if len(self.starts or ()) != len(self.fields or ()):
            raise ValueError("give one field for each start time")
        if self.period and any(start >= self.period for start in self.starts or ()):
            raise ValueError("every start must come before the end of the period")
        given = [key for key in FieldFileKeys.model_fields if getattr(self, key) not in (None, 0, Columns())]
        if self.path is None and given:
            raise ValueError(f"{given[0]} describes a file; give path, or leave it out")
        return self

    def build(self, context: Context) -> Drift:
        if self.path:
            once = self.read(self.path, replace(context, file_ends={}) if self.period else context, field=True).signal
        else:
            strengths = [[strength, 0, 0] for strength in self.fields or ()]
            once = PiecewiseDrift(self.starts or (), strengths, interpolation=self.interpolation)
        return FieldDrift(PeriodicDrift(once, self.period) if self.period else once, 1)


class File(_FileKeys):
    """A measured flow, from an [instrument's file](../docs/instrument-files.md)."""

    kind: Literal["file"]
    path: Text
    """Relative to the config file."""
    velocity_unit: fields.SpeedUnit | None = None
    """For a file that does not state it."""
    flow_rate_unit: fields.FlowRateUnit | None = None
    """For a file that does not state it."""
    cross_section: fields.Area | None = None
    """A flow rate over this area is the velocity. In a tube, it defaults to the tube's."""
    interpolation: Interpolation = "hold"
    """Between the rows."""

    def build(self, context: Context) -> Drift:
        recording = self.read(self.path, context, field=False)
        return TubeFlow(recording.signal, 1) if recording.quantity == "flow_rate" else recording.signal


class Periodic(Keys):
    """The beginning of another drift, repeated."""

    kind: Literal["periodic"]
    drift: "AnyDrift"
    """The drift to repeat."""
    period: Duration
    """How much of it."""

    def build(self, context: Context) -> Drift:
        return PeriodicDrift(self.drift.build(replace(context, period=self.period, file_ends={})), self.period)


class Sum(Keys):
    """Drifts added together."""

    kind: Literal["sum"]
    parts: Annotated[list["AnyDrift"], Field(min_length=1, max_length=100)]
    """The drifts."""

    def build(self, context: Context) -> Drift:
        built = []
        causes = []
        for part in self.parts:
            try:
                built.append(part.build(context))
            except InputError as error:
                causes.append(str(error))
        if causes:
            raise InputError("\n    and ".join(causes))
        return SumDrift(tuple(sorted(built, key=repr)))


def _spelled_out(value: Any) -> Any:
    if isinstance(value, dict):
        return value | {"kind": folded(value["kind"])} if "kind" in value else value
    if not isinstance(value, Keys) and folded(value) != "none":
        raise ValueError(
            "give a drift such as {kind: constant, velocity: [5 um/s, 0 um/s, 0 um/s]}, or `none` for none"
        )
    return value if isinstance(value, Keys) else {"kind": "none"}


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
