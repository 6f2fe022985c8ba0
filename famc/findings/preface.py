"""What the findings need of a study besides its tables. The plan imports this, so it must not load pandas."""

from collections.abc import Mapping
from dataclasses import dataclass

from famc.study.overview import Overview


@dataclass(frozen=True)
class Preface:
    """`scenarios` and `sweeps` give the units that the user typed, by section and then by setting."""

    overviews: tuple[Overview, ...]
    warnings: tuple[str, ...]
    scenarios: Mapping[str, Mapping[str, str]]
    sweeps: Mapping[str, Mapping[str, str]]
