"""Warn of values that are valid but probably not meant: implausible ones, and the paper's on another link."""

import math
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from famc.core.dimensions import TIME
from famc.model.channel import Channel
from famc.model.flow import CosineFlow
from famc.model.receivers import Receiver
from famc.model.scales import diffusion_peak_time, implied_valence
from famc.study.axes import AXES, CHANNEL, FLOW, KEY_AXES, arguments, ordered, spell, spell_number
from famc.study.config.fields import Keys, Range, typed_values
from famc.study.config.models import ScenarioKeys, SweepKeys
from famc.study.config.sections import Draft
from famc.study.grid import Grid
from famc.study.overview import arrival_time
from famc.study.scenario import Scenario
from famc.study.section import Section
from famc.study.sweep import Sweep, papers_part

NEGLIGIBLE_SHIFT = 0.06  # of the distance; the paper's budget, read in SI units, gives 0.04
FAR = 5  # times what the value is on the paper's link, when each is measured by its link's own scale
_MAX_TEXT = 160
_UNREMARKABLE = [("kind", "flow"), ("columns", {}), ("release_time", "0 s"), ("interpolation", "hold")]
REFUSED_IF_IDLE = {
    "window_start": "a receiver that reads one sample has no window; give sampling_time, or more samples",
    "window_length": "a receiver that reads one sample has no window; give sampling_time, or more samples",
    "sensor_lag": "an absorbing receiver counts each ion as it arrives; leave it out, or take a passive receiver",
    "threshold": "only fixed_threshold takes one; write `detector: fixed_threshold`, or leave it out",
}
_TIMES = {
    "sampling_time": "auto",
    "peak_time": "auto",
    "duration": "auto",
    "symbol_duration": None,
    "flow_period": None,
}


def inherited(draft: Draft, used: Collection[str], keys: Keys, others: list[str]) -> dict[str, str]:
    """The text of each omitted setting that affects the result, and of each of the `others` that is omitted."""
    # A setting that is off by default is not the paper's value so much as the absence of a feature.
    names = [name for name in ordered(draft.omitted) if name in used]
    texts = {name: _text(name, draft.given[name]) for name in names if AXES[name].default and not AXES[name].extension}
    if "xi" in names:
        texts = {"xi": _text("xi", draft.given["xi"])} | texts
    if "molecules" in texts:
        texts["molecules"] = ", ".join(f"{getattr(keys.molecules, each)} ({each})" for each in keys.receivers)  # type: ignore[attr-defined]
    return texts | {key: _as_typed(keys, key) for key in others if key not in keys.model_fields_set}


def choices(keys: Keys, names: list[str]) -> dict[str, str]:
    """The text of those of some keys that were given."""
    return {key: _as_typed(keys, key) for key in ["from_fit", *names] if key in keys.model_fields_set}


def _as_typed(keys: Keys, key: str) -> str:
    dumped = keys.model_dump(mode="json", include={key}, exclude_none=True)[key]
    text = yaml.safe_dump([_tidy(dumped)], default_flow_style=True, sort_keys=False, allow_unicode=True, width=10**9)
    return textwrap.shorten(text.strip()[1:-1], _MAX_TEXT, placeholder=" ...")


def _tidy(data: Any) -> Any:
    """Without the keys of a drift that say nothing."""
    if not isinstance(data, dict):
        return [_tidy(each) for each in data] if isinstance(data, list) else data
    kept = {key: _tidy(each) for key, each in data.items() if (key, each) not in _UNREMARKABLE}
    return "none" if kept == {"kind": "none"} else dict(sorted(kept.items(), key=lambda pair: pair[0] != "kind"))


def _text(name: str, axis: object) -> str:
    return (" to " if isinstance(axis, Range) else ", ").join(spell(name, each, {}) for each in typed_values(axis))


def _channels(section: Section) -> list[Channel]:
    return [Channel(**arguments(CHANNEL, values)) for values in section.grid.only(CHANNEL).extremes()]


def warn_of_values(draft: Draft, section: Scenario | Sweep, used: Collection[str]) -> None:
    for name, axis in draft.given.items():
        setting = AXES[name]
        if setting.usual and (odd := [each for each in typed_values(axis) if setting.is_unusual(each)]):
            low, high = (spell_number(limit, setting.dimension) for limit in setting.usual)
            draft.review.warn(
                draft.keys[name],
                f"{odd[0].text} is physically implausible, where {low} to {high} is usual; check its unit",
            )
        # Baselines ignore many settings, and a channel at the top level serves other sections too.
        is_own = name not in draft.omitted and draft.keys[name][0] != "channel"
        is_set = name in draft.axes or (setting.default is None and axis != 0)
        if name not in used and is_own and name not in KEY_AXES and is_set and name not in REFUSED_IF_IDLE:
            draft.review.warn(
                draft.keys[name], "it plays no part with these receivers, methods and drift; leave it out"
            )
    for key, warning in _far_from_scale(section):
        draft.review.warn(draft.key(key), warning)


def _far_from_scale(section: Scenario | Sweep) -> Iterator[tuple[str, str]]:
    """A value is judged at the point that suits it best, so that a wide axis alone brings no warning."""
    paper, channels, omitted = Channel(), _channels(section), section.inherited

    def nearest(ratios: list[float]) -> tuple[float, Channel]:
        best = min(range(len(ratios)), key=lambda i: abs(math.log(ratios[i])))
        return (1.0 if min(ratios) < 1 < max(ratios) else ratios[best]), channels[best]

    slowness, _ = nearest([arrival_time(section, each) / diffusion_peak_time(paper) for each in channels])
    arrival = float(f"{slowness * diffusion_peak_time(paper):.2g}")
    for key, remedy in _TIMES.items():
        if key in omitted and not 1 / FAR < slowness < FAR:
            yield (
                key.replace("flow_", "flow."),
                f"it is omitted, so it is the paper's {omitted[key]}, but the ions of this link arrive after "
                f"about {spell_number(arrival, TIME)}, and the paper's after "
                f"{diffusion_peak_time(paper):.2g} s; give it a value" + (f", or `{remedy}`" if remedy else ""),
            )

    strength, channel = nearest(
        [each.distance / each.diffusion / (paper.distance / paper.diffusion) for each in channels]
    )
    for key in omitted.keys() & {"flow", "drift", *FLOW} - {"flow_period"} if strength > FAR else ():
        yield (
            key.replace("flow_", "flow."),
            f"it is omitted, so it is the paper's, {omitted[key]}, which outweighs diffusion on this link (speed × "
            f"distance/D is about {CosineFlow().peak * channel.distance / channel.diffusion:.2g}); give your own, or "
            "`none`",
        )

    charge, channel = nearest([abs(implied_valence(each) / implied_valence(paper)) for each in channels])
    if "field_mobility" in omitted and not 1 / FAR < charge < FAR:
        yield (
            "channel.field_mobility",
            f"it is omitted, so it is the paper's {omitted['field_mobility']}, which with this diffusion means a "
            f"valence of {implied_valence(channel):.2g}; give `valence`, or field_mobility",
        )


def warn_of_sweep(draft: Draft, keys: SweepKeys, sweep: Sweep) -> None:
    if keys.zero_mean and "optimal" not in keys.chosen_methods:
        draft.review.warn(draft.key("zero_mean"), "it binds `optimal` only, which is not among the methods")
    if not any("xi" in each.design_names for each in sweep.series):
        return
    budget, period = (sweep.grid.values(name)[-1] for name in ("xi", "symbol_duration"))
    for name, energy in sweep.typed_energies.items():
        if energy > budget * (1 + 1e-9):
            draft.review.warn(
                draft.key("waveforms", name),
                f"it spends {spell('xi', energy, sweep.units)}, more than any xi of the methods beside it, so they do "
                "not compare at equal energy; give it as a shape to scale it, or raise xi",
            )
    # The most that the budget can move an ion within a symbol.
    shift = math.sqrt(budget * period) * max(abs(each.mobility) / each.distance for each in _channels(sweep))
    if 0 < shift < NEGLIGIBLE_SHIFT:
        draft.review.warn(
            draft.key("xi"),
            f"even {spell('xi', budget, sweep.units)} moves the ions by only {shift:.2g} of the distance, so the field "
            "is negligible. Check the units of xi and field_mobility: 1 V^2*s/cm^2 is 10,000 V^2*s/m^2",
        )


def warn_of_missing_eda(
    draft: Draft, keys: ScenarioKeys | SweepKeys, receiver: Receiver, grid: Grid, models: list[str]
) -> None:
    has_eda = "eda" in models and papers_part(grid).size == grid.size
    if not models:
        draft.review.refuse(draft.key("models"), "the EDA is for the paper's link alone; add `exact` or `monte_carlo`")
    elif "eda" in keys.models and receiver.binds and not has_eda:
        draft.review.warnings.append("the EDA is for the paper's link alone, so its rows are left out elsewhere")
