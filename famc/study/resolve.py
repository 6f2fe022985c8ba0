"""Turn a config into settings in SI units, with the checks that involve several keys."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from famc.core.arrays import Floats
from famc.core.errors import InputError
from famc.design.heuristics import mrp_waveform
from famc.model.channel import Channel
from famc.model.link import Link
from famc.study.drifts import AnyDrift, Context, Spec
from famc.study.fields import axis_ends, axis_size, axis_values
from famc.study.mistakes import KeyPath, validate
from famc.study.models import MAX_ROWS, ChannelKeys, Config, MoleculesByReceiver, Scenario, Sweep, Validity
from famc.study.reader import read_configs
from famc.study.spec import build_drift

T = TypeVar("T")
Section = Scenario | Sweep | Validity
CHARGE_OVER_BOLTZMANN = 1.602176634e-19 / 1.380649e-23  # K/V
NEGLIGIBLE_SHIFT = 0.06  # of the distance; the paper's budget, read in SI units, gives 0.04
MAX_VALIDITY_POINTS = 2500
_PLAIN_KEYS = {
    Scenario: ("duration", "bins", "particles", "receivers", "models", "tolerance"),
    Sweep: tuple(
        key
        for key in Sweep.model_fields
        if key not in ("channel", "xi", "symbol_duration", "beta", "molecules", "flow", "bitstream")
    ),
}


@dataclass
class Settings:
    """A valid config. Its scenarios, sweeps and validity map are plain data in SI units."""

    config: Config
    scenarios: dict[str, Spec] = field(default_factory=dict)
    sweeps: dict[str, Spec] = field(default_factory=dict)
    validity: Spec | None = None
    samples: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def as_typed(self) -> dict[str, Any]:
        """A config that spells out every default, in the user's units."""
        data = self.config.model_dump(mode="json", exclude_none=True)
        sections = [
            (data[kind][name], each)
            for kind in ("scenarios", "sweeps")
            for name, each in getattr(self.config, kind).items()
        ]
        for dumped, section in [
            *sections,
            *([(data["validity"], self.config.validity)] if self.config.validity else []),
        ]:
            dumped["channel"] = {
                key: getattr(value, "text", value)
                for key, value in channel_keys(self.config.channel, section.channel).items()
            }
        data["channel"] = {
            key: getattr(value, "text", value) for key, value in channel_keys(self.config.channel).items()
        }
        return data


def load(paths: Sequence[Path], overrides: dict[str, Any] | None = None) -> Settings:
    """Read config files in turn, apply `overrides`, and raise one `InputError` that lists every mistake."""
    data, mistakes = read_configs(paths, overrides or {})
    config, found, broken = validate(data)
    resolver = _Resolver(config, mistakes + found, broken)
    resolver.run()
    if resolver.mistakes:
        lines = list(dict.fromkeys(resolver.mistakes))
        shown = lines[:50] + [f"... and {len(lines) - 50} more"] * (len(lines) > 50)
        source = ", ".join(map(str, paths)) or "the config"
        raise InputError(f"{len(lines)} mistake{'s' * (len(lines) > 1)} in {source}:\n  " + "\n  ".join(shown))
    return resolver.settings


def channel_keys(*levels: ChannelKeys) -> dict[str, Any]:
    """The channel's keys after overriding, with the mobility given in one way only."""
    keys, derived = dict(ChannelKeys()), False
    for level in levels:
        given = {key: getattr(level, key) for key in level.model_fields_set if getattr(level, key) is not None}
        derives = bool(given.keys() & {"valence", "temperature"})
        if derives and "field_mobility" in given:
            raise InputError("give field_mobility, or valence and temperature, but not both")
        keys, derived = keys | given, derives or (derived and "field_mobility" not in given)
    unused = ("field_mobility",) if derived else ("valence", "temperature")
    return {key: value for key, value in keys.items() if key not in unused and value is not None}


def _channel(*levels: ChannelKeys) -> Channel:
    keys: dict[str, Any] = {key: float(value) for key, value in channel_keys(*levels).items()}
    if "field_mobility" not in keys:
        if keys.get("valence") == 0:
            raise InputError("valence is 0, and a field does not move neutral molecules; give the ion's charge")
        keys["field_mobility"] = (
            keys.pop("valence", 2) * CHARGE_OVER_BOLTZMANN * keys["diffusion"] / keys.pop("temperature", 300)
        )
    return Channel(**keys)


def _molecule_axes(sweep: Sweep) -> dict[str, Any]:
    each = isinstance(sweep.molecules, MoleculesByReceiver)
    return {receiver: getattr(sweep.molecules, receiver) if each else sweep.molecules for receiver in sweep.receivers}


def _row_count(sweep: Sweep) -> int:
    rows = 0
    for receiver, molecules in _molecule_axes(sweep).items():
        designs, models = len(sweep.methods), 1
        if receiver == "absorbing":
            designs, models = designs + ("mrp" in sweep.methods) * (axis_size(sweep.beta) - 1), len(sweep.models)
        rows += designs * models * axis_size(molecules)
    return rows * axis_size(sweep.xi) * axis_size(sweep.symbol_duration)


class _Resolver:
    def __init__(self, config: Config, mistakes: list[str], broken: set[KeyPath]) -> None:
        self.config, self.mistakes, self.broken = config, mistakes, broken
        self.settings = Settings(config)
        self.rows = 0

    def run(self) -> None:
        config = self.config
        for kind, resolve in (("scenarios", self.scenario), ("sweeps", self.sweep)):
            names = [name.casefold() for name in getattr(config, kind)]
            for name, section in getattr(config, kind).items():
                if names.count(name.casefold()) > 1:
                    self.mistakes.append(
                        f"{kind}.{name}: another name differs only in case, which some disks ignore; rename one"
                    )
                getattr(self.settings, kind)[name] = resolve((kind, name), section)
        if config.validity:
            self.settings.validity = self.validity(config.validity)
        if not (config.scenarios or config.sweeps or config.validity):
            self.attempt(("channel",), [("channel",)], lambda: _channel(config.channel))
            if not self.mistakes:
                self.mistakes.append("scenarios, sweeps: there is nothing to run; add an entry under either key")

    def attempt(self, where: KeyPath, needs: list[KeyPath], check: Callable[[], T]) -> T | None:
        """Run a check unless a key that it `needs` is already known to be wrong."""
        if any(key[: len(need)] == need[: len(key)] for key in self.broken for need in needs):
            return None
        try:
            return check()
        except InputError as error:
            self.mistakes.append(f"{'.'.join(where)}: {error}")
            return None

    def channel(self, where: KeyPath, section: Section) -> Channel:
        own = (*where, "channel")
        needs = [(*level, key) for level in (("channel",), own) for key in ("rx_radius", "distance")]
        blamed = own if section.channel.model_fields_set else ("channel",)
        return self.attempt(blamed, needs, lambda: _channel(self.config.channel, section.channel)) or Channel()

    def drift(self, where: KeyPath, drift: AnyDrift, context: Context, horizon: float) -> Spec | None:
        def resolve() -> Spec:
            spec = drift.spec(context)
            build_drift(spec, context.samples.__getitem__).outline(horizon)
            return spec

        spec = self.attempt(where, [where], resolve)
        for path, end in context.file_ends.items():
            if end < horizon * (1 - 1e-9):
                self.settings.warnings.append(
                    f"{'.'.join(where)}: {path} ends at {end:g} s, and its last velocity is held until {horizon:g} s; "
                    "to repeat it instead, wrap it in {kind: periodic}"
                )
        return spec

    def scenario(self, where: KeyPath, scenario: Scenario) -> Spec:
        channel = self.channel(where, scenario)
        context = Context(channel.field_mobility, scenario.duration, self.settings.samples)
        drift = self.drift((*where, "drift"), scenario.drift, context, scenario.duration)
        return {"channel": asdict(channel), "drift": drift} | {
            key: getattr(scenario, key) for key in _PLAIN_KEYS[Scenario]
        }

    def sweep(self, where: KeyPath, sweep: Sweep) -> Spec:
        channel = self.channel(where, sweep)
        shortest, longest = axis_ends(sweep.symbol_duration)
        context = Context(channel.field_mobility, None, self.settings.samples)
        flow = self.drift((*where, "flow"), sweep.flow, context, longest * (sweep.memory + 1))

        def check(key: str, others: list[str], function: Callable[[], object]) -> None:
            self.attempt((*where, key), [(*where, each) for each in (key, *others)], function)

        if "passive" in sweep.receivers:
            passive = {"receiver": "passive", "symbol_duration": shortest, "sampling_time": sweep.sampling_time}
            check("sampling_time", ["symbol_duration", "receivers"], lambda: Link(**passive))  # type: ignore[arg-type]
        if "absorbing" in sweep.receivers and "mrp" in sweep.methods:
            link, beta = Link(symbol_duration=shortest), axis_ends(sweep.beta)[0]
            needs = ["symbol_duration", "peak_time", "receivers", "methods"]
            check("beta", needs, lambda: mrp_waveform(link, 0, beta=beta, peak_time=sweep.peak_time))
        if flow and sweep.running_phase:
            check(
                "running_phase",
                [],
                lambda: Link(flow=build_drift(flow, context.samples.__getitem__), running_phase=True),
            )
        name = ".".join(where)
        if sweep.bitstream and "absorbing" in sweep.receivers and "exact" not in sweep.models:
            self.mistakes.append(f"{name}.bitstream: bits are sent through the exact model; add `exact` to models")
        if (sweep.max_field or sweep.zero_mean) and "optimal" not in sweep.methods:
            self.settings.warnings.append(
                f"{name}: max_field and zero_mean bind `optimal` only, which is not among the methods"
            )
        self.warn_of_weak_field(name, sweep, channel)

        if (rows := self.rows + _row_count(sweep)) > MAX_ROWS:
            self.mistakes.append(
                f"{name}: its grid brings the sweeps to {rows:,} points, counting every method, model and receiver, "
                f"and the limit is {MAX_ROWS:,}; use fewer values of xi, symbol_duration, beta or molecules"
            )
        else:
            self.rows = rows
        if self.mistakes:
            return {}
        return {
            "channel": asdict(channel),
            "flow": flow,
            "xi": axis_values(sweep.xi),
            "symbol_duration": axis_values(sweep.symbol_duration),
            "beta": axis_values(sweep.beta) if "mrp" in sweep.methods and "absorbing" in sweep.receivers else [],
            "molecules": {
                each: sorted(set(map(round, axis_values(axis)))) for each, axis in _molecule_axes(sweep).items()
            },
            "bitstream": sweep.bitstream and sweep.bitstream.model_dump(),
        } | {key: getattr(sweep, key) for key in _PLAIN_KEYS[Sweep]}

    def warn_of_weak_field(self, name: str, sweep: Sweep, channel: Channel) -> None:
        budget = axis_ends(sweep.xi)[1]
        # The most that the budget can move an ion within a symbol.
        shift = abs(channel.field_mobility) * math.sqrt(budget * axis_ends(sweep.symbol_duration)[1]) / channel.distance
        if 0 < shift < NEGLIGIBLE_SHIFT and sweep.methods != ["no_drift"]:
            self.settings.warnings.append(
                f"{name}.xi: even {budget.text} moves the ions by only {shift:.2g} of the distance, so the field is "
                "negligible. Check the units of xi and field_mobility: 1 V^2*s/cm^2 is 10,000 V^2*s/m^2"
            )

    def validity(self, validity: Validity) -> Spec:
        channel = self.channel(("validity",), validity)
        if axis_size(validity.peclet) * axis_size(validity.change_rate) > MAX_VALIDITY_POINTS:
            self.mistakes.append(f"validity: the map may have {MAX_VALIDITY_POINTS} points; use fewer values")
            return {}
        return {
            "channel": asdict(channel),
            "peclet": axis_values(validity.peclet),
            "change_rate": axis_values(validity.change_rate),
        }
