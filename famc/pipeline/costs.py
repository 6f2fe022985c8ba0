"""Rough CPU times (s) on a desktop core. They size the jobs, and alter no result."""

import math
from typing import Any

from famc.pipeline.points import Request

START_UP = 1.0
_ABSORBING_PARTICLE = 3e-7


def scenario_particle_seconds(scenario: dict[str, Any]) -> float:
    each = {"absorbing": _ABSORBING_PARTICLE, "passive": 5e-9 * scenario["bins"]}
    return scenario["particles"] * sum(each[receiver] for receiver in scenario["receivers"])


def _solver_seconds(link: dict[str, Any], field: float) -> float:
    channel = link["channel"]
    peclet = abs(channel["field_mobility"]) * field * channel["rx_radius"] / channel["diffusion"]
    return 0.004 * (link["memory"] + 3) * (1 + (peclet / 6) ** 2)


def request_seconds(stage: str, request: Request) -> float:
    settings = request.settings
    link, options = settings["link"], settings.get("options", {})
    phases, absorbing = 8 if link["running_phase"] else 1, link["receiver"] == "absorbing"
    if stage == "optimise":
        field = math.sqrt(settings["budget"] / link["symbol_duration"])
        return phases * (80 * _solver_seconds(link, field) if absorbing else 0.1)
    if stage == "detect":
        return phases * 2e-4 * (3 + 2 ** min(link["memory"], 11))
    if stage == "bitstream":
        return 0.01 + 1e-7 * options["max_bits"] * (link["memory"] + 1)
    if options["model"] == "monte_carlo":
        return phases * 3 * _ABSORBING_PARTICLE * options["particles"]
    if not absorbing or options["model"] == "eda":
        return phases * (0.001 * (link["memory"] + 3) if absorbing else 0.002)
    waveform = settings["waveform"]
    return phases * (
        _solver_seconds(link, max(map(abs, waveform["fields"]))) if waveform else 5 * _solver_seconds(link, 0)
    )
