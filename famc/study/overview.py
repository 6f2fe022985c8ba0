"""A section as a person would check it: its values, which of them are inherited, and the link's own scales."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from famc.cir.coverage import range_warning
from famc.core.spelling import counted
from famc.model.channel import Channel
from famc.model.drift import Drift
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
_Case = tuple[Channel, Drift, float, Receiver | None]  # a drift for some time (s), and any receiver solved exactly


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
    if isinstance(section, Scenario):
        kind, is_open, cases = "scenario", False, list(_scenario_cases(section))
        size = f"{section.release.bins:,} times, {section.particles:,} particles"
        size += f", {section.grid.size:,} points" if section.grid.size > 1 else ""
        more = {"duration": _span([each[2] for each in cases], " s")} if section.release.duration is None else {}
    else:
        kind, cases, size = "sweep", list(_sweep_cases(section)), counted(section.points, "point")
        budgets = [each.grid.values("xi")[-1] for each in section.series if "xi" in each.design_names]
        heating = Waveform([0, 1], [math.sqrt(max([0, *budgets, *section.typed_energies.values()]))]).heating()
        label = f"Joule heat a symbol, in uncooled saline of {SALINE_CONDUCTIVITY} S/m"
        more = {label: f"up to {heating:.2g} K"} if heating else {}
        more |= {
            f"the energy of {name}, whatever xi is": spell("xi", energy, section.units)
            for name, energy in section.typed_energies.items()
        }
        is_open = any(_is_unknown(each.recipe) for each in section.series)
    doubts = {range_warning(channel, drift, end, receiver) for channel, drift, end, receiver in cases if receiver}
    notes = (*(f"read {report}" for report in section.files), *sorted(filter(None, doubts))[:1])
    return Overview(
        kind,
        section.name,
        size,
        _given(section),
        dict(section.inherited),
        _scales(section, cases, is_open) | more,
        notes,
        {
            name: _axis_text(replace(section, units={}), section.grid, name)
            for name in section.grid.names
            if name != "molecules"
        },
    )


def drifts_of(section: Scenario | Sweep) -> list[Drift | None]:
    """Without a sweep's waveforms. None stands for the paper's flow."""
    if isinstance(section, Scenario):
        return [section.release.drift]
    return [series.recipe.flow for series in section.series]


def _given(section: Scenario | Sweep) -> dict[str, str]:
    given, omitted = {}, {*section.inherited, *(FLOW if "flow" in section.inherited else ())}
    for name in ordered(set(section.grid.names) - omitted):
        is_off = not AXES[name].default or AXES[name].extension
        if not (
            is_off
            and section.grid.values(name).tolist() == [grid_value(name, AXES[name].default or 0)]
            and AXES[name].default is not None
        ):
            given[name] = _axis_text(section, section.grid, name)
    if isinstance(section, Sweep) and "molecules" in given:
        texts = {each.recipe.receiver: _axis_text(section, each.grid, "molecules") for each in section.series}
        if len(set(texts.values())) > 1:
            given["molecules"] = ", ".join(f"{text} ({receiver})" for receiver, text in texts.items())
    return given | dict(section.choices)


def _axis_text(section: Section, grid: Grid, name: str) -> str:
    values = grid.group_of(name).columns[name]  # in the order that keeps paired axes side by side
    if len(values) <= _LISTED:
        return ", ".join(spell(name, value, section.units) for value in values)
    return f"{len(values):,} values from " + " to ".join(spell(name, value, section.units) for value in values[[0, -1]])


def _scenario_cases(scenario: Scenario) -> Iterator[_Case]:
    for curves in scenario.receivers:
        for values in curves.grid.extremes():
            channel, drift, times = scenario.release.at(values)
            yield channel, drift, times[-1], RECEIVERS[curves.receiver] if "exact" in curves.models else None


def _is_unknown(recipe: Recipe) -> bool:
    return recipe.is_searched or isinstance(recipe.own, UserFunction)


def _sweep_cases(sweep: Sweep) -> Iterator[_Case]:
    """A waveform that is not known before the run counts as the constant one."""
    for series in sweep.series:
        recipe, is_solved = series.recipe, any(model.name == "exact" for model in series.models)
        for values in series.grid.without(DETECTOR).extremes():
            link, options = recipe.link(values), recipe.options_at(values)
            if _is_unknown(recipe):
                field = min(math.sqrt(options.xi / link.symbol_duration), options.max_field or math.inf)
                waveform = Waveform([0, link.symbol_duration], [math.copysign(field, link.channel.mobility)])
            else:
                waveform = recipe.design(values).waveform
            yield link.channel, link.drift(waveform), 3 * link.symbol_duration, link.counter if is_solved else None


def _scales(section: Scenario | Sweep, cases: list[_Case], is_open: bool) -> dict[str, str]:
    """If it `is_open`, some waveforms are not known yet, and may be faster."""
    peclet = _span([channel.peclet(drift.peak_speed(end)) for channel, drift, end, _ in cases])
    arrivals, peaks = zip(
        *((arrival_time(each, drifts_of(section)), diffusion_peak_time(each)) for each, *_ in cases), strict=True
    )
    label = "diffusion's peak time, (d - r)²/6D" if arrivals == peaks else "the ions' transit time, with the flow"
    scales = {label: _span(arrivals, " s"), "Péclet number, v·r/D": f"{peclet} or more" if is_open else peclet}
    if shear := [
        drift.flow_part.peak_speed(end) * channel.tube_radius / channel.diffusion
        for channel, drift, end, _ in cases
        if channel.tube_radius
    ]:
        scales["the tube's Péclet number, v·R/D"] = _span(shear)
    if "field_mobility" in section.grid.names:
        channels = [channel for channel, drift, end, _ in cases if drift.field_part.peak_speed(end)]
        if channels:
            scales["implied valence"] = _span(map(implied_valence, channels))
    return scales


def _span(values: Iterable[float], unit: str = "") -> str:
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (ordered[0], ordered[-1]))) + unit
