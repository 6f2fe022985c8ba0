"""The config's keys: the one source of its defaults, its limits, its reference page and its JSON schema.

The key of a physical setting is made from that setting's declaration.
"""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, create_model, model_validator

from famc.cir.interface import MAX_TOLERANCE, MIN_TOLERANCE
from famc.design.methods import METHODS
from famc.model.receivers import RECEIVERS
from famc.study.axes import AXES, CHANNEL, LINK, OPTIONS
from famc.study.config import fields
from famc.study.config.drifts import AnyDrift
from famc.study.config.fields import COUNT, NUMBER, Axis, Choice, Keys, Range, Several, axis_key, axis_type, typed
from famc.study.config.waveforms import AnyWaveform

MAX_SECTIONS = 1000
AUTO_TIMES = ("peak_time", "sampling_time")
MEASURES = ("bep", "bep_exact", "bep_gaussian", "signal_to_isi", "p1", "information_bits", "information_bits_per_s")


def _name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", name) or ".." in name:
        raise ValueError(
            f"the name {name[:70]!r} becomes part of a path, so use up to 64 letters, digits, '_', '-' and single '.', "
            "starting with a letter or digit"
        )
    return name


def _folder(path: str) -> str:
    if re.search("[{}]", path):
        raise ValueError("Snakemake reads braces in a path as wildcards; choose a folder without them")
    return path


def _switched(value: Any) -> Any:
    """A section that is off unless asked for. A blank could mean either."""
    if value is None:
        raise ValueError("write {} to run it with the defaults, or false to leave it out")
    return {"true": {}, "false": None}.get(str(value).lower(), value)


def _off_if_false(value: Any) -> Any:
    return None if str(value).lower() == "false" else value


def _pairs(value: Any) -> Any:
    """One list of names stands for one group."""
    return [value] if value and isinstance(value, list) and all(isinstance(each, str) for each in value) else value


def _not_a_number(path: Any) -> Any:
    if isinstance(path, int | float):
        raise ValueError(f"Snakemake has read the name as the number {path}; start it with ./")
    return path


def _keys(name: str, meaning: str, keys: Mapping[str, Any]) -> Any:
    return create_model(name, __base__=Keys, __doc__=meaning, **keys)


Name = Annotated[str, BeforeValidator(str), AfterValidator(_name)]
Particles = Annotated[int, Field(ge=1, le=10**12), COUNT]
Tolerance = Annotated[float, Field(ge=MIN_TOLERANCE, le=MAX_TOLERANCE), NUMBER]
Positive = Annotated[float, Field(gt=0, le=100), NUMBER]
Chance = Annotated[float, Field(gt=0, lt=1), NUMBER]
_EMPTY_IF_BLANK = BeforeValidator(lambda value: {} if value is None else value)

if TYPE_CHECKING:
    ReceiverName = str
    AxisName = str
    Plotted = str
    MoleculeAxis = object

    class ChannelKeys(Keys): ...

    class MoleculesByReceiver(Keys): ...

    class SweepSettings(Keys): ...

else:
    ReceiverName = Choice[Literal[tuple(RECEIVERS)]]
    AxisName = Choice[Literal[tuple(AXES)]]
    Plotted = Choice[Literal[(*MEASURES, *AXES)]]
    ChannelKeys = _keys(
        "ChannelKeys",
        "The geometry and the medium. The receiver is at the origin, and the transmitter at (-distance, 0, 0). "
        "Every key is a grid axis.",
        {name: axis_key(each) for name, each in CHANNEL.items()},
    )
    MoleculeAxis = axis_type(LINK["molecules"])
    MoleculesByReceiver = _keys(
        "MoleculesByReceiver",
        "Molecules per release, for each receiver.",
        {name: (MoleculeAxis, Field(each.molecules, description="A grid axis.")) for name, each in RECEIVERS.items()},
    )
    _PAPERS_GRID = {
        "xi": {"start": "0 V^2*s/cm^2", "stop": "200 V^2*s/cm^2", "step": "10 V^2*s/cm^2"},
        "beta": [0.5, 0.8],
    }
    SweepSettings = _keys(
        "SweepSettings",
        "",
        {
            name: axis_key(each, *(["auto"] if name in AUTO_TIMES else []), default=_PAPERS_GRID.get(name))
            for name, each in (OPTIONS | LINK).items()
            if name != "molecules"
        },
    )
Together = Annotated[list[Annotated[list[AxisName], Field(min_length=2)]], BeforeValidator(_pairs)]


class ScenarioKeys(Keys):
    """One drift, its impulse response, and a check by particles."""

    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    together: Together = typed([])
    """Lists of axes whose values are paired in the order written, and not crossed."""
    drift: AnyDrift = typed({"kind": "random"})
    """The whole drift. Its parts of `kind: field` are the field, and all else is flow."""
    duration: fields.DurationOrAuto = typed("2 s")
    """How long to follow the release."""
    bins: Annotated[int, Field(ge=1, le=100_000), COUNT] = 200
    """Results stand at duration·k/bins, for k = 1 to bins."""
    particles: Particles = 1_000_000
    """For each receiver and point."""
    receivers: Several[ReceiverName] = typed(["absorbing", "passive"])
    """Which receivers to compute."""
    models: Several[Choice[Literal["eda", "exact", "monte_carlo"]]] = typed(["eda", "exact"])
    """For a receiver that binds. Particles always run, so `monte_carlo` alone means no other model."""
    tolerance: Tolerance | None = None
    """The exact solver's absolute error in probability, if not [its default](../docs/solver.md)."""


def _molecules_form(value: Any) -> str:
    by_receiver = isinstance(value, dict) and not value.keys() & Range.model_fields.keys()
    return "<each>" if by_receiver or isinstance(value, MoleculesByReceiver) else "<both>"


class BitstreamKeys(Keys):
    """Simulate random bits on the exact model. `bitstream: {}` takes the defaults."""

    errors: Annotated[int, Field(ge=1, le=10**9), COUNT] = 100
    """Stop when every detector has made this many errors,"""
    max_bits: Annotated[int, Field(ge=1, le=10**11), COUNT] = 1_000_000
    """or after this many bits."""


class FindKeys(Keys):
    """The value of one axis at which the link just meets a target. The axis's values bracket the search."""

    smallest: AxisName | None = None
    """The axis to make small."""
    largest: AxisName | None = None
    """Or the axis to make large."""
    bep: Chance
    """The highest `bep` that will do."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.smallest is None) == (self.largest is None):
            raise ValueError("give either smallest or largest, as in {smallest: symbol_duration, bep: 1e-6}")
        return self


class PlotKeys(Keys):
    """The layout of the performance figure. Changing it recomputes nothing."""

    x: AxisName | None = None
    """The axis along x; the longest if omitted."""
    y: Plotted | None = None
    """One column to show in place of the usual two, or a second axis for heat maps."""
    kind: Choice[Literal["curves", "heat_map"]] | None = None
    """Curves where they can be read, if omitted."""
    bep_floor: Chance | None = None
    """The lowest BEP on the scale. Lower ones are marked at its edge."""


class SweepKeys(SweepSettings):
    """A grid of waveforms, their slots and their error rates. The keys down to `molecules` are grid axes."""

    molecules: Annotated[
        Annotated[MoleculesByReceiver, Tag("<each>")] | Annotated[MoleculeAxis, Tag("<both>")],
        Discriminator(_molecules_form),
    ] = typed({name: each.molecules for name, each in RECEIVERS.items()})
    """N, per release: for all receivers, or for each."""
    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    flow: AnyDrift = typed({"peak": "7.3986 um/s", "period": "1 s"})
    """The background flow: any drift, or `none`. Its kind is `flow` if omitted."""
    together: Together = typed([])
    """Lists of axes whose values are paired in the order written, and not crossed."""
    running_phase: bool = False
    """Let a repeating flow run on across symbols, and average over its phase at release."""
    second_phase: Choice[Literal["opposing", "assisting"]] = "opposing"
    """Whether MHP's second phase pushes ions back toward the transmitter, or onward."""
    receivers: Several[ReceiverName] = typed(["absorbing", "passive"])
    """Which receivers to compute."""
    models: Several[Choice[Literal["eda", "exact", "monte_carlo"]]] = typed(["eda", "exact"])
    """For a receiver that binds. The passive one has `exact` alone, except in a tube."""
    waveforms: Annotated[dict[Name, AnyWaveform], Field(max_length=100), _EMPTY_IF_BLANK] = typed({})
    """Your own waveforms, by name. Each is a method."""
    methods: Annotated[Several[fields.Text] | None, Field(title="names")] = None
    """Any of `no_drift` (no flow either), `constant`, `mrp`, `optimal` and your own; all but `optimal` if omitted."""
    objective: Choice[Literal["bep", "bep_exact", "signal_to_isi"]] = "bep"
    """The column that `optimal` optimises."""
    zero_mean: bool = False
    """Forbid a DC part, for `optimal` only."""
    optimal_across: Annotated[list[AxisName], BeforeValidator(fields.listed)] = typed([])
    """Axes for whose mean objective `optimal` makes one waveform."""
    find: Annotated[FindKeys | None, BeforeValidator(_off_if_false)] = None
    """Adds the table of limits."""
    tolerance: Tolerance | None = None
    """The exact solver's, as in a scenario. If omitted, it follows what the BEP needs."""
    particles: Particles = 1_000_000
    """For each point of the `monte_carlo` model."""
    bitstream: Annotated[BitstreamKeys | None, BeforeValidator(_switched)] = typed(False)
    """Adds the bit-stream simulation."""
    plots: PlotKeys = typed({})
    """The figure's layout."""

    @property
    def chosen_methods(self) -> list[str]:
        """In a fixed order: the built-in ones, your own, and then any that are unknown."""
        known = [*METHODS, *sorted(self.waveforms)]
        if self.methods is None:
            return [name for name in known if name in self.waveforms or METHODS[name].make]
        by_fold = {name.casefold(): name for name in known}
        chosen = {by_fold.get(name.strip().casefold(), name) for name in self.methods}
        return [*(name for name in known if name in chosen), *sorted(chosen - set(known))]


class ValidityKeys(Keys):
    """A map of the EDA's error under a cos² flow toward the receiver. `validity: {}` takes the defaults."""

    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    peclet: Axis[Positive] = typed({"start": 0.03, "stop": 10, "count": 11, "spacing": "log"})
    """The flow's peak speed times r/D. A grid axis."""
    change_rate: Axis[Positive] = typed({"start": 0.01, "stop": 30, "count": 11, "spacing": "log"})
    """The diffusion time (d - r)²/D over the flow's period. A grid axis."""


class Config(Keys):
    """A config needs at least one scenario or sweep, or the validity map."""

    output_dir: Annotated[fields.Text, AfterValidator(_folder), BeforeValidator(_not_a_number)] = "results"
    """Where everything goes, relative to where Snakemake runs."""
    seed: Annotated[int, Field(ge=0, lt=2**63), COUNT] = 1
    """Of the particle and bit-stream simulations."""
    channel: ChannelKeys = typed({})
    """For every scenario and sweep."""
    scenarios: Annotated[dict[Name, ScenarioKeys], Field(max_length=MAX_SECTIONS), _EMPTY_IF_BLANK] = typed({})
    """By name."""
    sweeps: Annotated[dict[Name, SweepKeys], Field(max_length=MAX_SECTIONS), _EMPTY_IF_BLANK] = typed({})
    """By name."""
    validity: Annotated[ValidityKeys | None, BeforeValidator(_switched)] = typed(False)
    """Adds the map of the EDA's error."""
    job_time: fields.Duration | None = None
    """The rough length of a job. If omitted, 20 s or more in a long run, or 5 min on a cluster. It alters no result."""
    particles_per_job: Particles = 200_000_000
    """A larger scenario is split into several jobs. It alters no result."""
