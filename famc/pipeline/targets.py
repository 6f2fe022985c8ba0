"""The files that each named target asks for, and the units in which their figures are labelled."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from famc.core import dimensions
from famc.files import units
from famc.pipeline.plan import Plan
from famc.study.fields import axis_ends
from famc.study.models import Scenario, Sweep


def figure(plan: Plan, stem: str) -> list[str]:
    return [plan.path(f"figures/{stem}.{suffix}") for suffix in ("pdf", "png")]


def targets(plan: Plan) -> dict[str, list[str]]:
    def of_scenarios(table: str) -> list[str]:
        return [plan.path(f"scenarios/{name}/{table}.parquet") for name in plan.scenarios]

    def of_sweeps(*files: str, needing: str = "methods") -> list[str]:
        return [
            plan.path(f"sweeps/{name}/{file}")
            for name, sweep in plan.sweeps.items()
            for file in files
            if sweep[needing]
        ]

    validity = bool(plan.settings.validity)
    stems = [f"{name}_{kind}" for name in plan.scenarios for kind in ("drift", "cir")] + ["eda_validity"] * validity
    for name, sweep in plan.sweeps.items():
        stems += [f"{name}_performance", f"{name}_waveforms"] + [f"{name}_optimal"] * ("optimal" in sweep["methods"])
    return {
        "drift": of_scenarios("drift"),
        "cir": of_scenarios("cir") + [plan.path("validity.parquet")] * validity,
        "montecarlo": of_scenarios("monte_carlo"),
        "mrp": of_sweeps("waveforms.parquet"),
        "bep": of_sweeps("summary.parquet", "summary.csv", "responses.parquet"),
        "bitstream": of_sweeps("bitstream.parquet", "bitstream.csv", needing="bitstream"),
        "plots": [path for stem in stems for path in figure(plan, stem)],
        "findings": [plan.path(name) for name in ("findings.md", "findings.html", "config.resolved.yaml")],
    }


def axis_units(section: Scenario | Sweep) -> dict[str, Any]:
    """For each kind of quantity, the label and the SI size of the unit that the user typed."""
    if isinstance(section, Scenario):
        speed = Counter(_speed_units(section.drift)).most_common(1)
        chosen = {
            "time": (section.duration.unit, dimensions.TIME),
            "speed": (speed[0][0] if speed else "um/s", dimensions.SPEED),
        }
    else:
        budget = axis_ends(section.xi)[1]
        # A budget in V²·s/cm² goes with a field in V/cm.
        length = next(
            (
                each
                for each in ("m", "cm", "mm", "um")
                if budget.scale == units.unit_scale(f"V^2*s/{each}^2", dimensions.BUDGET)
            ),
            "m",
        )
        chosen = {
            "time": (axis_ends(section.symbol_duration)[1].unit, dimensions.TIME),
            "budget": (budget.unit, dimensions.BUDGET),
            "field": (section.max_field.unit if section.max_field else f"V/{length}", dimensions.FIELD),
        }
    return {
        kind: [units.typeset(unit), float(units.unit_scale(unit, dimension))]
        for kind, (unit, dimension) in chosen.items()
    }


def _speed_units(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, BaseModel):
        for name, part in value:
            yield from _speed_units(part, name)
    elif isinstance(value, list):
        for part in value:
            yield from _speed_units(part, key)
    elif value and key in ("max_speed", "velocity", "velocities", "peak", "velocity_unit"):
        yield getattr(value, "unit", value)
