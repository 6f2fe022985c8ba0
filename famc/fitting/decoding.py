"""Decode the bits after a preamble, or each half of a recording with what was learnt from the other half."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from famc.core.arrays import Ints
from famc.fitting.descent import descend
from famc.fitting.least_squares import Goal
from famc.fitting.prediction import RecordedLink, predicted_rates
from famc.fitting.problem import Problem, mean_over_pulses
from famc.fitting.receiving import Reception, Recording, receive
from famc.fitting.solution import Solution

_HALF_GOAL = Goal(0.03)  # One step from the fit to the whole nearly always reaches it.
_SIGNIFICANCE = 0.005  # A count of errors that is less likely than this, either way, contradicts the prediction.
_ALLOWED_FACTOR = 1.5  # by which a prediction may be off, since errors come in bursts


@dataclass(frozen=True, eq=False)
class Decoded:
    """One detector's decisions, and its error rate on the fitted model: an upper limit if it made no error there.

    After a preamble the bits are unknown, and so are the `errors`.
    """

    decisions: Ints
    errors: int | None
    predicted_bep: float

    @property
    def agrees(self) -> bool | None:
        """Whether the count is within chance of the prediction, by a binomial test on either side."""
        if self.errors is None:
            return None
        bits = len(self.decisions)
        lowest_rate = self.predicted_bep / _ALLOWED_FACTOR
        highest_rate = min(self.predicted_bep * _ALLOWED_FACTOR, 1)
        too_many = self.errors > 0 and 1 - bdtr(self.errors - 1, bits, highest_rate) < _SIGNIFICANCE
        too_few = bdtr(self.errors, bits, lowest_rate) < _SIGNIFICANCE
        return not (too_many or too_few)


def decode_halves(recording: Recording, solution: Solution) -> tuple[dict[str, Decoded], RecordedLink]:
    """By detector, and the link that all the bits show. Each half's fit starts from the `solution` for the whole."""
    problem = solution.problem
    bench = solution.bench
    assert problem.bits is not None
    bits = problem.bits
    middle = len(bits) // 2
    middle_release = bench.release_time + middle * (bench.symbol_duration or 0)
    is_early = problem.times < middle_release + problem.pulse(bench, solution.tolerance).onset
    receptions = [
        _received_from(problem.part(rows), known, recording, solution)
        for rows, known in ((is_early, slice(0, middle)), (~is_early, slice(middle, len(bits))))
    ]
    link = _recorded_link(recording, receptions, bits)
    decoded = {}
    for name, rate in predicted_rates(link, receptions, recording.ages).items():
        decisions = np.zeros(len(bits), int)
        for reception in receptions:
            decisions[reception.unknown] = reception.decoders[name](reception.samples, bits)[reception.unknown]
        decoded[name] = Decoded(decisions, int(np.sum(decisions != bits)), rate)
    return decoded, link


def decode_after_preamble(recording: Recording, solution: Solution) -> dict[str, Decoded]:
    """By detector, from the `solution` for the preamble."""
    preamble = solution.problem.bits
    assert preamble is not None
    pulse = solution.problem.pulse(solution.bench, solution.tolerance)
    reception = receive(recording, solution.bench, pulse, preamble, slice(0, len(preamble)))
    del reception.decoders["perfect_feedback"]  # It would need the true bits.
    link = _recorded_link(recording, [reception], reception.bits)
    rates = predicted_rates(link, [reception], recording.ages)
    return {
        name: Decoded(decoder(reception.samples, reception.bits), None, rates[name])
        for name, decoder in reception.decoders.items()
    }


def _received_from(half: Problem, known: slice, recording: Recording, solution: Solution) -> Reception:
    """By a receiver that is told the `known` symbols, whose readings are those of this `half`."""
    assert half.bits is not None
    tolerance = solution.tolerance
    residuals = functools.partial(half.residuals, tolerance=tolerance)
    bench = descend(half, solution.bench, residuals, tolerance, _HALF_GOAL).bench
    response = half.response(bench, tolerance)
    gain, baseline = half.gain_and_baseline(response)
    bench = replace(bench, gain=float(mean_over_pulses(gain, response)), baseline=float(baseline.mean()))
    return receive(recording, bench, half.pulse(bench, tolerance), half.bits[known], known)


def _recorded_link(recording: Recording, receptions: Sequence[Reception], bits: Ints) -> RecordedLink:
    """The best of the receptions' tracks, once they are refitted to all the `bits`."""
    whole = slice(0, len(bits))
    tracks = [recording.followed(whole, replace(reception.track, calm=()), bits) for reception in receptions]
    track = recording.best_of(whole, tracks, bits)
    if recording.shows_pulse(whole, track.pulse, track.period):
        track = recording.best_of(whole, [track, recording.reshaped(whole, track, bits)], bits)
    track = recording.calmed(whole, track, bits)
    return RecordedLink(track, recording.stretch(whole, track, bits))
