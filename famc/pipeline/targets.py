"""The files that each named target asks for."""

import re
from collections.abc import Iterable
from typing import Any

from famc.pipeline.plan import Plan
from famc.study.pages import Family, Page, has_layout, limits_pages, performance_pages, response_pages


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
    shaken = [name for name in sweeps if plan.sweeps[name].fragility]
    crowded = [name for name, scenario in plan.scenarios.items() if scenario.release.bodies]
    validity = [plan.path("validity.parquet")] if plan.study.validity else []
    return {
        "fits": [
            plan.path(f"fits/{name}/{table}.parquet")
            for name, fit in plan.study.fits.items()
            for table in ("parameters", "curve", "correlations", "decoding", "symbols")[
                : 3 if fit.measurement.bits is None else 5
            ]
        ],
        "drift": of_scenarios("drift"),
        "cir": of_scenarios("cir") + validity + [plan.path(f"scenarios/{name}/bodies.parquet") for name in crowded],
        "montecarlo": of_scenarios("monte_carlo"),
        "mrp": of_sweeps(sweeps, "waveforms.parquet"),
        "bep": of_sweeps(sweeps, "summary.parquet", "summary.csv", "responses.parquet"),
        "bitstream": of_sweeps(sending, "bitstream.parquet", "bitstream.csv"),
        "limits": of_sweeps(asking, "limits.parquet", "limits.csv"),
        "fragility": of_sweeps(shaken, "fragility.parquet", "fragility.csv"),
        "plots": [path for stem in figure_stems(plan) for path in figure(plan, stem)],
        "findings": [plan.path(name) for name in ("findings.md", "findings.html", "config.resolved.yaml")],
        "report": [plan.path("report.html")],
    }


def figure_stems(plan: Plan) -> list[str]:
    def paged(kind: str, name: str) -> list[str]:
        numbers = [page.number for page in figure_pages(plan, kind, name)]
        return [f"{name}_{kind}" if number == 1 else f"{name}_{kind}_{number}" for number in numbers]

    stems = [stem for name in plan.scenarios for stem in (f"{name}_drift", *paged("cir", name))]
    for name, sweep in plan.sweeps.items():
        stems += [*paged("performance", name), f"{name}_waveforms"]
        if any(each.recipe.method == "optimal" for each in sweep.series):
            stems.append(f"{name}_optimal")
        if sweep.question:
            stems += paged("limits", name)
        if sweep.fragility:
            stems.append(f"{name}_fragility")
    stems += [*(f"{name}_layout" for name in layouts(plan)), *(f"{name}_fit" for name in plan.study.fits)]
    return [*stems, "eda_validity"] if plan.study.validity else stems


def layouts(plan: Plan) -> dict[str, tuple[Any, ...]]:
    """What each figure of a layout needs. A sweep that has a scenario's name is NAME_sweep here."""
    sections = {f"{name}_sweep" if name in plan.scenarios else name: each for name, each in plan.sweeps.items()}
    return {
        name: ({key: each.parameters.get(key) for key in ("channel", "interferers")}, each.units)
        for name, each in (dict(plan.scenarios) | sections).items()
        if has_layout(each.parameters)
    }


def figure_pages(plan: Plan, kind: str, name: str) -> list[Page]:
    """Of a scenario's "cir", or of a sweep's "performance" or "limits"."""
    if kind == "cir":
        return response_pages([Family(each.receiver, "", each.grid, ()) for each in plan.scenarios[name].receivers])
    sweep = plan.sweeps[name]
    families = [
        Family(each.recipe.receiver, each.recipe.method, each.grid, tuple(model.name for model in each.models))
        for each in sweep.series
    ]
    if kind == "limits" and sweep.question:
        return limits_pages(families, sweep.question.axis, None, sweep.parameters["models"])
    return performance_pages(families, sweep.layout, sweep.parameters["models"])
