"""Decode the bits after a preamble, or each half of a recording with what was learnt from the other half."""

import functools
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from famc.core.arrays import Ints
from famc.detection.streams.counting import interval
from famc.fitting.beam import trained_on_mean_pulse
from famc.fitting.bench import Bench
from famc.fitting.decoders import Decoder, train
from famc.fitting.descent import descend
from famc.fitting.prediction import simulated_errors
from famc.fitting.problem import Problem, mean_over_pulses
from famc.fitting.pulse import Pulse
from famc.fitting.receiving import Reception, Recording, receive
from famc.fitting.solution import Solution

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


def decode_halves(recording: Recording, solution: Solution) -> dict[str, Decoded]:
    """By detector. Each half's own fit starts from the `solution` for the whole."""
    problem = solution.problem
    bench = solution.bench
    assert problem.bits is not None
    bits = problem.bits
    middle = len(bits) // 2
    middle_release = bench.release_time + middle * (bench.symbol_duration or 0)
    is_early = problem.times < middle_release + problem.pulse(bench, solution.tolerance).onset
    early = slice(0, middle)
    late = slice(middle, len(bits))

    decisions: dict[str, Ints] = {}
    predicted_errors: Counter[str] = Counter()
    predicted_bits = 0
    for rows, known, unknown in ((is_early, early, late), (~is_early, late, early)):
        own_bench, own_pulse = _own_fit(problem.part(rows), bench, solution.tolerance)
        reception = receive(recording, own_bench, own_pulse, bits[known], known, len(bits))
        decoders = _trained(reception)
        for name, decoder in decoders.items():
            decisions.setdefault(name, np.zeros(len(bits), int))[unknown] = decoder(reception.samples, bits)[unknown]
        errors, counted = simulated_errors(reception, decoders, bits)
        predicted_errors.update(errors)
        predicted_bits += counted
    return {
        name: Decoded(decided, int(np.sum(decided != bits)), interval(predicted_bits, predicted_errors[name], 0).rate)
        for name, decided in decisions.items()
    }


def decode_after_preamble(recording: Recording, solution: Solution, symbols: int) -> dict[str, Decoded]:
    """By detector, for so many `symbols`, from the `solution` for their preamble."""
    preamble = solution.problem.bits
    assert preamble is not None
    pulse = solution.problem.pulse(solution.bench, solution.tolerance)
    reception = receive(recording, solution.bench, pulse, preamble, slice(0, len(preamble)), symbols)
    decoders = _trained(reception)
    del decoders["perfect_feedback"]  # It would need the true bits.
    errors, counted = simulated_errors(reception, decoders, reception.bits)
    return {
        name: Decoded(decoder(reception.samples, reception.bits), None, interval(counted, errors[name], 0).rate)
        for name, decoder in decoders.items()
    }


def _own_fit(half: Problem, start: Bench, tolerance: float) -> tuple[Bench, Pulse]:
    bench = descend(half, start, functools.partial(half.residuals, tolerance=tolerance), tolerance, 1e-3).bench
    response = half.response(bench, tolerance)
    gain, baseline = half.gain_and_baseline(response)
    bench = replace(bench, gain=float(mean_over_pulses(gain, response)), baseline=float(baseline.mean()))
    return bench, half.pulse(bench, tolerance)


def _trained(reception: Reception) -> dict[str, Decoder]:
    training = (reception.samples, reception.bits, reception.training)
    link = reception.link
    linear = trained_on_mean_pulse(*training, link.pushed) if link.pushed else train(*training, link.taps)
    return linear | {"sequence": link.sequence_decoder(*training)}
