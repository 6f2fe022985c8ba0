"""A receiver that learns from the known bits, and then follows its link through the others by its own decisions."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.fitting.beam import MOST_IN_FLIGHT, PushedSamples, beam_decoder, symbols_in_flight
from famc.fitting.bench import Bench
from famc.fitting.decoders import Decoder, expected, sequence_decoder
from famc.fitting.pulse import Pulse
from famc.fitting.push import Push
from famc.fitting.sampler import Sampler
from famc.fitting.saturation import Mask
from famc.fitting.splines import LONGEST
from famc.fitting.tracking import Stretch, Track

# In symbols:
_ENOUGH = 50  # known ones, to train on alone and to show a pulse's shape
_LEAST_STRIDE = 20  # by which the receiver moves on into the unknown bits
_SETTLING = 8  # after which earlier bits that are still unknown hardly matter
_MOST_STRIDES = 10
_FIRST_STEPS = 3  # of Gauss-Newton, from a steady link
_DIED = 0.05  # of its height


@dataclass(frozen=True, eq=False)
class Recording:
    """All readings, at `times` (s). Fits leave out the `clipped` ones, and the detectors read them."""

    times: Floats
    signal: Floats
    clipped: Mask
    free: list[str]
    free_shape: bool


@dataclass(frozen=True, eq=False)
class SampledLink:
    """What the bits do to each symbol's samples."""

    sampler: Sampler
    push: Push

    @functools.cached_property
    def taps(self) -> Floats:
        return self.sampler.taps()

    @functools.cached_property
    def pushed(self) -> PushedSamples | None:
        """None without a push, or if the beam search could not follow it."""
        pulse = self.sampler.pulse
        period = self.sampler.period
        can_follow = symbols_in_flight(pulse.onset, period) <= MOST_IN_FLIGHT and _dies(pulse, period)
        return PushedSamples(self.sampler, self.push) if self.push.advance and can_follow else None

    def means(self, bits: Ints) -> Floats:
        return self.pushed.of_bits(bits) if self.pushed else expected(bits, self.taps)

    def sequence_decoder(self, samples: Floats, bits: Ints, known: slice) -> Decoder:
        if self.pushed:
            return beam_decoder(samples, bits, known, self.pushed)
        return sequence_decoder(samples, bits, known, self.taps)


@dataclass(frozen=True, eq=False)
class Reception:
    """`samples` [symbol, sample] are probabilities. `bits` are the known ones, and the sequence detector's elsewhere.

    Detectors are to be trained on the symbols of the `training`, whose readings are in `stretch`.
    """

    track: Track
    link: SampledLink
    samples: Floats
    bits: Ints
    training: slice
    stretch: Stretch


def receive(
    recording: Recording, bench: Bench, pulse: Pulse, known_bits: Ints, known: slice, symbols: int
) -> Reception:
    """Of so many `symbols`, starting from a `bench` and its `pulse`, with the `known_bits` at the `known` places."""
    ages = recording.times - bench.release_time
    bits = np.arange(symbols) % 2  # Until they are decided, the unknown bits add their mean.
    bits[known] = known_bits
    is_short = len(known_bits) < _ENOUGH
    may_reshape = recording.free_shape or _dies(pulse, bench.symbol_duration or 0)
    with_offset = "baseline" in recording.free

    def stretch_of(part: slice, track: Track) -> Stretch:
        settling = min(_SETTLING, (part.stop - part.start) // 4)
        start = (part.start + settling) * track.period + track.pulse.onset if part.start else -np.inf
        end = part.stop * track.period + track.pulse.onset if part.stop < symbols else np.inf
        rows = (track.clock(ages) >= start) & (track.clock(ages) < end) & ~recording.clipped
        return Stretch(ages[rows], recording.signal[rows], bits)

    track = Track.steady(bench, pulse, ages)
    for _ in range(_FIRST_STEPS):
        track = track.followed(stretch_of(known, track), recording.free)
    if recording.free_shape:
        track = track.reshaped(stretch_of(known, track), with_offset=with_offset)
    elif may_reshape and not is_short:
        track = _with_measured_pulse(track, stretch_of(known, track), bench, with_offset)

    stride = max(_LEAST_STRIDE, math.ceil(symbols / _MOST_STRIDES))
    trusted = known
    link = SampledLink(Sampler(track.pulse, track.period, ages), track.push)
    while True:
        for _ in range(2):
            track = track.followed(stretch_of(trusted, track), recording.free)
        training = trusted if is_short else known
        samples = link.sampler.sampled(track.clock(ages), track.probabilities(ages, recording.signal), symbols)
        if trusted == slice(0, symbols):
            return Reception(track, link, samples, bits, training, stretch_of(training, track))

        bits = link.sequence_decoder(samples, bits, training)(samples, bits)
        bits[known] = known_bits
        trusted = slice(max(trusted.start - stride, 0), min(trusted.stop + stride, symbols))
        if is_short and may_reshape and trusted.stop - trusted.start >= _ENOUGH:
            track = track.reshaped(stretch_of(trusted, track), with_offset=with_offset)
            link = replace(link, sampler=Sampler(track.pulse, track.period, ages))


def _with_measured_pulse(track: Track, stretch: Stretch, bench: Bench, with_offset: bool) -> Track:
    """In place of a model's. Where a push is possible and none was stated, one is sought."""
    is_near = symbols_in_flight(track.pulse.onset, track.period) < MOST_IN_FLIGHT
    if bench.can_be_pushed and is_near and not bench.injection_volume:
        return track.with_best_push(stretch, bench.channel.release_duration, with_offset=with_offset)
    return track.reshaped(stretch, with_offset=with_offset)


def _dies(pulse: Pulse, period: float) -> bool:
    """Whether it is over within the symbols, each of this `period` (s), for which a free shape is followed."""
    last_value = pulse(np.array(pulse.onset + LONGEST * period))
    return bool(last_value < _DIED * pulse.values.max())
