"""Expand a sweep into designs and points, and name the computations that each of them needs."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from famc.design.heuristics import constant_waveform, mrp_waveform
from famc.model.link import Link
from famc.model.waveform import Waveform
from famc.pipeline.building import Samples, build_link
from famc.pipeline.fingerprint import digest
from famc.study.spec import STILL

METHODS = ("no_drift", "constant", "mrp", "optimal")
DESIGN_COLUMNS = ("receiver", "method", "xi_v2_s_per_m2", "symbol_duration_s", "beta")
Settings = dict[str, Any]
_DESIGN_KEYS = (
    *("channel", "flow", "xi", "symbol_duration", "beta", "receivers", "methods"),
    *("running_phase", "peak_time", "second_phase", "sampling_time", "memory"),
)


@dataclass(frozen=True)
class Request:
    """One computation. Its key covers its settings, its stage's code, and the `source` whose result it takes."""

    key: str
    settings: Settings
    source: "Request | None"


def _request(code: str, settings: Settings, source: Request | None = None) -> Request:
    return Request(digest([code, settings, source and source.key]), settings, source)


@dataclass(frozen=True)
class Design:
    """A row's design key, and its waveform or the optimisation that will give it."""

    columns: dict[str, Any]
    link: Settings
    waveform: Waveform | Request
    molecules: int | None  # if the waveform depends on them


@dataclass(frozen=True)
class Point:
    """One row of the summary."""

    design: Design
    model: str
    molecules: int
    solve: Request
    detect: Request
    bits: Request | None

    @property
    def columns(self) -> dict[str, Any]:
        return self.design.columns | {"model": self.model, "molecules": self.molecules}


def design_settings(sweep: Settings) -> Settings:
    """The part of a sweep that its waveforms depend on."""
    keys = list(_DESIGN_KEYS)
    if "optimal" in sweep["methods"]:
        keys += ["objective", "max_field", "zero_mean", "tolerance"]
        keys += ["molecules", "prior_one"] * (sweep["objective"] == "bep")
    return {key: sweep[key] for key in keys}


def designs(sweep: Settings, codes: Mapping[str, str], samples: Samples) -> Iterator[Design]:
    for receiver, method in itertools.product(sweep["receivers"], filter(sweep["methods"].__contains__, METHODS)):
        links = {period: _link_settings(sweep, receiver, method, period) for period in sweep["symbol_duration"]}
        built = {period: build_link(link, samples) for period, link in links.items()}
        betas = sweep["beta"] if (receiver, method) == ("absorbing", "mrp") else [None]
        counts = sweep["molecules"][receiver] if method == "optimal" and sweep["objective"] == "bep" else [None]
        for budget, period, beta, count in itertools.product(sweep["xi"], links, betas, counts):
            columns = dict(zip(DESIGN_COLUMNS, (receiver, method, budget, period, beta), strict=True))
            waveform: Waveform | Request
            if method == "optimal":
                waveform = _request(codes["optimise"], _optimisation(sweep, links[period], budget, count))
            else:
                waveform = _heuristic(sweep, built[period], method, budget, beta)
            yield Design(columns, links[period], waveform, count)


def _link_settings(sweep: Settings, receiver: str, method: str, period: float) -> Settings:
    link = {key: sweep[key] for key in ("channel", "flow", "memory", "running_phase")}
    link |= {"receiver": receiver, "symbol_duration": period}
    if receiver == "passive":
        link["sampling_time"] = sweep["sampling_time"]
    return link | {"flow": STILL, "running_phase": False} if method == "no_drift" else link


def _heuristic(sweep: Settings, link: Link, method: str, budget: float, beta: float | None) -> Waveform:
    if method == "mrp":
        timing = (
            {}
            if beta is None
            else {"beta": beta, "peak_time": sweep["peak_time"], "second_phase": sweep["second_phase"]}
        )
        return mrp_waveform(link, budget, **timing)
    return constant_waveform(link, budget if method == "constant" else 0)


def _optimisation(sweep: Settings, link: Settings, budget: float, molecules: int | None) -> Settings:
    detector = {"molecules": molecules, "prior_one": sweep["prior_one"]} if molecules else {}
    options = {key: sweep[key] for key in ("objective", "max_field", "zero_mean", "peak_time", "tolerance")}
    return {"link": link | detector, "budget": budget, "options": options}


def points(sweep: Settings, seed: int, codes: Mapping[str, str], samples: Samples) -> Iterator[Point]:
    for design in designs(sweep, codes, samples):
        receiver, waveform = design.link["receiver"], design.waveform
        optimum = waveform if isinstance(waveform, Request) else None
        signal = {"link": design.link, "waveform": None if optimum else vars(waveform)}
        # Random numbers follow what is simulated, and not the sweep's name, the job or the code.
        noisy = sweep["bitstream"] or "monte_carlo" in sweep["models"]
        random = {"seed": seed, "stream": noisy and digest([signal, optimum and optimum.settings])}
        for model in sweep["models"] if receiver == "absorbing" else ["exact"]:
            options = {"model": model}
            if model == "monte_carlo":
                options |= random | {"particles": sweep["particles"]}
            elif (receiver, model) == ("absorbing", "exact"):
                options["tolerance"] = sweep["tolerance"]
            solve = _request(codes["solve"], signal | {"options": options}, optimum)
            for count in [design.molecules] if design.molecules else sweep["molecules"][receiver]:
                link = {"link": design.link | {"molecules": count, "prior_one": sweep["prior_one"]}}
                bits = None
                if sweep["bitstream"] and model == "exact":
                    stream = {"stream": f"{random['stream']} {count}"}
                    bits = _request(codes["bitstream"], link | {"options": sweep["bitstream"] | random | stream}, solve)
                yield Point(design, model, count, solve, _request(codes["detect"], link, solve), bits)


def describe(columns: dict[str, Any]) -> str:
    """A design or a point, for a message."""
    words = [str(columns[key]) for key in ("receiver", "method", "model") if columns.get(key)]
    words.append(f"xi = {columns['xi_v2_s_per_m2'] / 1e4:g} V^2*s/cm^2")
    words.append(f"symbol_duration = {columns['symbol_duration_s']:g} s")
    return ", ".join(
        words + [f"{key} = {columns[key]:g}" for key in ("beta", "molecules") if columns.get(key) is not None]
    )
