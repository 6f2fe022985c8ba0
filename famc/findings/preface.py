"""What the findings need of a study besides its tables. The plan imports this, so it must not load pandas."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from famc.study.overview import Overview

if TYPE_CHECKING:
    from famc.study.resolve import Study


@dataclass(frozen=True)
class Preface:
    """`scenarios` and `sweeps` give the units that the user typed, by section and then by setting."""

    overviews: tuple[Overview, ...]
    warnings: tuple[str, ...]
    scenarios: Mapping[str, Mapping[str, str]]
    sweeps: Mapping[str, Mapping[str, str]]

    @classmethod
    def of(cls, study: "Study") -> "Preface":
        scenarios = {name: scenario.units for name, scenario in study.scenarios.items()}
        sweeps = {name: sweep.units for name, sweep in study.sweeps.items()}
        return cls(tuple(study.overviews()), study.warnings, scenarios, sweeps)
