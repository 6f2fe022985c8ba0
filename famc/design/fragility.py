"""How a design's error rate changes when the bench is a little off, and the detector is not told."""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from famc.core.errors import FamcError, InputError, require_kind
from famc.design.offsets import Offsets
from famc.detection.bep import best_reception, tail_fault
from famc.detection.reception import reception_of
from famc.detection.sums.rule import design, score
from famc.model.drift import Scaled
from famc.model.link import Link
from famc.model.occupancy import require_free_receptors
from famc.model.settings import Needs
from famc.model.waveform import Waveform
from famc.rates.slots import slot_probabilities

if TYPE_CHECKING:
    import pandas as pd

_USUAL_TIMING = 0.01  # of the symbol


def fragility(link: Link, waveform: Waveform | None, **offsets: float) -> "pd.DataFrame":
    """`bep` as designed, and with each `quantity` off by an `offset`, up and down. The detector keeps its thresholds.

    The quantities are `timing` (s; by default 1% of the symbol), and `field_gain`, `distance`, `diffusion` and `flow`
    (shares; by default 0.05). A zero leaves one out. `factor` is `bep` over that of the design.
    """
    import pandas as pd

    require_kind("link", link, Link)
    if unknown := set(offsets) - set(vars(Offsets())):
        raise InputError(f"fragility has no offset {min(unknown)!r}; choose from {', '.join(vars(Offsets()))}")
    waveform = Waveform([0, link.symbol_duration], [0]) if waveform is None else waveform
    return pd.DataFrame(fragility_rows(link, waveform, Offsets(**offsets)))


def fragility_rows(link: Link, waveform: Waveform, offsets: Offsets) -> list[dict[str, str | float]]:
    slots = slot_probabilities(link, waveform)
    require_free_receptors(link, slots)
    if fault := tail_fault(link, slots):
        raise InputError(f"fragility needs a bep, and there is none: {fault}")
    reception = best_reception(link, slots)
    rule, designed = design(link.decision, reception)
    logs = {("none", 0.0): designed.log_bep}
    for quantity, offset in _cases(link, offsets):
        try:
            moved, played = _off_by(link, waveform, quantity, offset)
        except FamcError as error:
            raise InputError(f"fragility cannot move {quantity} by {offset:g}: {error}") from None
        moved_slots = slot_probabilities(moved, played)
        if fault := tail_fault(moved, moved_slots):
            raise InputError(f"fragility cannot move {quantity} by {offset:g}: {fault}")
        received = reception_of(moved, moved_slots).with_level_shares(reception.emission.shares)
        logs[quantity, offset] = score(rule, received).log_bep
    return [
        {
            "quantity": quantity,
            "offset": offset,
            "bep": math.exp(log),
            "log10_bep": log / math.log(10),
            "factor": math.exp(min(log - designed.log_bep, 700)),
        }
        for (quantity, offset), log in logs.items()
    ]


def _cases(link: Link, offsets: Offsets) -> Iterator[tuple[str, float]]:
    for quantity, size in vars(offsets).items():
        size = _USUAL_TIMING * link.symbol_duration if size is None else size
        yield from [(quantity, -size), (quantity, size)] if size else []


def _off_by(link: Link, waveform: Waveform, quantity: str, offset: float) -> tuple[Link, Waveform]:
    if quantity == "field_gain":
        return link, Waveform(waveform.edges, [(1 + offset) * field for field in waveform.fields])
    if quantity == "flow":
        return replace(link, flow=Scaled(link.flow, 1 + offset)), waveform
    if quantity == "timing":
        name = "sampling_time" if Needs.INSTANT in link.traits else "window_start"
        return replace(link, **{name: getattr(link, name) + offset}), waveform
    # The mobility stays as it is, even where it followed from the diffusion.
    channel = replace(link.channel, valence=None, temperature=None, field_mobility=float(link.channel.field_mobility))
    channel = replace(channel, **{quantity: (1 + offset) * getattr(channel, quantity)})
    # A copy of the flow counts as stated, so a link that omitted its flow may take another diffusion.
    return replace(link, channel=channel, flow=copy.copy(link.flow)), waveform
