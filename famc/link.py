"""An on-off keyed link over a channel."""

from dataclasses import dataclass, field
from fractions import Fraction

from famc.channel import RECEIVERS, Channel
from famc.drift.base import Drift
from famc.drift.flow import CosineFlow
from famc.errors import InputError, as_count, require_choice, require_kind, require_positive

MAX_MOLECULES = 10_000_000
MAX_CYCLE = 4096


@dataclass(frozen=True, kw_only=True)
class Link:
    """A one releases `molecules` at the start of its symbol, and a zero releases none.

    The defaults are the paper's for the absorbing receiver; it gives the passive one 1000 molecules.
    `symbol_duration` and the passive receiver's `sampling_time` are in s. `memory` is the number of
    earlier symbols that interfere, and `prior_one` the probability of a one. With `running_phase`, the
    flow runs on across symbols; without it, every release sees the flow from its time 0.
    """

    channel: Channel = field(default_factory=Channel)
    receiver: str = "absorbing"
    symbol_duration: float = 2.0
    flow: Drift = field(default_factory=CosineFlow)
    sampling_time: float = 0.1
    memory: int = 2
    molecules: int = 100
    prior_one: float = 0.5
    running_phase: bool = False

    def __post_init__(self) -> None:
        require_kind("channel", self.channel, Channel)
        require_kind("flow", self.flow, Drift)
        require_choice("receiver", self.receiver, RECEIVERS)
        require_positive("symbol_duration", self.symbol_duration)
        require_positive("sampling_time", self.sampling_time)
        object.__setattr__(self, "memory", as_count("memory", self.memory, 0))
        object.__setattr__(self, "molecules", as_count("molecules", self.molecules))
        if self.molecules > MAX_MOLECULES:
            raise InputError(f"molecules must be at most {MAX_MOLECULES:,}; got {self.molecules}")
        if not 0 < self.prior_one < 1:
            raise InputError(f"prior_one must lie strictly between 0 and 1; got {self.prior_one!r}")
        if self.receiver == "passive" and self.sampling_time > self.symbol_duration:
            raise InputError(
                f"sampling_time ({self.sampling_time:g} s) is after the end of a symbol of {self.symbol_duration:g} s; "
                "sample earlier, or lengthen symbol_duration"
            )
        if self.running_phase and self.flow.repeats_after is None:
            raise InputError("running_phase needs a flow that repeats; wrap the flow in a periodic drift with a period")

    @property
    def phase_step(self) -> Fraction:
        """The share of the flow's period by which each release starts later than the one before."""
        period = self.flow.repeats_after if self.running_phase else None
        return Fraction(self.symbol_duration / period).limit_denominator(MAX_CYCLE) % 1 if period else Fraction(0)
