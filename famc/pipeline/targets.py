"""The files that each named target asks for."""

import re
from collections.abc import Iterable

from famc.pipeline.plan import Plan


def any_of(names: Iterable[str]) -> str:
    """A wildcard's constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def figure(plan: Plan, stem: str) -> list[str]:
    return [plan.path(f"figures/{stem}.{suffix}") for suffix in ("pdf", "png")]


def targets(plan: Plan) -> dict[str, list[str]]:
    def of_scenarios(table: str) -> list[str]:
        return [plan.path(f"scenarios/{name}/{table}.parquet") for name in plan.scenarios]

    def of_sweeps(names: list[str], *files: str) -> list[str]:
        return [plan.path(f"sweeps/{name}/{file}") for name in names for file in files]

    sweeps = list(plan.sweeps)
    sending = [name for name in sweeps if plan.sweeps[name].bitstream]
    asking = [name for name in sweeps if plan.sweeps[name].question]
    validity = [plan.path("validity.parquet")] if plan.study.validity else []
    return {
        "drift": of_scenarios("drift"),
        "cir": of_scenarios("cir") + validity,
        "montecarlo": of_scenarios("monte_carlo"),
        "mrp": of_sweeps(sweeps, "waveforms.parquet"),
        "bep": of_sweeps(sweeps, "summary.parquet", "summary.csv", "responses.parquet"),
        "bitstream": of_sweeps(sending, "bitstream.parquet", "bitstream.csv"),
        "limits": of_sweeps(asking, "limits.parquet", "limits.csv"),
        "plots": [path for stem in figure_stems(plan) for path in figure(plan, stem)],
        "findings": [plan.path(name) for name in ("findings.md", "findings.html", "config.resolved.yaml")],
    }


def figure_stems(plan: Plan) -> list[str]:
    stems = [f"{name}_{kind}" for name in plan.scenarios for kind in ("drift", "cir")]
    for name, sweep in plan.sweeps.items():
        stems += [f"{name}_performance", f"{name}_waveforms"]
        if any(each.recipe.method == "optimal" for each in sweep.series):
            stems.append(f"{name}_optimal")
    return [*stems, "eda_validity"] if plan.study.validity else stems
