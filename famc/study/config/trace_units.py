"""A sweep's `threshold` and `sensor_noise` in the unit of the trace that it starts from.

What such a value means is known only once the trace has been read or fitted. So it is taken out of the config before
that is validated, and put back as a plain number.
"""

import copy
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from famc.core.errors import InputError
from famc.files.instruments.labels import split_label
from famc.files.units import parse_number
from famc.study.config.fields import Range, listed, typed_values
from famc.study.config.review import KeyPath, Review
from famc.study.trace_scale import TraceScale

Typed = dict[str, Any]  # keys as they were read
KEYS = ("threshold", "sensor_noise")
_WITH_UNIT = re.compile(r"\s*((?>[+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?))\s*([^\d\s.,].*?)\s*")
_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]\s*$")
_PREFIXES = {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
_RANGE_VALUES = ("start", "stop", "step")
_MOST_VALUES = 100_000


def set_aside(data: Typed) -> tuple[Typed, dict[str, Typed]]:
    """The config without such values, and those values by the sweep's name."""
    sweeps = data.get("sweeps")
    if not isinstance(sweeps, dict):
        return data, {}
    rest = {}
    in_units = {}
    for name, keys in sweeps.items():
        rest[name] = copy.copy(keys)
        if isinstance(keys, dict) and keys.keys() & {"pulse", "from_fit"}:
            in_units[str(name)] = {key: rest[name].pop(key) for key in KEYS if _typed_units(keys.get(key))}
    return data | {"sweeps": rest}, in_units


def _typed_units(axis: Any) -> set[str]:
    values = axis.values() if isinstance(axis, dict) else listed(axis)
    return {_plain(match[2]) for value in values if (match := _WITH_UNIT.fullmatch(str(value)))}


def _plain(unit: str) -> str:
    return unicodedata.normalize("NFKC", unit).replace("μ", "u").replace("mv", "mV").strip()


def unit_in(label: str) -> str:
    """The unit that a column's label states, or an empty text."""
    if bracketed := _BRACKETED.search(label):
        return bracketed[1].strip()
    _, unit = split_label(label)
    ending = label[-len(unit) :]
    return ending if unit and ending.casefold() == unit.casefold() else unit  # `split_label` folds the letter case.


def assumed_unit(in_units: Typed, where: KeyPath, review: Review) -> str:
    """For a trace whose file states no unit: the one that the sweep's keys were typed in."""
    units = sorted(unit for axis in in_units.values() for unit in _typed_units(axis))
    if len(set(units)) > 1:
        review.refuse(
            where, f"its trace states no unit, so {units[0]} and {units[-1]} cannot both be its own; use one of them"
        )
    elif units:
        review.warn(where, f"its trace states no unit, so its numbers are taken to be in {units[0]}")
    return units[0] if units else ""


def in_trace_unit(axis: Any, unit: str) -> float | list[float]:
    """The value of a typed `axis`, or the list of its values, in the trace's `unit`."""
    if isinstance(axis, list):
        return [_number(value, unit) for value in axis]
    if not isinstance(axis, dict):
        return _number(axis, unit)
    numbers = {key: _number(value, unit) if key in _RANGE_VALUES else value for key, value in axis.items()}
    try:
        values = Range[float].model_validate(numbers)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"its range is wrong ({cause}); write it like {{start, stop, count}}") from None
    if values.size() > _MOST_VALUES:
        raise InputError(f"it has {values.size():,} values, and the limit with a unit is {_MOST_VALUES:,}; use fewer")
    return values.values()


def _number(value: Any, unit: str) -> float:
    match = _WITH_UNIT.fullmatch(str(value))
    if not match:
        raise InputError(f"{str(value)[:40]!r} has no unit, and other values have; give each the trace's, {unit}")
    number = parse_number(match[1])
    if abs(number) > 1e100:
        raise InputError(f"{value} is too large; check its exponent")
    return float(f"{float(number) * _size_in(_plain(match[2]), _plain(unit)):.15g}")


def _size_in(typed: str, unit: str) -> float:
    """How many of `unit` make one `typed`. The two may differ only in a prefix."""
    for typed_prefix, typed_size in _PREFIXES.items():
        for prefix, size in _PREFIXES.items():
            base = unit.removeprefix(prefix)
            if base and unit == prefix + base and typed == typed_prefix + base:
                return typed_size / size
    raise InputError(f"the trace is in {unit}, and {typed[:40]} is no multiple of that; give it in {unit}")


def noise_shares(deviations: float | list[float], scale: TraceScale) -> float | list[float]:
    """`sensor_noise` as a link takes it."""
    if min(listed(deviations), default=0) < 0:
        raise InputError("a standard deviation must be at least 0")
    shares = [_rounded(scale.noise_share(deviation)) for deviation in listed(deviations)]
    return shares if isinstance(deviations, list) else shares[0]


def threshold_counts(signals: float | list[float], scale: TraceScale, keys: Mapping[str, Any]) -> float | list[float]:
    """`threshold` as a link takes it, in a sweep with these validated `keys`."""
    if max(typed_values(keys["samples"])) > 1:
        raise InputError(
            "in the trace's unit it is a level for one sample, and several are summed with weights; take one sample, "
            "or leave it out for the best threshold"
        )
    molecules = set(typed_values(keys["molecules"]))
    if len(molecules) > 1:
        raise InputError("in the trace's unit it needs one number of molecules; give molecules one value")
    counts = [_rounded(scale.count(signal, *molecules)) for signal in listed(signals)]
    if min(counts, default=0) < 0:
        raise InputError(
            f"it lies on the far side of the baseline, {scale.baseline:g} {scale.unit}, from the pulse; give the level "
            "that the sensor shows, with its baseline"
        )
    return counts if isinstance(signals, list) else counts[0]


def _rounded(value: float) -> float:
    """So that 0.03 V of 0.6 V is 0.05 in a table."""
    return float(f"{value:.12g}")
