"""What becomes of an omitted key where the paper's value would give a wrong number: it is refused, or it is `auto`."""

import math
from collections.abc import Sequence

from famc.core.dimensions import TIME
from famc.model.channel import Channel
from famc.model.drift import Drift, FieldDrift
from famc.model.piecewise import PiecewiseDrift
from famc.model.scales import diffusion_peak_time, implied_valence
from famc.study.axes import CHANNEL, arguments, spell_number
from famc.study.config.sections import Draft
from famc.study.drifts import arrival_time, elements
from famc.study.grid import Grid

FAR = 5  # times what a value is on the paper's link, when each is measured by its link's own scale
_PAPERS_DRIFTS = {"flow": "{peak: 7.3986 um/s, period: 1 s}", "drift": "{kind: random}"}


def channels_of(grid: Grid) -> list[Channel]:
    """The channels at the ends of the grid's axes."""
    return [Channel(**arguments(CHANNEL, values)) for values in grid.only(CHANNEL).extremes()]


def nearest_to_one(ratios: Sequence[float]) -> float:
    """A value is judged at the point that suits it best, so that a wide axis alone does not count as far off."""
    if min(ratios) < 1 < max(ratios):
        return 1.0
    return min(ratios, key=lambda ratio: abs(math.log(ratio)))


def other_pace(grid: Grid, drifts: Sequence[Drift | None]) -> str | None:
    """Says so if the ions arrive `FAR` times sooner or later than the paper's, whose times then do not suit."""
    papers = diffusion_peak_time(Channel())
    slowness = nearest_to_one([arrival_time(channel, drifts) / papers for channel in channels_of(grid)])
    if 1 / FAR < slowness < FAR:
        return None
    arrival = spell_number(float(f"{slowness * papers:.2g}"), TIME)
    return f"the ions of this link arrive after about {arrival}, and the paper's after {papers:.2g} s"


def refuse_drift(draft: Draft, grid: Grid, key: str) -> None:
    """Refuse an omitted "flow" or "drift" outside the paper's medium."""
    own = [name for channel in channels_of(grid) for name in channel.own_medium]
    if own and not draft.review.is_broken(draft.key(key)):
        draft.review.refuse(
            draft.key(key),
            f"it is omitted, and the paper's does not belong to a channel with your own {own[0]}; write "
            f"`{key}: none` for still water, `{key}: {_PAPERS_DRIFTS[key]}` for the paper's, or give your own",
        )


def refuse_symbol_duration(draft: Draft, pace: str) -> None:
    """For a link of another `pace` than the paper's."""
    key = draft.key("symbol_duration")
    if "symbol_duration" in draft.omitted and not draft.review.is_broken(key):
        papers = draft.given["symbol_duration"].text
        draft.review.refuse(key, f"it is omitted, and the paper's {papers} does not suit: {pace}; give it a value")


def refuse_mobility(draft: Draft, grid: Grid) -> None:
    """For a section with a field. Refuse the paper's mobility beside a diffusion that no such ion has."""
    if "field_mobility" not in draft.omitted:
        return
    papers = implied_valence(Channel())
    charge = nearest_to_one([implied_valence(channel) / papers for channel in channels_of(grid)])
    if not 1 / FAR < charge < FAR:
        draft.review.refuse(
            draft.key("channel", "field_mobility"),
            f"it is omitted, and the paper's {draft.given['field_mobility'].text} would mean a valence of "
            f"{charge * papers:.2g} with this diffusion; give `valence`, or field_mobility",
        )


def refuse_mobility_under(draft: Draft, grid: Grid, drift: Drift) -> None:
    """As `refuse_mobility`, if the `drift` of a scenario or a fit has a field."""
    if any(isinstance(part, FieldDrift) and _is_ever_on(part.signal) for part in elements(drift)):
        refuse_mobility(draft, grid)


def _is_ever_on(signal: Drift) -> bool:
    """Of a field's signal, which is piecewise and may repeat."""
    return any(part.velocities.any() for part in elements(signal) if isinstance(part, PiecewiseDrift))


def refuse_electroosmosis(draft: Draft, grid: Grid) -> None:
    """For a sweep that gives a voltage."""
    has_tube = any(channel.geometry.axial_only for channel in channels_of(grid))
    if has_tube and "electroosmotic_mobility" in draft.omitted:
        draft.review.refuse(
            draft.key("channel", "electroosmotic_mobility"),
            "a tube with a generator or electrodes must state it, since it can reverse the voltage that is needed; "
            "give the wall's value, or 0 cm^2/V/s",
        )
