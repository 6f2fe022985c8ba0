"""An on-off keyed link over a channel."""

import math
from dataclasses import dataclass, field
from fractions import Fraction

from famc.core.arrays import Floats
from famc.core.dimensions import TIME
from famc.core.errors import InputError, require_kind
from famc.model.channel import Channel
from famc.model.drift import STILL, Advanced, Drift
from famc.model.flow import CosineFlow
from famc.model.receivers import RECEIVERS, Receiver, receiver_in
from famc.model.release import drift_in
from famc.model.settings import Needs, check_settings, setting
from famc.model.waveform import Waveform

MAX_MOLECULES = 10_000_000
MAX_CYCLE = 4096


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Link:
    """A one releases `molecules` at the start of its symbol, and a zero releases none.

    The defaults are the paper's for the absorbing receiver; it gives the passive one 1000 molecules.
    `symbol_duration` and `sampling_time` are in s. The detector knows the last `memory` bits. `prior_one` is the
    probability of a one, and `background` the mean count of stray molecules in a decision. With `running_phase`,
    the flow runs on across symbols; without it, every release sees the flow from its time 0. `flow=None` is none.
    """

    channel: Channel = field(default_factory=Channel)
    receiver: str = "absorbing"
    symbol_duration: float = setting(2.0, "Symbol duration", "$T_b$", "T_b.", TIME, above=0)
    flow: Drift = field(default_factory=CosineFlow)
    sampling_time: float = setting(
        0.1, "Sampling time", "$t_s$", "When a passive or reversible receiver counts.", TIME,
        above=0, needs=Needs.SAMPLING,
    )
    memory: int = setting(
        2, "Memory", "$M$", "Earlier bits that the detector knows.",
        kind=int, at_least=0, detector=True,
    )
    molecules: int = setting(
        100, "Molecules per release", "$N$", "N, per release.",
        kind=int, at_least=1, at_most=MAX_MOLECULES, detector=True,
    )
    prior_one: float = setting(
        0.5, "Probability of a one", "$P_1$", "The probability of a one.",
        above=0, below=1, detector=True,
    )
    background: float = setting(
        0.0, "Background count", "λ", "The mean count of stray molecules in a decision, which is Poisson.",
        at_least=0, at_most=MAX_MOLECULES, detector=True,
    )
    running_phase: bool = False
    # fmt: on

    def __post_init__(self) -> None:
        check_settings(self)
        if self.flow is None:
            object.__setattr__(self, "flow", STILL)
        require_kind("flow", self.flow, Drift)
        drift_in(self.channel, self.flow, self.flow.repeats_after or 100 * self.symbol_duration)
        if not receiver_in(self.channel, self.receiver).accumulates and self.sampling_time > self.symbol_duration:
            raise InputError(
                f"sampling_time ({self.sampling_time:g} s) is after the end of a symbol of {self.symbol_duration:g} s; "
                "sample earlier, or lengthen symbol_duration"
            )
        if self.running_phase and self.flow.repeats_after is None:
            raise InputError("running_phase needs a flow that repeats; wrap the flow in a periodic drift with a period")

    @property
    def counter(self) -> Receiver:
        """The receiver that `receiver` names."""
        return RECEIVERS[self.receiver]

    def counting_times(self, slots: int) -> Floats:
        """When (s) the count of each of the first `slots` is complete."""
        return self.counter.counting_times(self.symbol_duration, self.sampling_time, slots)

    def flow_from(self, phase: float) -> Drift:
        """The flow for a release at `phase`, a share of its period."""
        return Advanced(self.flow, phase * (self.flow.repeats_after or 0)) if phase else self.flow

    def drift(self, waveform: Waveform, phase: float = 0) -> Drift:
        """The flow and the field for a release at `phase`."""
        if not math.isclose(waveform.edges[-1], self.symbol_duration):
            raise InputError(
                f"the waveform lasts {waveform.edges[-1]:g} s, but a symbol lasts {self.symbol_duration:g} s"
            )
        return self.flow_from(phase) + waveform.drift(self.channel.mobility)

    @property
    def phase_step(self) -> Fraction:
        """The share of the flow's period by which each release starts later than the one before."""
        period = self.flow.repeats_after if self.running_phase else None
        return Fraction(self.symbol_duration / period).limit_denominator(MAX_CYCLE) % 1 if period else Fraction(0)
