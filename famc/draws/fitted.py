"""From the tables of a fit to the numbers that are drawn."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from famc.draws.knowledge import FittedNumbers

Columns = Mapping[str, Any]
_NOISIER_PULSE = 1.1  # Above this ratio to the residuals of all readings, the noise is that of the pulse alone.


def fitted_numbers(tables: Mapping[str, Columns], carried: Mapping[str, float], noise: float) -> FittedNumbers:
    """Each estimate of a fit, and its sensor's noise, at the values (SI units) that are `carried` over to a link.

    `noise` is in the signal's unit.
    """
    estimates = tables["parameters"]
    rows = zip(estimates["parameter"], estimates["value"], estimates["stderr"], strict=True)
    deviations = {
        str(name): float(stderr / abs(value))
        for name, value, stderr in rows
        if value and _is_carried(name, value, carried)
    }
    if "sensor_noise" not in deviations:
        deviations["sensor_noise"] = _error_of_noise(tables["curve"], noise, len(estimates["parameter"]))

    table = tables["correlations"]
    pairs = zip(table["parameter"], table["other"], strict=True)
    known = dict(zip(pairs, table["correlation"], strict=True))
    names = tuple(deviations)
    correlations = tuple(tuple(float(known.get((name, other), name == other)) for other in names) for name in names)
    plain_names = tuple(map(_without_trace, names))
    values = tuple(float(carried[name]) for name in plain_names)
    return FittedNumbers(plain_names, values, tuple(deviations.values()), correlations)


def _without_trace(name: str) -> str:
    """In a fit of several traces, a number of one of them is named TRACE.NUMBER."""
    return name.rpartition(".")[2]


def _is_carried(name: str, value: float, carried: Mapping[str, float]) -> bool:
    """Of several traces, a link takes the numbers of only one."""
    return name in carried or carried.get(_without_trace(name)) == value


def _error_of_noise(curve: Columns, noise: float, free_numbers: int) -> float:
    """The relative standard error of a standard deviation that n independent readings gave, 1/√(2n).

    If neighbours have the correlation ρ, each reading counts as (1 − ρ²)/(1 + ρ²) of one (Bartlett, 1946).
    """
    used = ~np.asarray(curve["clipped"], bool)
    residuals = (np.asarray(curve["measured"]) - np.asarray(curve["fitted"]))[used]
    squares = float(residuals @ residuals)
    readings = len(residuals)
    if noise**2 * max(readings - free_numbers, 1) > _NOISIER_PULSE**2 * squares:
        readings = int(np.asarray(curve["on_pulse"])[used].sum())
    correlation = float(residuals[1:] @ residuals[:-1]) / (squares or 1)
    independent = (readings - free_numbers) * (1 - correlation**2) / (1 + correlation**2)
    return 1 / math.sqrt(2 * max(independent, 1))
