"""A link: a channel, and the transmitter, receiver and detector at its ends."""

import functools
import math
import warnings
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from famc.core.arrays import Floats
from famc.core.dimensions import TIME
from famc.core.errors import FamcWarning, InputError, as_flag, require_kind
from famc.core.limits import (
    MANY_CLOCKED_MOLECULES,
    MAX_CLOCKED_SOURCES,
    MAX_COUNT,
    MAX_INTERFERERS,
    MAX_LATER_SYMBOLS,
    MAX_MEMORY,
    MAX_SAMPLES_PER_SYMBOL,
    MAX_SENSED,
)
from famc.model.channel import Channel
from famc.model.drift import STILL, Advanced, Drift
from famc.model.flow import CosineFlow
from famc.model.geometry import named_parts
from famc.model.parts import LEVELS, OPTIMAL, Decision, Emission, Interferer, checked_shares
from famc.model.phases import MAX_CYCLE, averaged_phases
from famc.model.readout import Readout, TraceSamples
from famc.model.receivers import RECEIVERS, Receiver, receiver_in
from famc.model.release import require_possible_drift
from famc.model.settings import Needs, changed_settings, check_settings, setting, settings_of
from famc.model.waveform import Waveform

if TYPE_CHECKING:

    class DriftOrNone:
        """Tells a type checker that a field may be given as None, and always reads as a drift."""

        def __get__(self, link: object, owner: type) -> Drift: ...
        def __set__(self, link: object, flow: Drift | None) -> None: ...

else:
    DriftOrNone = Drift | None

_UNSAID_FLOW: Any = CosineFlow()  # the paper's. Its identity tells an omitted flow from one that was given.
_LACKS = {
    Needs.WINDOW: "a {receiver} receiver with one sample has no window; give sampling_time, or more samples",
    Needs.SAMPLING: "an absorbing receiver counts each ion as it arrives; leave it out, or take a passive receiver",
    Needs.THRESHOLD: "the detector {detector} chooses its own; leave it out, or take the detector fixed_threshold",
}


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Link:
    """Each symbol starts with a release: of `molecules` for a one and none for a zero, unless there are more `levels`.

    The defaults are the paper's for the absorbing receiver; it gives the passive one 1000 molecules. The config
    reference gives each argument's meaning. Times are in s, and count from the start of a symbol's own release.
    With `running_phase`, the flow runs on across symbols; without it, every release sees the flow from its time 0.
    `flow=None` is still water, and reads back as a drift of zero. An omitted `flow` is the paper's, which is allowed
    only in its medium: open water, with its `diffusion` and `rx_radius`. A slow release is the channel's
    `release_duration`.

    >>> import famc
    >>> link = famc.Link(receiver="passive", flow=None, symbol_duration=1.0, sampling_time=0.2)
    >>> link.counting_times(3).tolist()
    [0.2, 1.2, 2.2]
    """

    channel: Channel = field(default_factory=Channel)
    receiver: str = "absorbing"
    symbol_duration: float = setting(2.0, "Symbol duration", "$T_b$", "T_b, the time between releases.", TIME, above=0)
    flow: DriftOrNone = _UNSAID_FLOW
    sampling_time: float = setting(
        0.1, "Sampling time", "$t_s$", "When a passive or reversible receiver counts. It may be later than T_b.", TIME,
        above=0, needs=Needs.INSTANT,
    )
    window_start: float = setting(
        0.0, "Window start", "$t_w$", "When the receiver starts to count. It may be negative, or later than T_b.", TIME,
        needs=Needs.WINDOW,
    )
    window_length: float | None = setting(
        None, "Window length", "$T_w$", "How long it counts: at most T_b, which is the default.", TIME,
        above=0, needs=Needs.WINDOW,
    )
    samples: int = setting(
        1, "Samples per symbol", "$K$", "The window is cut into this many equal parts, with a reading for each.",
        kind=int, at_least=1, at_most=MAX_SAMPLES_PER_SYMBOL, extension=True,
    )
    clock_error: float = setting(
        0.0, "Clock error", "δ", "Each decision's readings are off by a uniform time within ± this.", TIME,
        at_least=0, is_flaw=True,
    )
    sensor_lag: float = setting(
        0.0, "Sensor lag", "τ", "The time constant of a first-order sensor behind a receiver that samples.", TIME,
        at_least=0, needs=Needs.SAMPLING, is_flaw=True,
    )
    sensor_noise: float = setting(
        0.0, "Sensor noise", "σ", "The standard deviation of Gaussian noise in a reading, as a share of `molecules`.",
        at_least=0, detector=True, is_flaw=True,
    )
    release_spread: float = setting(
        0.0, "Release spread", "$c_v$", "The relative standard deviation of a release's size, which is gamma.",
        at_least=0, at_most=1, detector=True, is_flaw=True,
    )
    levels: int = setting(
        2, "Levels", "$L$", "The sizes of release that a symbol chooses from, with Gray labels.",
        kind=int, choices=LEVELS, detector=True, extension=True,
    )
    detector: str = setting(
        "perfect_feedback", "Detector", "detector",
        "`perfect_feedback` takes the likeliest symbol, given the last `memory`. `fixed_threshold` knows none.",
        kind=str, choices=("perfect_feedback", "fixed_threshold"), detector=True, extension=True,
    )
    threshold: float | None = setting(
        None, "Threshold", "θ", "`fixed_threshold` says one from this count up. The default is the best.",
        at_least=0, needs=Needs.THRESHOLD, detector=True,
    )
    weights: str = setting(
        "auto", "Weights", "weights",
        "Of the samples in the detector's sum: `matched` to their signal, `equal`, or `auto` for the lowest BEP.",
        kind=str, choices=("auto", "matched", "equal"), detector=True, extension=True,
    )
    memory: int = setting(
        2, "Memory", "$M$", "Earlier symbols that the detector knows.",
        kind=int, at_least=0, at_most=MAX_MEMORY, detector=True,
    )
    tail: bool = setting(
        True, "Tail", "tail", "With `false`, rates and bit streams leave out all symbols older than `memory`.",
        kind=bool, detector=True, extension=True,
    )
    molecules: int = setting(
        100, "Molecules per release", "$N$", "N, per release. Over ten million need `sensor_noise`.",
        kind=int, at_least=1, at_most=MAX_SENSED, detector=True,
    )
    prior_one: float = setting(
        0.5, "Probability of a one", "$P_1$", "The probability of a one.",
        above=0, below=1, detector=True,
    )
    background: float = setting(
        0.0, "Background count", "λ", "The mean count of stray molecules in a window or a sample, which is Poisson.",
        at_least=0, at_most=MAX_COUNT, detector=True, is_flaw=True,
    )
    running_phase: bool = False
    level_shares: tuple[float, ...] | str | None = None
    interferers: tuple[Interferer, ...] = ()
    # fmt: on

    def __post_init__(self) -> None:
        check_settings(self)
        self._set("running_phase", as_flag("running_phase", self.running_phase))
        self._set("interferers", named_parts("interferers", self.interferers, Interferer, MAX_INTERFERERS))
        self._check_flow()
        receiver_in(self.channel, self.receiver)
        self._check_emission()
        self._check_readout()
        if self.clock_error and self.molecules > MANY_CLOCKED_MOLECULES:
            self._check_clock()
        for interferer in self.interferers:
            self._check_interferer(interferer)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check_flow(self) -> None:
        if self.flow is None or (self.flow is _UNSAID_FLOW and self.channel.pulse):
            self._set("flow", STILL)
        require_kind("flow", self.flow, Drift)
        require_possible_drift(self.channel, self.flow, self.flow.repeats_after or 100 * self.symbol_duration)
        if self.running_phase and self.flow.repeats_after is None:
            raise InputError("running_phase needs a flow that repeats; wrap the flow in a periodic drift with a period")
        if self.flow is _UNSAID_FLOW:
            self._check_omitted_flow()

    def _check_omitted_flow(self) -> None:
        if own := self.channel.own_medium:
            raise InputError(
                f"flow is omitted, and the paper's flow does not belong to a channel with your own {own[0]}; give "
                "flow=None for still water, flow=famc.CosineFlow() for the paper's, or your own"
            )
        if set(self.channel.changed) - {"release_duration"}:
            self._set("flow", CosineFlow())  # Its copies need not say so again.
            warnings.warn(
                "this link has your channel and the paper's flow, which pulses up to 7.4 um/s; give flow=None for "
                "still water, or flow=famc.CosineFlow() to keep it",
                FamcWarning,
                stacklevel=5,
            )

    def _check_emission(self) -> None:
        if self.level_shares is not None and not (isinstance(self.level_shares, str) and self.level_shares == OPTIMAL):
            shares = checked_shares(self.level_shares)
            if self.levels not in (2, len(shares)):
                raise InputError(f"level_shares has {len(shares)} sizes, but levels is {self.levels}; leave out levels")
            self._set("level_shares", shares)
            self._set("levels", len(shares))
        if self.levels > 2 and self.prior_one != 0.5:
            raise InputError(f"the {self.levels} levels are equally likely; leave out prior_one, or take levels: 2")
        if self.levels > 2 and self.threshold is not None:
            raise InputError(f"one threshold cannot part {self.levels} levels; leave out threshold for the best ones")
        if (self.levels > 2 or self.level_shares) and not np.diff(self.emission.sizes).all():
            raise InputError(f"two levels round to the same number of ions; raise molecules from {self.molecules}")
        most = max([self.molecules, *(other.molecules or 0 for other in self.interferers)])
        if most > (MAX_SENSED if self.sensor_noise else MAX_COUNT):
            raise InputError(
                f"molecules must be at most {MAX_COUNT:,}, or 1e20 with sensor_noise; got {most:g}. Give the noise of "
                "the sensor that reads so many"
            )
        if self.channel.release_duration > self.symbol_duration:
            raise InputError(
                f"release_duration ({self.channel.release_duration:g} s) is longer than a symbol of "
                f"{self.symbol_duration:g} s; shorten it, or lengthen symbol_duration"
            )

    def _check_readout(self) -> None:
        declared = settings_of(Link)
        traits = self.traits
        for name in changed_settings(self):
            if (need := declared[name].needs) in _LACKS and need not in traits:
                cause = _LACKS[need].format(receiver=self.receiver, detector=self.detector)
                raise InputError(f"{name} cannot apply: {cause}")
        for name, span in (("window_length", self.window_length or 0), ("clock_error", self.clock_error)):
            if span > self.symbol_duration * (1 + 1e-12):
                raise InputError(
                    f"{name} ({span:g} s) is longer than a symbol of {self.symbol_duration:g} s; shorten it, or "
                    "lengthen symbol_duration"
                )
        readout = self.readout
        if readout.times[-1] + self.clock_error <= 0:
            raise InputError(f"the window ends at {readout.times[-1]:g} s, before the release; raise window_start")
        if readout.later_symbols > MAX_LATER_SYMBOLS:
            raise InputError(
                f"the reading comes {readout.later_symbols:,} symbols after its release, and the limit is "
                f"{MAX_LATER_SYMBOLS:,}; lower window_start or sampling_time, or lengthen symbol_duration"
            )

    def _check_clock(self) -> None:
        transmitters, phases = 1 + len(self.interferers), averaged_phases(self.phase_step)
        if transmitters * phases > MAX_CLOCKED_SOURCES:
            raise InputError(
                f"with a clock_error and over {MANY_CLOCKED_MOLECULES:,} molecules, the transmitters times the flow's "
                f"phases may be at most {MAX_CLOCKED_SOURCES}; got {transmitters} times {phases}. Leave out the "
                "faintest interferers, or with running_phase, make symbol_duration a simple fraction of the flow's "
                "period"
            )

    def _check_interferer(self, other: Interferer) -> None:
        geometry = self.channel.geometry
        name = f"the interferer {other.name!r}"
        geometry.require_room(name, other.position)
        if math.hypot(*other.position) <= geometry.rx_radius + geometry.release_reach:
            raise InputError(f"{name} is inside the receiver, which is centred at the origin; move it")

    @property
    def counter(self) -> Receiver:
        """The receiver that `receiver` names."""
        return RECEIVERS[self.receiver]

    @functools.cached_property
    def emission(self) -> Emission:
        """The alphabet of its own transmitter."""
        given = self.level_shares if isinstance(self.level_shares, tuple) else None
        shares = given or tuple(level / (self.levels - 1) for level in range(self.levels))
        return Emission(self.molecules, shares, self.prior_one, self.release_spread, self.level_shares == OPTIMAL)

    @property
    def interfering_emissions(self) -> list[Emission]:
        """Each interferer has the link's alphabet, at its own size."""
        return [replace(self.emission, molecules=other.molecules or self.molecules) for other in self.interferers]

    @functools.cached_property
    def readout(self) -> Readout:
        """When the receiver looks, and through what sensor."""
        if Needs.INSTANT in self.traits:
            times = [self.sampling_time]
        else:
            length = self.window_length or self.symbol_duration
            times = self.counter.window_times(self.window_start, length, self.samples).tolist()
        kind = TraceSamples if self.channel.pulse else self.counter.readout
        return kind(self.symbol_duration, tuple(times), self.clock_error, self.sensor_lag, self.sensor_noise)

    @property
    def decision(self) -> Decision:
        return Decision(self.detector, self.memory, self.threshold, self.weights)

    @property
    def traits(self) -> Needs:
        """What its receiver and detector have, which decides the settings that apply."""
        return self.counter.reading_traits(self.samples) | self.decision.traits

    @property
    def is_papers(self) -> bool:
        """Whether the paper's model of the counts has a meaning: on-off keying, its readout and its detector."""
        return self.emission.is_on_off and self.readout.is_papers and not (self.decision.is_fixed or self.interferers)

    @property
    def is_one_count(self) -> bool:
        """Whether the MAP detector has one whole count of on-off keying, and only earlier symbols interfere."""
        plain = self.emission.is_on_off and self.readout.is_single and not (self.sensor_noise or self.sensor_lag)
        return plain and not (self.decision.is_fixed or self.interferers)

    def counting_times(self, slots: int) -> Floats:
        """When (s) the last reading of each of the first `slots` is complete."""
        return self.symbol_duration * np.arange(slots) + self.readout.times[-1]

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
        """The share of the flow's period by which each release starts later than the one before.

        The denominator is the number of phases that releases meet. However small a step is, it reaches them all.
        """
        period = self.flow.repeats_after if self.running_phase else None
        if not period:
            return Fraction(0)
        exact = Fraction(self.symbol_duration / period)
        simple = exact.limit_denominator(MAX_CYCLE)
        return (simple if abs(simple - exact) <= 1e-12 * exact else exact) % 1
