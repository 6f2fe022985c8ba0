"""What was studied, in sentences for a reader who knows neither famc nor the paper."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from famc.core.spelling import counted
from famc.findings.flaws import flaw_words
from famc.findings.sections import FLAWS, StoredSection
from famc.findings.words import listed
from famc.model.geometry import shape_named_by
from famc.model.receivers import RECEIVERS
from famc.study.axes import CHANNEL, ordered


def the_link(section: StoredSection) -> str:
    pulse = section.parameters.get("pulse")
    sentences = _measured_channel(pulse) if pulse else _modelled_channel(section)
    flaws = [flaw_words(name, _values(section, name)) for name in FLAWS if section.is_switched_on(name)]
    for features in (_neighbours(section.parameters), flaws):
        if features:
            sentences.append(f"The link has {listed(features)}.")
    return " ".join(sentences)


def _modelled_channel(section: StoredSection) -> list[str]:
    return [
        f"A transmitter releases ions into {_place(section)}.",
        f"They move {_motion(section.parameters)}.",
        f"The receiver, {_values(section, 'distance')} away, is {_receivers(section.parameters)}.",
    ]


def _measured_channel(pulse: Mapping[str, Any]) -> list[str]:
    source = f"in {pulse['file']}" if "file" in pulse else f"that the fit {pulse['fit']} found"
    return [
        f"The channel is the measured pulse {source}, which peaks {pulse['peak_time']:.3g} s after its release.",
        "The pulses of successive releases add up, and the receiver samples their sum.",
        "Shares and noise are given as parts of one pulse's height.",
    ]


def what_varies(section: StoredSection, columns: Iterable[str]) -> str:
    """Of the axes among some `columns`. `the_link` has given the values of any flaws."""
    names = [name for name in ordered(columns) if section.varies(name) and name not in ("molecules", *FLAWS)]
    clauses = [f"{name} is {_values(section, name)}" for name in names]
    if section.varies("molecules"):  # Each receiver may have numbers of its own.
        clauses.append("the number of molecules varies")
    return f"Over the grid, {listed(clauses)}." if clauses else ""


def _values(section: StoredSection, name: str) -> str:
    """A setting's one or two values, or else its range."""
    given = section.stated(name)
    values = given if isinstance(given, list) else [given]
    texts = [section.spelled(name, math.inf if value is None else value) for value in values]
    return " or ".join(texts) if len(texts) < 3 else f"{texts[0]} to {texts[-1]}"


def _place(section: StoredSection) -> str:
    given = [name for name, value in section.parameters["channel"].items() if value and name in CHANNEL]
    return shape_named_by(given).description.format_map({name: _values(section, name) for name in given})


def _motion(parameters: Mapping[str, Any]) -> str:
    drift = parameters.get("flow") or parameters.get("drift") or {}
    is_still = drift.get("velocities") == [[0, 0, 0]] or drift.get("peak") == 0
    has_field = max(parameters.get("xi") or [0]) > 0 or parameters.get("waveforms")
    motion = "by diffusion"
    if not is_still:
        motion += " and a flow" if "flow" in parameters else " and a drift"
    if has_field:
        screened = " that its electrodes partly screen" if parameters.get("electrodes") else ""
        return f"{motion}, and are pushed by an electric field{screened}"
    return f"{motion} alone" if is_still else motion


def _receivers(parameters: Mapping[str, Any]) -> str:
    names = parameters.get("receivers") or [parameters["receiver"]]
    return ", or ".join(RECEIVERS[name].description for name in names)


def _neighbours(parameters: Mapping[str, Any]) -> list[str]:
    channel = parameters["channel"]
    neighbours = []
    if bodies := channel.get("bodies"):
        neighbours.append(counted(len(bodies), "other sphere"))
    if interferers := parameters.get("interferers"):
        neighbours.append(counted(len(interferers), "other transmitter"))
    if channel.get("wall_distance"):
        neighbours.append("a wall")
    return neighbours
