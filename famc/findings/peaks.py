"""How much of a release reaches each receiver of a scenario."""

from collections.abc import Iterator
from dataclasses import dataclass

from famc.findings.records import Finding
from famc.findings.sections import StoredScenario, at_place
from famc.model.models import ChannelModel
from famc.model.receivers import RECEIVERS, Receiver


@dataclass(frozen=True)
class PeakShare(Finding):
    """The greatest value of a receiver's response, and its `time` (s)."""

    receiver: Receiver
    model: ChannelModel
    share: float
    time: float
    place: str

    @property
    def text(self) -> str:
        peak = self.receiver.peak_words(f"{100 * self.share:.3g}% of a release", f"{self.time:.3g} s")
        source = ", by particles" if self.model.is_statistical else ""
        return f"The {self.receiver.name} receiver {peak}{at_place(self.place)}{source}."


def peak_shares(scenario: StoredScenario) -> Iterator[Finding]:
    for (receiver,) in scenario.counts:
        model, rows = scenario.best_response(receiver)
        peak = rows.loc[rows.probability.idxmax()]
        yield PeakShare(RECEIVERS[receiver], model, peak.probability, peak.time_s, scenario.place(peak))
