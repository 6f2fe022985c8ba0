"""A section's resolved settings as plain data in SI units, for its tables' metadata. An axis is a list."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from typing import Any

import numpy as np

from famc.model.channel import Channel
from famc.model.drift import STILL, Drift, FieldDrift, PeriodicDrift, Scaled, Sum
from famc.model.flow import CosineFlow
from famc.model.geometry import Body
from famc.model.parts import Interferer
from famc.model.piecewise import PiecewiseDrift, constant_drift
from famc.study.axes import CHANNEL, ELECTRODES, FLOW, KEY_AXES, LINK, OPTIONS, PART_NUMBERS, arguments, typed_value
from famc.study.config.codes import recorded_codes
from famc.study.config.models import SWEEP_SETTINGS, ScenarioKeys, SweepKeys
from famc.study.config.parts import given_numbers
from famc.study.config.sections import Draft
from famc.study.drifts import Seeded
from famc.study.functions import UserFunction
from famc.study.grid import Grid
from famc.study.scenario import Release
from famc.study.sweep import OwnWaveform, Recipe

Plain = dict[str, Any]
_INLINE_ROWS = 32


def _values(draft: Draft, grid: Grid, name: str) -> Any:
    if name not in grid.names:
        return None
    values = [None if value == math.inf else typed_value(name, value) for value in grid.values(name).tolist()]
    return values if name in (*draft.axes, *KEY_AXES, "molecules") else values[0]


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def of_channel(draft: Draft, grid: Grid) -> Plain:
    """The channel's settings. A derived value stands here too, unless it varies."""
    channels = [Channel(**arguments(CHANNEL, values)) for values in grid.only(CHANNEL).extremes()]
    distinct = {name: {getattr(channel, name) for channel in channels} for name in CHANNEL}
    constant = {name: values.pop() for name, values in distinct.items() if len(values) == 1}
    varied = {name: _values(draft, grid, name) for name in draft.axes if name in CHANNEL}
    return constant | varied | ({"bodies": _of_parts(draft, grid, "bodies", draft.bodies)} if draft.bodies else {})


def _of_parts(draft: Draft, grid: Grid, kind: str, parts: Sequence[Body | Interferer]) -> Plain:
    by_name = {}
    for part in parts:
        name, place, *others = astuple(part)
        by_name[name] = {
            number: _values(draft, grid, axis) if (axis := f"{kind}.{name}.{number}") in draft.given else value
            for number, value in zip(PART_NUMBERS[kind], (*place, *others), strict=True)
        }
    return by_name


def _of_electrodes(draft: Draft, grid: Grid) -> Plain:
    return {name.removeprefix("electrodes."): _values(draft, grid, name) for name in ELECTRODES}


def of_drift(drift: Drift, duration: float | None) -> Plain:
    match drift:
        case Seeded():
            return {
                "kind": "random",
                "seed": drift.seed,
                "pieces": drift.count,
                "max_speed": drift.max_speed,
                "duration": drift.duration or duration,
            }
        case CosineFlow():
            return {"kind": "flow", **asdict(drift)}
        case PeriodicDrift():
            return {"kind": "periodic", "drift": of_drift(drift.drift, duration), "period": drift.period}
        case Sum():
            return {"kind": "sum", "parts": [of_drift(part, duration) for part in drift.parts]}
        case Scaled():
            kind = "field" if isinstance(drift, FieldDrift) else "flow_rate"
            return {"kind": kind, "signal": of_drift(drift.signal, duration)}
        case PiecewiseDrift() if len(drift.starts) > _INLINE_ROWS:
            table = np.column_stack([drift.starts, drift.velocities])
            return {"kind": "samples", "digest": _digest(table.tobytes()), "interpolation": drift.interpolation}
        case PiecewiseDrift():
            rows = {"starts": drift.starts.tolist(), "velocities": drift.velocities.tolist()}
            return {"kind": "piecewise", **rows, "interpolation": drift.interpolation}
    assert drift == STILL
    return of_drift(constant_drift([0, 0, 0]), duration)


def _of_waveform(waveform: OwnWaveform) -> Plain:
    if isinstance(waveform, UserFunction):
        code = waveform.code
        return {"function": code.name, "digest": _digest(repr((code.source, code.neighbours)).encode())}
    arrays = {key: value for key, value in vars(waveform).items() if isinstance(value, np.ndarray)}
    table = np.column_stack(list(arrays.values()))
    if len(table) > _INLINE_ROWS:
        return {"digest": _digest(table.tobytes())}
    return {key: value.tolist() for key, value in arrays.items()}


def of_scenario(draft: Draft, grid: Grid, release: Release, keys: ScenarioKeys, seed: int) -> Plain:
    return {
        "channel": of_channel(draft, grid),
        "drift": of_drift(release.drift, release.duration),
        "duration": release.duration or "auto",
        "seed": seed,
        "stream": draft.where[-1],
    } | keys.model_dump(include={"together", "bins", "particles", "receivers", "models", "tolerance"})


def of_sweep(
    draft: Draft,
    grids: Mapping[str, Any],
    shared: Recipe,
    own: Mapping[str, OwnWaveform],
    keys: SweepKeys,
    seed: int,
) -> Plain:
    grid = grids[keys.receivers[0]]
    flow = shared.flow
    papers_flow = {"kind": "flow"} | {name.removeprefix("flow_"): _values(draft, grid, name) for name in FLOW}
    return (
        keys.model_dump(exclude={*SWEEP_SETTINGS, "channel", "pulse", "flow", "waveforms", "plots", "electrodes"})
        | {name: given_numbers(part) for name in ("generator", "fragility") if (part := getattr(keys, name))}
        | ({"electrodes": _of_electrodes(draft, grid)} if keys.electrodes else {})
        | {name: "auto" if name in shared.auto else _values(draft, grid, name) for name in OPTIONS | LINK}
        | recorded_codes(draft, keys)
        | {
            "channel": of_channel(draft, grid),
            "flow": papers_flow if flow is None else of_drift(flow, None),
            "molecules": {receiver: _values(draft, own_grid, "molecules") for receiver, own_grid in grids.items()},
            "interferers": _of_parts(draft, grid, "interferers", shared.interferers),
            "methods": sorted(keys.chosen_methods),
            "waveforms": {name: _of_waveform(waveform) for name, waveform in own.items()},
            "seed": seed,
        }
    )
