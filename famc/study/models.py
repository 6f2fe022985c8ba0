"""The config's keys: the one source of its defaults, its limits, its reference page and its JSON schema."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from famc.model.link import MAX_MOLECULES
from famc.study import fields
from famc.study.drifts import AnyDrift
from famc.study.fields import COUNT, NUMBER, Axis, Choices, Model, Range, typed

MAX_SECTIONS, MAX_ROWS = 1000, 500_000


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


def _not_a_number(path: Any) -> Any:
    if isinstance(path, int | float):
        raise ValueError(f"Snakemake has read the name as the number {path}; start it with ./")
    return path


Name = Annotated[str, BeforeValidator(str), AfterValidator(_name)]
Particles = Annotated[int, Field(ge=1, le=10**12), COUNT]
Tolerance = Annotated[float, Field(ge=1e-9, le=1e-2), NUMBER]
Beta = Annotated[float, Field(ge=0, le=1), NUMBER]
Molecules = Annotated[int, Field(ge=1, le=MAX_MOLECULES), COUNT]
Positive = Annotated[float, Field(gt=0, le=100), NUMBER]
Receivers = Choices[Literal["absorbing", "passive"]]
_EMPTY_IF_BLANK = BeforeValidator(lambda value: {} if value is None else value)


class ChannelKeys(Model):
    """The geometry and the medium. The receiver is at the origin, and the transmitter at (-distance, 0, 0)."""

    diffusion: fields.Diffusivity = typed("7.5e-6 cm^2/s")
    """D."""
    rx_radius: fields.Length = typed("10 um")
    """The receiver's radius, r."""
    distance: fields.Length = typed("30 um")
    """From the transmitter to the receiver's centre, d."""
    field_mobility: fields.Mobility = typed("5.6717e-4 cm^2/V/s")
    """c_e, the drift speed per unit field; negative for anions."""
    valence: Annotated[int, Field(ge=-10_000, le=10_000), COUNT] | None = None
    """z. Give this or `temperature` to take c_e = zeD/kT instead; the other is then 2 or 300 K."""
    temperature: fields.Temperature | None = None
    """T, for c_e = zeD/kT."""
    degradation: fields.Rate = typed("0 1/s")
    """The rate of first-order decay of the molecules."""


class Scenario(Model):
    """One drift, its impulse response, and a check by particles."""

    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    drift: AnyDrift = typed({"kind": "random"})
    """The whole drift: flow and field."""
    duration: fields.Duration = typed("2 s")
    """How long to follow the release."""
    bins: Annotated[int, Field(ge=1, le=100_000), COUNT] = 200
    """Results stand at duration·k/bins, for k = 1 to bins."""
    particles: Particles = 1_000_000
    """For each receiver."""
    receivers: Receivers = typed(["absorbing", "passive"])
    """Which receivers to compute."""
    models: Choices[Literal["eda", "exact"]] = typed(["eda", "exact"])
    """For the absorbing receiver."""
    tolerance: Tolerance | None = None
    """The exact solver's absolute error in probability: 2e-5 if omitted, or 1e-4 for drift that turns."""


class MoleculesByReceiver(Model):
    """Molecules per release, for each receiver."""

    absorbing: Axis[Molecules] = 100
    """A grid axis."""
    passive: Axis[Molecules] = 1000
    """A grid axis."""


def _molecules_form(value: Any) -> str:
    by_receiver = isinstance(value, dict) and not value.keys() & Range.model_fields.keys()
    return "<each>" if by_receiver or isinstance(value, MoleculesByReceiver) else "<both>"


class Bitstream(Model):
    """Simulate random bits on the exact model. `bitstream: {}` takes the defaults."""

    errors: Annotated[int, Field(ge=1, le=10**9), COUNT] = 100
    """Stop when every detector has made this many errors,"""
    max_bits: Annotated[int, Field(ge=1, le=10**11), COUNT] = 1_000_000
    """or after this many bits."""


class Sweep(Model):
    """A grid of waveforms, their slot probabilities and their error rates."""

    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    xi: Axis[fields.Budget] = typed({"start": "0 V^2*s/cm^2", "stop": "200 V^2*s/cm^2", "step": "10 V^2*s/cm^2"})
    """The budget ξ on ∫E²dt over a symbol. A grid axis."""
    symbol_duration: Axis[fields.Duration] = typed(["2 s"])
    """T_b. A grid axis."""
    beta: Axis[Beta] = typed([0.5, 0.8])
    """MHP's second phase starts at β·T_b. A grid axis."""
    molecules: Annotated[
        Annotated[MoleculesByReceiver, Tag("<each>")] | Annotated[Axis[Molecules], Tag("<both>")],
        Discriminator(_molecules_form),
    ] = typed({"absorbing": 100, "passive": 1000})
    """N, per release. A grid axis, for both receivers or for each."""
    flow: AnyDrift = typed({"peak": "7.3986e-4 cm/s", "period": "1 s"})
    """The background flow: any drift, or `none`. Its kind is `flow` if omitted."""
    running_phase: bool = False
    """Let a repeating flow run on across symbols, and average over its phase at release."""
    peak_time: fields.Duration = typed("0.1 s")
    """The end of MHP's first phase."""
    second_phase: Literal["opposing", "assisting"] = "opposing"
    """Whether MHP's second phase pushes ions back toward the transmitter, or onward."""
    sampling_time: fields.Duration = typed("0.1 s")
    """When the passive receiver counts."""
    memory: Annotated[int, Field(ge=0, le=200), COUNT] = 2
    """Earlier symbols that interfere."""
    prior_one: Annotated[float, Field(gt=0, lt=1), NUMBER] = 0.5
    """The probability of a one."""
    receivers: Receivers = typed(["absorbing", "passive"])
    """Which receivers to compute."""
    models: Choices[Literal["eda", "exact", "monte_carlo"]] = typed(["eda", "exact"])
    """For the absorbing receiver."""
    methods: Choices[Literal["no_drift", "constant", "mrp", "optimal"]] = typed(["no_drift", "constant", "mrp"])
    """The waveforms to compare. `no_drift` has no flow either."""
    objective: Literal["bep", "signal_to_isi"] = "bep"
    """What `optimal` optimises."""
    max_field: fields.FieldLimit | None = None
    """A limit on the field's size, for `optimal` only."""
    zero_mean: bool = False
    """Forbid a DC part, for `optimal` only."""
    tolerance: Tolerance | None = None
    """The exact solver's, as in a scenario."""
    particles: Particles = 1_000_000
    """For each point of the `monte_carlo` model."""
    bitstream: Annotated[Bitstream | None, BeforeValidator(_switched)] = typed(False)
    """Adds the bit-stream simulation."""


class Validity(Model):
    """A map of the EDA's error under a cos² flow toward the receiver. `validity: {}` takes the defaults."""

    channel: ChannelKeys = typed({})
    """Overrides keys of the top-level channel."""
    peclet: Axis[Positive] = typed({"start": 0.03, "stop": 10, "count": 11, "spacing": "log"})
    """The flow's peak speed times r/D. A grid axis."""
    change_rate: Axis[Positive] = typed({"start": 0.01, "stop": 30, "count": 11, "spacing": "log"})
    """The diffusion time (d - r)²/D over the flow's period. A grid axis."""


class Config(Model):
    """A config needs at least one scenario or sweep, or the validity map."""

    output_dir: Annotated[fields.Text, AfterValidator(_folder), BeforeValidator(_not_a_number)] = "results"
    """Where everything goes, relative to where Snakemake runs."""
    seed: Annotated[int, Field(ge=0, lt=2**63), COUNT] = 1
    """Of the particle and bit-stream simulations."""
    channel: ChannelKeys = typed({})
    """For every scenario and sweep."""
    scenarios: Annotated[dict[Name, Scenario], Field(max_length=MAX_SECTIONS), _EMPTY_IF_BLANK] = typed({})
    """By name."""
    sweeps: Annotated[dict[Name, Sweep], Field(max_length=MAX_SECTIONS), _EMPTY_IF_BLANK] = typed({})
    """By name."""
    validity: Annotated[Validity | None, BeforeValidator(_switched)] = typed(False)
    """Adds the map of the EDA's error."""
    job_time: fields.Duration | None = None
    """The rough length of a job of sweep points: 20 s if omitted, or 5 min on a cluster. It alters no result."""
    particles_per_job: Particles = 200_000_000
    """A larger scenario is split into several jobs. It alters no result."""
