"""Build a drift from its description in plain data, in SI units."""

import functools
from collections.abc import Callable
from typing import Any

from famc.core.arrays import Floats
from famc.model.drift import Drift, PeriodicDrift, Sum
from famc.model.flow import CosineFlow
from famc.model.piecewise import PiecewiseDrift, random_drift

STILL = {"kind": "piecewise", "starts": [0.0], "velocities": [[0.0, 0.0, 0.0]], "interpolation": "hold"}


def build_drift(spec: dict[str, Any], samples: Callable[[str], Floats]) -> Drift:
    """Long tables are described by a digest, for which `samples` returns rows of time, vx, vy and vz."""
    build = functools.partial(build_drift, samples=samples)
    settings = {key: value for key, value in spec.items() if key != "kind"}
    match spec["kind"]:
        case "piecewise":
            return PiecewiseDrift(**settings)
        case "samples":
            rows = samples(spec["digest"])
            return PiecewiseDrift(rows[:, 0], rows[:, 1:], interpolation=spec["interpolation"])
        case "random":
            return random_drift(**settings)
        case "flow":
            return CosineFlow(**settings)
        case "periodic":
            return PeriodicDrift(build(spec["drift"]), spec["period"])
        case "sum":
            return Sum(tuple(map(build, spec["parts"])))
    raise ValueError(f"unknown kind of drift: {spec['kind']}")
