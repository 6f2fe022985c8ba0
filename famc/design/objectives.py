"""What the optimiser minimises. A cost is ln of an error rate, or minus the signal-to-ISI difference."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from famc.cir.coverage import late_law_for
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.design.envelope import log_envelope
from famc.design.smooth import SmoothBep
from famc.design.smooth_transceiver import SmoothTransceiver
from famc.model.link import Link
from famc.model.slots import Slots, endless_tail
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.rates.bep import log_bep, log_exact_bep
from famc.rates.slots import slot_probabilities
from famc.taps.schedule import Clock

COARSE_TOLERANCE = 1e-3  # of a solve that only compares waveforms
_SEARCH_PHASES = 6


class Sloped(NamedTuple):
    """A cost, and its derivatives by a `LinkModel`'s slots and, through the tail, by the fields."""

    value: float
    by_slot: Floats
    by_field: Floats


def search_phases(link: Link) -> list[float]:
    """The flow's phases at which a search follows a release."""
    count = min(link.phase_step.denominator, _SEARCH_PHASES)
    return [i / count for i in range(count)]


def has_bep(link: Link, waveform: Waveform) -> bool:
    """Whether the interference of every transmitter has a finite sum."""
    laws = (late_law_for(source.channel, source.drift(waveform, 0), link.counter) for source in sources_of(link))
    return all(law.is_finite for law in laws)


def _log_mean(logs: Floats) -> tuple[float, Floats]:
    """ln of the mean of exp(`logs`), and its gradient."""
    total = float(np.logaddexp.reduce(logs))
    shares = np.exp(logs - total) if math.isfinite(total) else np.zeros(len(logs))
    return total - math.log(len(logs)), shares


class CountModel:
    """The cost of one count, whose thresholds are whole numbers.

    It takes a `LinkModel`'s slots, of which only the axes of the phase and the slot are longer than 1.
    """

    def __init__(self, link: Link, rate: SmoothBep) -> None:
        self._link = link
        self._rate = rate

    def exact(self, slots: Floats, fields: Floats, thresholds: Ints | None) -> Sloped:
        """ln of the error rate under these `thresholds`, or else under the best ones."""
        value, by_slot, by_field = self._rate(_by_phase(slots), fields, thresholds)
        return Sloped(value, by_slot.reshape(slots.shape), by_field)

    def smooth(self, slots: Floats, fields: Floats) -> Sloped:
        """ln of Chernoff's bound, which has no ripple from thresholds."""
        taps = self._rate.taps(_by_phase(slots), fields)
        by_phase = zip(taps.known, taps.late, strict=True)
        bounds = [log_envelope(self._link, known, late, taps.late_copies) for known, late in by_phase]
        log_bounds, by_known, by_late = map(np.array, zip(*bounds, strict=True))
        value, by_bound = _log_mean(log_bounds)
        by_slot, by_field = taps.pull_back(by_bound[:, None] * by_known, by_bound[:, None] * by_late)
        return Sloped(value, by_slot.reshape(slots.shape), by_field)

    def thresholds(self, slots: Floats, fields: Floats) -> Ints | None:
        return self._rate.thresholds(_by_phase(slots), fields)

    def neighbours(self, slots: Floats, fields: Floats) -> list[Ints]:
        return self._rate.neighbours(_by_phase(slots), fields)


def _by_phase(slots: Floats) -> Floats:
    """[phase, slot], of a link with one transmitter, a perfect clock and one sample."""
    return slots[:, 0, 0, 0]


@dataclass(frozen=True)
class SmoothModel:
    """A cost that has no ripple from thresholds, so that its `smooth` and `exact` forms are the same."""

    cost: Callable[[Floats, Floats], tuple[float, Floats, Floats]]

    def smooth(self, slots: Floats, fields: Floats) -> Sloped:
        return Sloped(*self.cost(slots, fields))

    def exact(self, slots: Floats, fields: Floats, thresholds: Ints | None) -> Sloped:
        return self.smooth(slots, fields)

    def thresholds(self, slots: Floats, fields: Floats) -> Ints | None:
        return None

    def neighbours(self, slots: Floats, fields: Floats) -> list[Ints]:
        return []


@dataclass(frozen=True)
class ErrorRate:
    """The BEP of the `whole` link, or of one that ends after its memory and has no background. The cost is its ln."""

    whole: bool
    resolution = 3e-4  # the least gain in cost that is worth a step

    def cost(self, link: Link, slots: Slots) -> float:
        return log_bep(link, slots) if self.whole else log_exact_bep(link, slots)

    def require_defined(self, link: Link, waveform: Waveform) -> None:
        if not (self.whole or link.is_papers):
            raise InputError("bep_exact has no meaning for this transceiver; leave out objective, to minimise bep")
        if self.whole and link.tail and not has_bep(link, waveform):
            raise InputError(
                f"the {link.receiver} receiver has no bep to minimise: {endless_tail(link.counter)}. Or set "
                "`objective: bep_exact`, which counts only `memory` earlier symbols"
            )

    def score(self, cost: float) -> float:
        return math.exp(cost)

    def mean(self, costs: Floats) -> tuple[float, Floats]:
        """The cost of the mean score, and its gradient by the `costs`."""
        return _log_mean(costs)

    def slots_needed(self, link: Link) -> int:
        return link.readout.later_symbols + SmoothBep.slots_needed(link, self.whole)

    def model(
        self, link: Link, clock: Clock, around: Waveform, typical: Floats, noise: float
    ) -> CountModel | SmoothModel:
        self.require_defined(link, around)
        if self.whole and not link.tail:
            raise InputError("the optimiser minimises bep with its tail; leave out tail, or set `objective: bep_exact`")
        if not link.is_one_count:
            return SmoothModel(SmoothTransceiver(link, clock, around, search_phases(link), noise))
        rate = SmoothBep(link, around.edges, np.array(around.fields), _by_phase(typical), noise, whole=self.whole)
        return CountModel(link, rate)


class SignalToIsi:
    """The share p1 in a release's own slot, less the share p2 in the next. The cost is minus that."""

    resolution = 1e-8

    def cost(self, link: Link, slots: Slots) -> float:
        return -slots.signal_to_isi

    def require_defined(self, link: Link, waveform: Waveform) -> None:
        """Every link has these two shares, so none is refused."""

    def score(self, cost: float) -> float:
        return -cost

    def mean(self, costs: Floats) -> tuple[float, Floats]:
        return float(costs.mean()), np.full(len(costs), 1 / len(costs))

    def slots_needed(self, link: Link) -> int:
        return link.readout.later_symbols + min(link.memory + 1, 2)

    def model(self, link: Link, clock: Clock, around: Waveform, typical: Floats, noise: float) -> SmoothModel:
        """The cost is linear in the slots, so it is its own gradient times them."""
        own = link.readout.later_symbols
        phases = len(typical)
        pooling = clock.weights / (phases * link.samples * link.readout.share_per_sample)
        signs = [-1, 1][: typical.shape[-1] - own]  # Without memory there is no p2.
        by_slot = np.zeros(typical.shape)
        by_slot[:, 0, :, :, own:] = pooling[:, None, None] * signs
        return SmoothModel(lambda slots, fields: (float(np.sum(by_slot * slots)), by_slot, np.zeros(len(fields))))


Objective = ErrorRate | SignalToIsi
OBJECTIVES: dict[str, Objective] = {
    "bep": ErrorRate(whole=True),
    "bep_exact": ErrorRate(whole=False),
    "signal_to_isi": SignalToIsi(),
}


def assess(
    objective: Objective, links: Sequence[Link], waveform: Waveform, tolerance: float | None
) -> tuple[float, Slots]:
    """The cost of the mean score by fresh solves, and the first link's slots."""
    for link in links:
        objective.require_defined(link, waveform)
    slots = [slot_probabilities(link, waveform, tolerance=tolerance) for link in links]
    mean_cost, _ = objective.mean(np.array(list(map(objective.cost, links, slots))))
    return mean_cost, slots[0]
