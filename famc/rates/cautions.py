"""What a user should be told about an error rate, where it could mislead."""

from collections.abc import Iterator

from famc.core.errors import Caution
from famc.model.link import Link
from famc.model.slots import Slots

_USELESS = 0.9  # of the error rate of a guess


def cautions(link: Link, slots: Slots, bep: float, high: float) -> Iterator[Caution]:
    """For a rate of `bep`, whose upper bound is `high`."""
    signal = slots.probabilities[0]
    interference = slots.probabilities[1:].sum() + slots.beyond_memory
    is_guess = bep > _USELESS * min(link.prior_one, 1 - link.prior_one)
    misses_pulse = signal * link.molecules < 0.5 or signal < 0.02 * interference
    if is_guess and misses_pulse and slots.transit_time:
        times = link.readout.times
        key = "sampling_time" if len(times) == 1 else "window_start"
        if slots.transit_time > times[-1]:
            cause = f"the ions take about {slots.transit_time:.3g} s to arrive, and the reading ends at {times[-1]:g} s"
        else:
            cause = f"its share of them is {signal:.1g}, though they arrive after about {slots.transit_time:.3g} s"
        yield Caution(
            "bep is that of a guess, since a reading holds hardly any of its symbol's ions",
            f"{cause}. Move {key}, or set it to auto",
        )
    if slots.has_guessed_tail and high > 2 * bep:
        yield Caution(
            "these slots do not say how beyond_memory is spread, so bep is a guess between wide bounds",
            "keep the `tail` that slot_probabilities gives",
        )
