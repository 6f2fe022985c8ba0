"""The error rates that trained receivers have on simulations of their recording.

The simulated link is the one that all the bits show, with its drifts. A receiver reads it with the gain, the baseline
and the clock that it followed on the real recording, so a prediction includes how far those strayed. To that are added
the departures that other symbols foretell (`context`), and fresh releases and noise that are made like the rest
(`fluctuation`). No symbol gets its own noise back, so a prediction is no copy of the count.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats
from famc.detection.streams.counting import interval
from famc.fitting.context import foreseen
from famc.fitting.fluctuation import like_the_recording
from famc.fitting.receiving import Reception
from famc.fitting.scatter import Residuals, Scatter
from famc.fitting.tracking import Stretch, Track

_SIMULATED_BITS = 20_000
_BITS_OF_A_BEAM_SEARCH = 6000  # It is slow.
_MOST_SIMULATED_READINGS = 30  # in a symbol
_SYMBOLS_AT_ONCE = 50_000  # This bounds the memory where few symbols follow a long preamble, and draws are many.


@dataclass(frozen=True, eq=False)
class RecordedLink:
    """The `track` that fits the whole of a recording, which is its `stretch`."""

    track: Track
    stretch: Stretch

    @functools.cached_property
    def scatter(self) -> Scatter:
        track = self.track
        ages, _, bits = self.stretch
        times, releases = track.push.clock(track.clock(ages), bits, track.period)
        offset = np.ones((len(ages), 1))
        return Scatter(Residuals(times, track.residuals(self.stretch), releases, bits, track.pulse, offset))

    @property
    def typical_gain(self) -> float:
        """The one that turns the scatter's noise into the signal's unit, whether or not noise grows with the gain."""
        roughness = np.diff(self.track.residuals(self.stretch)) ** 2 + 1e-300
        return math.sqrt(np.average(self.track.gains_at(self.stretch.ages[1:]) ** 2, weights=roughness))

    def simulations(
        self, receptions: Sequence[Reception], ages: Floats, draws: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """[draw, symbol, sample]: what each of the `receptions` might have read, from readings at `ages` (s)."""
        bits = self.stretch.bits
        signal = self.track.signal(ages, self.track.response(ages, bits))
        drawn_ages, drawn_noise = self._drawn_noise(ages, draws, rng)
        for reception in receptions:
            fitted = reception.link.sampled(reception.track, ages, signal, len(bits))
            levels = fitted.mean(axis=1)
            means = fitted + foreseen(reception.samples - fitted, bits, levels)
            clock = reception.track.clock(drawn_ages)
            drawn = np.array([reception.link.sampler.sampled(clock, noise, len(bits)) for noise in drawn_noise])
            yield means + like_the_recording(drawn, reception.samples - means, bits, levels, rng)

    def _drawn_noise(self, ages: Floats, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Some of the `ages` (s), and what the releases' scatter and a white noise add there [draw, age]."""
        track = self.track
        variation = self.scatter.variation
        # Of a fast sensor, each simulated reading stands for the mean of several.
        merged = math.ceil(track.period * len(ages) / np.ptp(ages) / _MOST_SIMULATED_READINGS)
        ages = ages[::merged]
        times, releases = track.push.clock(track.clock(ages), self.stretch.bits, track.period)
        of_releases = np.array([track.pulse.sum_over(times, *variation.drawn(releases, rng)) for _ in range(draws)])
        return ages, of_releases + rng.normal(0, variation.noise / math.sqrt(merged), of_releases.shape)


def predicted_rates(link: RecordedLink, receptions: Sequence[Reception], ages: Floats) -> dict[str, float]:
    """Each detector's, on the symbols that its reception did not know. Without any error, it is an upper limit.

    The recording has its readings at `ages` (s) of the first release.
    """
    sent = link.stretch.bits
    unknown_bits = sum(len(sent[reception.unknown]) for reception in receptions)
    draws = dict.fromkeys(receptions[0].decoders, math.ceil(_SIMULATED_BITS / unknown_bits))
    if any(reception.link.pushed for reception in receptions):
        draws["sequence"] = math.ceil(_BITS_OF_A_BEAM_SEARCH / unknown_bits)
    errors = dict.fromkeys(draws, 0)
    rng = np.random.default_rng(len(sent))
    most_draws = max(draws.values())
    at_once = math.ceil(_SYMBOLS_AT_ONCE / len(sent))
    for drawn in range(0, most_draws, at_once):
        by_reception = link.simulations(receptions, ages, min(at_once, most_draws - drawn), rng)
        for reception, simulations in zip(receptions, by_reception, strict=True):
            for name, decode in reception.decoders.items():
                for samples in simulations[: max(draws[name] - drawn, 0)]:
                    errors[name] += int(np.sum((decode(samples, sent) != sent)[reception.unknown]))
    return {name: interval(draws[name] * unknown_bits, count, 0).rate for name, count in errors.items()}
