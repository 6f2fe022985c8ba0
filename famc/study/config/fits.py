"""From the keys of a fit to what is fitted, and from its result to the keys of a section that starts from it."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from famc.files.instruments.traces import read_bits, trace_in
from famc.files.units import unit_scale
from famc.fitting.bench import CHANNEL, DIMENSIONS, Bench
from famc.fitting.checks import require_fittable
from famc.model.channel import ALTERNATIVES
from famc.model.parts import COUNTLESS
from famc.model.receivers import RECEIVERS
from famc.study.axes import SECTION_KEYS, channel_at
from famc.study.config import omitted, parameters
from famc.study.config.models import Config, FitKeys
from famc.study.config.reader import merge
from famc.study.config.review import Review
from famc.study.config.sections import Draft
from famc.study.drifts import fitted
from famc.study.fit import FitOrder, Measurement

Typed = dict[str, Any]  # keys as they were read
_UNTIL_FITTED = {"sensor_noise": 0.01}  # which serves to check a section before its fit has run


def build_fit(name: str, keys: FitKeys, config: Config, review: Review) -> FitOrder | None:
    draft = Draft(review, ("fits", name))
    draft.add_channel(config.channel, keys.channel)
    for key in SECTION_KEYS:
        draft.add(key, getattr(keys, key), draft.key(key), omitted=key not in keys.model_fields_set)
    data = keys.data
    wanted = data.columns.model_dump(exclude_none=True)
    trace = review.attempt(draft.key("data"), lambda: trace_in(Path(data.path), wanted, data.time_unit))
    bits = review.attempt(draft.key("bits"), lambda: read_bits(Path(keys.bits.path)) if keys.bits else None)
    span = float(np.ptp(trace.times)) if trace else None
    grid = draft.grid([])
    drift = draft.drift("drift", keys.drift, span)
    for axis in draft.axes if grid and grid.size > 1 else ():
        review.refuse(draft.key("channel"), f"a fit has one channel, and {axis} has several values; give it one here")
    if not (trace and grid and drift and draft.check_channel(grid)) or review.is_broken(draft.where):
        return None
    if "field_mobility" not in keys.free:
        omitted.refuse_mobility_under(draft, grid, drift)
    for warning in trace.warnings:
        review.warn(draft.key("data"), warning)

    def measure() -> Measurement:
        channel = channel_at(next(iter(grid)), draft.bodies)
        numbers = map(float, (keys.sensor_lag, keys.gain, keys.baseline, keys.release_time))
        period = keys.symbol_duration and float(keys.symbol_duration)
        guess = Bench(channel, fitted(drift, channel, span), keys.receiver, *numbers, period)  # type: ignore[arg-type, call-arg]
        require_fittable(trace.times, trace.signal, guess, keys.free, bits)
        return Measurement(trace.times, trace.signal, guess, tuple(keys.free), bits)

    if not (measurement := review.attempt(draft.where, measure)):
        return None
    recorded = keys.model_dump(include={"free", "receiver", "gain", "baseline"}) | {
        "data": {
            "file": Path(data.path).name,
            "label": trace.label,
            "digest": hashlib.sha256(trace.signal.tobytes()).hexdigest()[:24],
        },
        "channel": parameters.of_channel(draft, grid),
        "drift": parameters.of_drift(drift, span),
        **{key: getattr(measurement.guess, key) for key in ("sensor_lag", "release_time", "symbol_duration")},
    }
    return FitOrder(name, measurement, (*draft.files, trace.report), recorded)


def started_from(kind: str, own: Typed, fit: Typed, order: FitOrder, results: Mapping[str, float] | None) -> Typed:
    """The keys of one of the "sweeps" or "scenarios": those of the `fit`, then its `results`, and then its `own`."""
    guess = order.measurement.guess
    texts = {name: _typed(name, value) for name, value in (results or _UNTIL_FITTED).items()}
    flow, fields = _parted(fit.get("drift") or "none")
    flow = _fitted_flow(flow, texts, guess)

    def carried(*names: str) -> Typed:
        return {name: text for name in names if (text := texts.get(name, fit.get(name))) is not None}

    keys = {"channel": _fitted_channel(fit, own, texts, guess), "receivers": [guess.receiver]} | carried(*SECTION_KEYS)
    if kind == "scenarios":
        keys |= {"drift": _summed(flow + fields), "duration": "auto"}
    else:
        keys |= {"flow": _summed(flow), "molecules": COUNTLESS}
        keys |= carried("sensor_lag", "sensor_noise", "release_spread", "symbol_duration")
        # No real receiver knows the earlier bits, so a bench's rate stands beside that of a plain threshold.
        keys["detector"] = ["perfect_feedback", "fixed_threshold"]
        keys[RECEIVERS[guess.receiver].timing_key("samples" in own)] = "auto"
        if not own.keys() & {"xi", "methods", "waveforms"}:  # The bench had no waveform.
            keys |= {"xi": "0 V^2*s/cm^2", "methods": ["constant"]}
    replaced_whole = own.keys() & {"flow", "drift"}  # The keys of two kinds of drift cannot be merged.
    return merge({key: value for key, value in keys.items() if key not in replaced_whole}, own)


def _fitted_channel(fit: Typed, own: Typed, texts: Mapping[str, str], guess: Bench) -> Typed:
    """The fit's channel with the fitted numbers' `texts`, without keys that would clash with the section's `own`."""
    channel = dict(fit.get("channel") or {})
    channel |= {name: text for name, text in texts.items() if name in CHANNEL and name not in SECTION_KEYS}
    if "tube_radius" in texts and guess.channel.tx_radius == guess.channel.tube_radius:
        channel["tx_radius"] = texts.get("tx_radius", texts["tube_radius"])
    overrides = own["channel"] if isinstance(own.get("channel"), dict) else {}
    dropped: set[str] = set()
    for value, sources in ALTERNATIVES.items():  # Each value may be given in one way only.
        if overrides.keys() & set(sources):
            dropped.add(value)
        elif value in texts or value in overrides:
            dropped.update(sources)
    return {key: text for key, text in channel.items() if key not in dropped}


def _fitted_flow(flow: list[Any], texts: Mapping[str, str], guess: Bench) -> list[Any]:
    """The parts of the fit's `flow`, with the `texts` of any of its numbers that were fitted."""
    if "flow_rate" in texts:
        return [{"kind": "constant", "flow_rate": texts["flow_rate"]}]
    if "flow_speed" in texts:
        sideways = [_typed("flow_speed", speed) for speed in guess.drift.flow_part.velocity(0.0)[1:].tolist()]
        return [{"kind": "constant", "velocity": [texts["flow_speed"], *sideways]}]
    if texts.keys() & {"flow_peak", "flow_period"}:
        return [flow[0] | {key: texts[f"flow_{key}"] for key in ("peak", "period") if f"flow_{key}" in texts}]
    return flow


def _typed(name: str, value: float) -> str:
    dimension = DIMENSIONS.get(name)
    return (
        f"{value / float(unit_scale(dimension.unit, dimension)):.12g} {dimension.unit}"
        if dimension
        else f"{value:.12g}"
    )


def _parted(drift: Any) -> tuple[list[Any], list[Any]]:
    """A typed drift's flows, and its fields."""
    kind = str(drift.get("kind", "flow")).strip().lower() if isinstance(drift, dict) else "none"
    if kind == "sum":
        flows, fields = zip(*map(_parted, drift["parts"]), strict=True)
        return [part for some in flows for part in some], [part for some in fields for part in some]
    if kind == "periodic":
        flow, field = ([drift | {"drift": _summed(parts)}] if parts else [] for parts in _parted(drift["drift"]))
        return flow, field
    return [drift] * (kind not in ("field", "none")), [drift] * (kind == "field")


def _summed(parts: list[Any]) -> Any:
    return {"kind": "sum", "parts": parts} if len(parts) > 1 else next(iter(parts), "none")
