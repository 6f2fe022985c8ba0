"""A section as a person would check it: its values, which of them are inherited, and the link's own scales."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from famc.cir.coverage import range_warning
from famc.core.spelling import counted
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.models import EXACT
from famc.model.receivers import RECEIVERS, Receiver
from famc.model.scales import diffusion_peak_time, implied_valence
from famc.model.waveform import SALINE_CONDUCTIVITY, Waveform
from famc.study.axes import AXES, FLOW, grid_value, ordered, spell
from famc.study.drifts import arrival_time
from famc.study.functions import UserFunction
from famc.study.grid import Grid
from famc.study.scenario import Scenario
from famc.study.section import Section
from famc.study.sweep import DETECTOR, Recipe, Sweep

_LISTED = 4  # values of an axis


@dataclass(frozen=True)
class _Case:
    """A point at an end of the grid: a drift that is followed for `duration` (s), and any receiver solved exactly."""

    channel: Channel
    drift: Drift
    duration: float
    solved: Receiver | None


@dataclass(frozen=True)
class Overview:
    """Texts by label. `inherited` has the omitted keys that affect the result, and `given` the other settings.

    `meanings` has the settings' values in one spelling, whatever units were typed.
    """

    kind: str
    name: str
    size: str
    given: dict[str, str]
    inherited: dict[str, str]
    scales: dict[str, str]
    notes: tuple[str, ...]
    meanings: dict[str, str] = field(default_factory=dict)


def overview(section: Scenario | Sweep) -> Overview:
    return _of_scenario(section) if isinstance(section, Scenario) else _of_sweep(section)


def _of_scenario(scenario: Scenario) -> Overview:
    cases = list(_scenario_cases(scenario))
    size = f"{scenario.release.bins:,} times, {scenario.particles:,} particles"
    if scenario.grid.size > 1:
        size += f", {scenario.grid.size:,} points"
    scales = _scales(scenario, cases, may_be_faster=False)
    if scenario.release.duration is None:
        scales["duration"] = _span([case.duration for case in cases], " s")
    return _assembled("scenario", scenario, size, scales, cases)


def _of_pulse(sweep: Sweep) -> Overview:
    """Of a sweep on a measured pulse. That of a fit has no times until the fit has run."""
    pulse = sweep.parameters["pulse"]
    labels = {"peak_time": "the measured pulse's peak time", "duration": "the end of its record"}
    scales = {label: _span([pulse[key]], " s") for key, label in labels.items() if key in pulse}
    source = pulse.get("file") or f"that of the fit {pulse['fit']}"
    choices = {"pulse": source} | {key: text for key, text in sweep.choices.items() if key != "flow"}
    return _assembled("sweep", replace(sweep, choices=choices), counted(sweep.points, "point"), scales, [])


def _of_sweep(sweep: Sweep) -> Overview:
    if "pulse" in sweep.parameters:
        return _of_pulse(sweep)
    cases = list(_sweep_cases(sweep))
    scales = _scales(sweep, cases, may_be_faster=any(_is_unknown(series.recipe) for series in sweep.series))
    budgets = [series.grid.values("xi")[-1] for series in sweep.series if "xi" in series.design_names]
    most_energy = max([0, *budgets, *sweep.typed_energies.values()])
    heating = Waveform([0, 1], [math.sqrt(most_energy)]).heating()
    if heating and not sweep.parameters.get("electrodes"):  # Electrodes state their own liquid.
        scales[f"Joule heat a symbol, in uncooled saline of {SALINE_CONDUCTIVITY} S/m"] = f"up to {heating:.2g} K"
    for name, energy in sweep.typed_energies.items():
        scales[f"the energy of {name}, whatever xi is"] = spell("xi", energy, sweep.units)
    return _assembled("sweep", sweep, counted(sweep.points, "point"), scales, cases)


def _assembled(kind: str, section: Scenario | Sweep, size: str, scales: dict[str, str], cases: list[_Case]) -> Overview:
    warnings = {range_warning(case.channel, case.drift, case.duration, case.solved) for case in cases if case.solved}
    first_warning = sorted(filter(None, warnings))[:1]
    in_usual_units = replace(section, units={})
    settings = [name for name in section.grid.names if name != "molecules"]
    return Overview(
        kind=kind,
        name=section.name,
        size=size,
        given=_given(section),
        inherited=dict(section.inherited),
        scales=scales,
        notes=(*(f"read {report}" for report in section.files), *first_warning),
        meanings={name: _axis_text(in_usual_units, section.grid, name) for name in settings},
    )


def drifts_of(section: Scenario | Sweep) -> list[Drift | None]:
    """Without a sweep's waveforms. None stands for the paper's flow."""
    if isinstance(section, Scenario):
        return [section.release.drift]
    return [series.recipe.flow for series in section.series]


def _given(section: Scenario | Sweep) -> dict[str, str]:
    """The text of each key that the user gave, unless it only leaves a feature off."""
    grid = section.grid
    omitted = {*section.inherited, *(FLOW if "flow" in section.inherited else ())}
    names = [name for name in ordered(set(grid.names) - omitted) if not _is_off(grid, name)]
    given = {name: _axis_text(section, grid, name) for name in names}
    if isinstance(section, Sweep) and "molecules" in given:
        texts = {series.recipe.receiver: _axis_text(section, series.grid, "molecules") for series in section.series}
        if len(set(texts.values())) > 1:
            given["molecules"] = ", ".join(f"{text} ({receiver})" for receiver, text in texts.items())
    return given | dict(section.choices)


def _is_off(grid: Grid, name: str) -> bool:
    """Whether a setting stays at a default that means the absence of its feature."""
    setting = AXES[name]
    if setting.default is None or (setting.default and not setting.extension):
        return False
    return grid.values(name).tolist() == [grid_value(name, setting.default)]


def _axis_text(section: Section, grid: Grid, name: str) -> str:
    values = grid.group_of(name).columns[name]  # in the order that keeps paired axes side by side
    if len(values) <= _LISTED:
        return ", ".join(spell(name, value, section.units) for value in values)
    return f"{len(values):,} values from " + " to ".join(spell(name, value, section.units) for value in values[[0, -1]])


def _scenario_cases(scenario: Scenario) -> Iterator[_Case]:
    for curves in scenario.receivers:
        for values in curves.grid.extremes():
            channel, drift, times = scenario.release.at(values)
            yield _Case(channel, drift, times[-1], RECEIVERS[curves.receiver] if EXACT.name in curves.models else None)


def _is_unknown(recipe: Recipe) -> bool:
    """Whether its waveform is not known before the run."""
    return recipe.is_searched or isinstance(recipe.own, UserFunction)


def _sweep_cases(sweep: Sweep) -> Iterator[_Case]:
    """A waveform that is not known before the run counts as the constant one."""
    for series in sweep.series:
        recipe = series.recipe
        for values in series.grid.without(DETECTOR).extremes():
            link = recipe.link(values)
            channel = link.channel
            options = recipe.options_at(values)
            if _is_unknown(recipe):
                field = min(math.sqrt(options.xi / link.symbol_duration), options.max_field or math.inf)
                waveform = Waveform([0, link.symbol_duration], [math.copysign(field, channel.mobility)])
            else:
                waveform = recipe.design(values).waveform
            solved = link.counter if series.reference else None
            yield _Case(channel, link.drift(waveform), 3 * link.symbol_duration, solved)


def _scales(section: Scenario | Sweep, cases: list[_Case], *, may_be_faster: bool) -> dict[str, str]:
    """The ranges of the link's own times and numbers. Its drifts `may_be_faster` if a waveform is not known yet."""
    arrivals = [arrival_time(case.channel, drifts_of(section)) for case in cases]
    peaks = [diffusion_peak_time(case.channel) for case in cases]
    label = "diffusion's peak time, (d - r)²/6D" if arrivals == peaks else "the ions' transit time, with the flow"
    peclet = _span([case.channel.peclet(case.drift.peak_speed(case.duration)) for case in cases])
    scales = {label: _span(arrivals, " s"), "Péclet number, v·r/D": f"{peclet} or more" if may_be_faster else peclet}
    if across_flow := [number for number in map(_peclet_across_flow, cases) if number is not None]:
        scales["the tube's Péclet number, v·R/D"] = _span(across_flow)
    if "field_mobility" in section.grid.names:
        driven = [case.channel for case in cases if case.drift.field_part.peak_speed(case.duration)]
        if driven:
            scales["implied valence"] = _span(map(implied_valence, driven))
    return scales


def _peclet_across_flow(case: _Case) -> float | None:
    """None where the flow is the same everywhere, so that nothing needs to mix."""
    length = case.channel.geometry.mixing_length
    return length and case.drift.flow_part.peak_speed(case.duration) * length / case.channel.diffusion


def _span(values: Iterable[float], unit: str = "") -> str:
    increasing = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (increasing[0], increasing[-1]))) + unit
