"""Sweeps that start from a trace: those whose channel is a measured pulse, and those with `from_fit`."""

import functools
import hashlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.errors import InputError
from famc.model.measured import MeasuredPulse
from famc.model.parts import COUNTLESS
from famc.model.pulse_link import require_no_counting_noise
from famc.model.receivers import PASSIVE, RECEIVERS
from famc.study.axes import LINK
from famc.study.config import trace_units
from famc.study.config.fields import listed, typed_values
from famc.study.config.models import Config, PulseKeys, SweepKeys
from famc.study.config.review import KeyPath, Review
from famc.study.config.sections import Draft
from famc.study.config.sweep_checks import molecules_of
from famc.study.config.trace_units import Typed
from famc.study.fit import FitOrder
from famc.study.sweep import Series
from famc.study.trace_scale import TraceScale
from famc.taps.measured import slots_of_pulse

# Besides the settings of a link, the keys that need no geometry. A sweep on a pulse refuses every other.
TAKEN_KEYS = {"pulse", "from_fit", "together", "level_shares", "find", "bitstream", "plots", "tolerance"}
TAKEN_KEYS |= {"code", "codebooks"}
_NO_GEOMETRY: Typed = {"receivers": [PASSIVE.name], "methods": ["no_drift"], "flow": "none", "xi": "0 V^2*s/cm^2"}
_FROM_A_FREE_SHAPE = ("sensor_noise", "release_spread")
# These serve to check a sweep before its fit has run.
_PULSE_UNTIL_FITTED = {"time_s": [0.0, 1.0, 2.0], "signal": [0.0, 1.0, 0.0]}
_NOISE_UNTIL_FITTED = 0.01

Columns = Mapping[str, Any]  # of a fit's table `pulse`


@dataclass(frozen=True)
class Origin:
    """What a sweep takes from its trace: the `scale` of its signal, and any `pulse`.

    `source` is what its tables record of that pulse, and `files` says how it was read. One that `awaits_fit` has
    stand-ins for its numbers.
    """

    scale: TraceScale | None = None
    pulse: MeasuredPulse | None = None
    source: Mapping[str, Any] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    awaits_fit: bool = False

    @property
    def parameters(self) -> dict[str, Any]:
        """For the tables, in place of the sweep's own. A pulse has no channel."""
        recorded: dict[str, Any] = {"trace_scale": asdict(self.scale)} if self.scale else {}
        if self.pulse is None:
            return recorded
        digest = hashlib.sha256(np.column_stack(self.pulse.rows).tobytes()).hexdigest()[:24]
        times = {} if self.awaits_fit else {"peak_time": self.pulse.peak_time, "duration": self.pulse.duration}
        return recorded | {"channel": {}, "pulse": {**self.source, **times, "digest": digest}}


def has_free_shape(config: Config, fit: str) -> bool:
    return config.fits[fit].shape == "free"


def origin_of(
    name: str,
    config: Config,
    fits: Mapping[str, FitOrder],
    fitted: Mapping[str, Mapping[str, float]],
    shapes: Mapping[str, Columns],
    review: Review,
) -> Origin | None:
    """That of a sweep, if it has one. The fits that have run gave their `fitted` numbers, and any free `shapes`."""
    keys = config.sweeps[name]
    where = ("sweeps", name)
    if keys.pulse and keys.from_fit:
        review.refuse((*where, "pulse"), "it is the sweep's channel, and so is from_fit; leave out one of them")
    elif pulse_keys := keys.pulse:
        return review.attempt((*where, "pulse"), lambda: _from_file(pulse_keys, (*where, "pulse"), review))
    elif (fit := keys.from_fit or "") in fits:
        if has_free_shape(config, fit):
            return review.attempt(
                (*where, "from_fit"), lambda: _from_shape(fits[fit], fitted.get(fit), shapes.get(fit))
            )
        return _from_model(fits[fit], fitted.get(fit), keys.receivers)
    return None


def _from_file(keys: PulseKeys, where: KeyPath, review: Review) -> Origin:
    trace = keys.read()
    pulse = MeasuredPulse(trace.times, trace.signal, baseline=keys.baseline, release_time=float(keys.release_time))
    for warning in (*trace.warnings, *pulse.cautions):
        review.warn(where, warning)
    scale = TraceScale(pulse.baseline, pulse.height, trace_units.unit_in(trace.label))
    source = {"file": Path(keys.path).name, "label": trace.label, "release_time": pulse.release_time}
    return Origin(scale, pulse, source, (trace.report,))


def _from_shape(fit: FitOrder, numbers: Mapping[str, float] | None, shape: Columns | None) -> Origin:
    columns = shape or _PULSE_UNTIL_FITTED
    pulse = MeasuredPulse(np.asarray(columns["time_s"]), np.asarray(columns["signal"]))
    scale = TraceScale((numbers or {}).get("baseline", 0.0), pulse.height, _unit_of(fit))
    return Origin(scale, pulse, {"fit": fit.name}, awaits_fit=shape is None)


def _from_model(fit: FitOrder, numbers: Mapping[str, float] | None, receivers: list[str]) -> Origin:
    """There is no one scale for other `receivers` than the fit's, nor for traces that each have their own gain."""
    if receivers != [fit.parameters["receiver"]]:
        return Origin()
    if numbers is None:
        return Origin(TraceScale(0.0, 1.0, _unit_of(fit)), awaits_fit=True)
    if not numbers.get("gain") or "baseline" not in numbers:
        return Origin()
    receiver = RECEIVERS[fit.parameters["receiver"]]
    # A window's count is the rise of the signal, from which the baseline drops out.
    baseline = float(receiver.readings_from(np.full(2, numbers["baseline"]))[-1])
    return Origin(TraceScale(baseline, numbers["gain"], _unit_of(fit), receiver.noise_gain))


def _unit_of(fit: FitOrder) -> str:
    return trace_units.unit_in(fit.parameters["data"]["label"])


# The keys of a sweep on a pulse


def from_free_shape(fit: Typed, numbers: Mapping[str, float] | None) -> Typed:
    """The keys that a sweep takes from such a `fit`, and from the `numbers` that it found."""
    known = numbers or {"sensor_noise": _NOISE_UNTIL_FITTED}
    keys: Typed = {name: known[name] for name in _FROM_A_FREE_SHAPE if name in known}
    if period := fit.get("symbol_duration"):
        keys["symbol_duration"] = f"{known['symbol_duration']:.12g} s" if "symbol_duration" in known else period
    # No real receiver knows the earlier bits, so a bench's rate stands beside that of a plain threshold.
    return keys | {"detector": ["perfect_feedback", "fixed_threshold"]}


def completed(typed: Typed, keys: SweepKeys, where: KeyPath, review: Review) -> Typed:
    """The `typed` keys with a pulse's own defaults, and without those that are refused. `keys` are those validated."""
    refused = _needing_geometry(keys)
    for key in refused:
        review.refuse(
            (*where, key),
            "a measured pulse stands for the whole channel, with no geometry, flow or field that could be changed; "
            f"leave out {key}, or fit a model to the trace and use from_fit",
        )
    if "symbol_duration" not in typed and not review.is_broken((*where, "symbol_duration")):
        review.refuse((*where, "symbol_duration"), "a sweep on a measured pulse needs it; give it a value")
    defaults: Typed = {"molecules": COUNTLESS}
    if "molecules" not in typed:  # Until one in the trace's unit takes its place, or so that its lack is said once.
        defaults["sensor_noise"] = _NOISE_UNTIL_FITTED
    samples = typed_values(dict(keys)["samples"])
    if min(samples) == 1:
        defaults["sampling_time"] = "auto"
    if max(samples) > 1:
        defaults["window_start"] = "auto"
    return defaults | {key: value for key, value in typed.items() if key not in refused} | _NO_GEOMETRY


def require_noise(typed: Typed, where: KeyPath, review: Review) -> None:
    """Of a sweep on a pulse, by the keys that the user or a fit gave it."""
    if not typed.keys() & {"sensor_noise", "molecules"} and not review.is_broken((*where, "sensor_noise")):
        review.refuse(
            (*where, "sensor_noise"),
            "a sweep on a measured pulse needs it; give the standard deviation of a reading, as a share of the "
            "pulse's height or in the trace's unit",
        )


def check_pulse(draft: Draft, series: Series) -> None:
    """Refuse the points of a sweep that its pulse cannot serve, if it has one."""
    recipe = series.recipe
    if recipe.pulse is None or draft.review.is_broken(draft.where):
        return
    points = series.grid.without(["memory", "threshold", "detector", "weights", "background", "release_spread"])
    draft.check(draft.key("molecules"), points, lambda values: require_no_counting_noise(recipe.link(values)))
    draft.check(draft.key("symbol_duration"), points, lambda values: slots_of_pulse(recipe.link(values)))


def _needing_geometry(keys: SweepKeys) -> list[str]:
    """The given keys that a pulse cannot follow. A resolved config spells them all out, at values that do nothing."""
    given = keys.model_dump(include=keys.model_fields_set - TAKEN_KEYS - set(LINK) - {"channel"})
    idle = _idle_values()
    refused = [key for key, value in given.items() if listed(value) != listed(idle[key])]
    return ["channel", *refused] if keys.channel.model_fields_set else refused


@functools.cache
def _idle_values() -> Typed:
    return SweepKeys.model_validate(_NO_GEOMETRY).model_dump()


# A threshold and a noise in the trace's unit


def with_unit(origin: Origin, in_units: Typed, where: KeyPath, review: Review) -> Origin:
    """Where the trace states no unit, with the one in which the sweep's keys were typed."""
    if origin.scale is None or origin.scale.unit:
        return origin
    return replace(origin, scale=replace(origin.scale, unit=trace_units.assumed_unit(in_units, where, review)))


def as_plain_numbers(in_units: Typed, origin: Origin, keys: SweepKeys, where: KeyPath, review: Review) -> Typed:
    """The values that were typed in the trace's unit, as a link takes them."""
    plain = {}
    for key, axis in in_units.items():
        convert = functools.partial(_plain_number, key, axis, origin, keys)
        if (value := review.attempt((*where, key), convert, [(*where, key)])) is not None:
            plain[key] = value
    return plain


def _plain_number(key: str, axis: Any, origin: Origin, keys: SweepKeys) -> float | list[float]:
    scale = origin.scale
    if scale is None:
        raise InputError(
            "the trace's unit needs one gain and one baseline, and the receiver that was fitted; give a plain number"
        )
    values = trace_units.in_trace_unit(axis, scale.unit)
    if key == "sensor_noise":
        return trace_units.noise_shares(values, scale)
    if origin.awaits_fit:  # The baseline is not known yet, so any level must pass.
        scale = replace(scale, baseline=min(listed(values), default=0.0))
    return trace_units.threshold_counts(
        values, scale, dict(keys) | {"molecules": molecules_of(keys, keys.receivers[0])}
    )
