"""Warn of values that are valid but probably not meant: implausible ones, and the paper's on another link."""

import math
import textwrap
from collections.abc import Collection, Iterator
from typing import Any

import yaml

from famc.model.channel import Channel
from famc.model.flow import CosineFlow
from famc.model.models import EDA, ChannelModel
from famc.model.receivers import Receiver
from famc.model.settings import Needs
from famc.study.axes import AXES, KEY_AXES, LINK, ordered, spell, spell_number
from famc.study.config.fields import Keys, Range, typed_values
from famc.study.config.models import ScenarioKeys, SweepKeys
from famc.study.config.omitted import FAR, channels_of, nearest_to_one, other_pace
from famc.study.config.sections import Draft
from famc.study.drifts import arrival_time
from famc.study.grid import Grid
from famc.study.overview import drifts_of
from famc.study.scenario import Scenario
from famc.study.sweep import Sweep, papers_part

NEGLIGIBLE_SHIFT = 0.06  # The paper's budget, read in SI units, gives 0.04
_MAX_TEXT = 160
_UNREMARKABLE = [("kind", "flow"), ("columns", {}), ("release_time", "0 s"), ("interpolation", "hold")]
_LACKING = {
    Needs.WINDOW: "a receiver that reads one sample has no window; give sampling_time, or more samples",
    Needs.SAMPLING: "an absorbing receiver counts each ion as it arrives; leave it out, or take a passive receiver",
    Needs.THRESHOLD: "only fixed_threshold takes one; write `detector: fixed_threshold`, or leave it out",
}
# Why each of these settings cannot apply, if no series uses it.
REFUSED_IF_IDLE = {name: _LACKING[setting.needs] for name, setting in LINK.items() if setting.needs in _LACKING}


def inherited(draft: Draft, used: Collection[str], keys: Keys, others: list[str]) -> dict[str, str]:
    """The text of each omitted setting that affects the result, and of each of the `others` that is omitted."""
    # A setting that is off by default is not the paper's value so much as the absence of a feature.
    names = [name for name in ordered(draft.omitted) if name in used]
    texts = {name: _text(name, draft.given[name]) for name in names if AXES[name].default and not AXES[name].extension}
    if "xi" in names:
        texts = {"xi": _text("xi", draft.given["xi"])} | texts
    if "molecules" in texts:
        assert isinstance(keys, SweepKeys)
        counts = [f"{getattr(keys.molecules, receiver)} ({receiver})" for receiver in keys.receivers]
        texts["molecules"] = ", ".join(counts)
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
        return [_tidy(value) for value in data] if isinstance(data, list) else data
    kept = {key: _tidy(value) for key, value in data.items() if (key, value) not in _UNREMARKABLE}
    return "none" if kept == {"kind": "none"} else dict(sorted(kept.items(), key=lambda pair: pair[0] != "kind"))


def _text(name: str, axis: object) -> str:
    return (" to " if isinstance(axis, Range) else ", ").join(spell(name, value, {}) for value in typed_values(axis))


def warn_of_values(draft: Draft, section: Scenario | Sweep, used: Collection[str]) -> None:
    for name, axis in draft.given.items():
        setting = AXES[name]
        if setting.usual and (odd := [value for value in typed_values(axis) if setting.is_unusual(value)]):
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
    """The omitted parts of a flow or a drift that do not suit the link, each as its key and a warning."""
    omitted = section.inherited
    if "flow_period" in omitted and (pace := other_pace(section.grid, drifts_of(section))):
        yield (
            "flow.period",
            f"it is omitted, so it is the paper's {omitted['flow_period']}, but {pace}; give it a value",
        )

    papers = _papers_peclet(Channel())
    strength = nearest_to_one([_papers_peclet(channel) / papers for channel in channels_of(section.grid)])
    for key in ("flow", "drift", "flow_peak"):
        if key in omitted and strength > FAR:
            yield (
                key.replace("flow_", "flow."),
                f"it is omitted, so it is the paper's, {omitted[key]}, which outweighs diffusion on this link (speed "
                f"× distance/D is about {strength * papers:.2g}); give your own, or `none`",
            )


def _papers_peclet(channel: Channel) -> float:
    """The Péclet number of the paper's flow over this channel's distance."""
    return CosineFlow().peak * channel.distance / channel.diffusion


def warn_of_sweep(draft: Draft, keys: SweepKeys, sweep: Sweep) -> None:
    if keys.zero_mean and "optimal" not in keys.chosen_methods:
        draft.review.warn(draft.key("zero_mean"), "it binds `optimal` only, which is not among the methods")
    if not any("xi" in series.design_names for series in sweep.series):
        return
    budget = sweep.grid.values("xi")[-1]
    for name, energy in sweep.typed_energies.items():
        if energy > budget * (1 + 1e-9):
            draft.review.warn(
                draft.key("waveforms", name),
                f"it spends {spell('xi', energy, sweep.units)}, more than any xi of the methods beside it, so they do "
                "not compare at equal energy; give it as a shape to scale it, or raise xi",
            )
    shift = max(
        _relative_shift(channel, budget, period, arrival_time(channel, drifts_of(sweep)))
        for channel in channels_of(sweep.grid)
        for period in sweep.grid.values("symbol_duration")[[0, -1]]
    )
    if 0 < shift < NEGLIGIBLE_SHIFT:
        draft.review.warn(
            draft.key("xi"),
            f"even {spell('xi', budget, sweep.units)} moves the ions by only {shift:.2g} of the distance, or of their "
            "cloud's width if that is less, so the field is negligible. Check the units of xi and field_mobility: "
            "1 V^2*s/cm^2 is 10,000 V^2*s/m^2",
        )


def _relative_shift(channel: Channel, budget: float, period: float, arrival: float) -> float:
    """The most that a field moves the ions on their way, over the shortest length on which a shift would show.

    A `budget` (V²·s/m²) in each `period` (s) gives a mean speed of at most |mobility|·√(budget/period). It acts for
    one symbol, or until the ions' `arrival` (s) if that is later. A shift shows against the distance, or against the
    width √(2Dt) of the cloud where a flow carries a narrow one.
    """
    time = max(period, arrival)
    shift = abs(channel.mobility) * math.sqrt(budget / period) * time
    width = math.sqrt(2 * channel.diffusion * time)
    return shift / min(channel.distance, width)


def warn_of_missing_eda(
    draft: Draft, keys: ScenarioKeys | SweepKeys, receiver: Receiver, grid: Grid, models: list[ChannelModel]
) -> None:
    has_eda = EDA in models and papers_part(grid).size == grid.size
    if not models:
        draft.review.refuse(draft.key("models"), "the EDA is for the paper's link alone; add `exact` or `monte_carlo`")
    elif EDA.name in keys.models and receiver.binds and not has_eda:
        draft.review.warnings.append("the EDA is for the paper's link alone, so its rows are left out elsewhere")
