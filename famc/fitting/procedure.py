"""From a checked measurement to its `Fit`. It records its warnings, and issues none."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import FamcWarning
from famc.core.spelling import counted
from famc.fitting import saturation
from famc.fitting.checks import UNKNOWN_SPREAD
from famc.fitting.decoding import Decoded, decode_after_preamble, decode_halves
from famc.fitting.joint import JointProblem, best_joint_fit, joint_estimates
from famc.fitting.measurement import JointMeasurement, Measurement
from famc.fitting.misses import Misses, modelled_pulse, unmodelled_pulse
from famc.fitting.noise import trace_noise
from famc.fitting.preamble import preamble_rows
from famc.fitting.problem import Problem
from famc.fitting.receiving import Recording
from famc.fitting.result import Fit
from famc.fitting.saturation import Mask, rounding_step
from famc.fitting.scatter import scatter_about
from famc.fitting.solution import Solution, solve
from famc.fitting.uncertainty import Estimate, estimates
from famc.model.receivers import RECEIVERS

_UNSURE_DECISIONS = 0.01  # an error rate, beyond which a receiver that learns from itself may lose its lock
_UNLIKE_NOISE = 2  # the ratio of two traces' noise, beyond which one level does not serve both


@dataclass(frozen=True, eq=False)
class _Quality:
    """How one trace's model follows it. `curve` has the columns of that table, and `noise` is in the signal's unit."""

    curve: dict[str, Any]
    misses: Misses
    noise: float
    cautions: list[str]


def fit_measurement(measurement: Measurement | JointMeasurement) -> Fit:
    with warnings.catch_warnings(action="ignore", category=FamcWarning):  # of trial values
        if isinstance(measurement, JointMeasurement):
            return _fit_jointly(measurement)
        return _fit_one(measurement)


def _problem_of(measurement: Measurement) -> Problem:
    held = measurement.guess.held_numbers(measurement.free)
    guess = measurement.guess.moved(held)
    return Problem(
        measurement.times, measurement.signal, guess, measurement.free, measurement.releases, measurement.free_shape
    )


def _fit_one(measurement: Measurement) -> Fit:
    whole = _problem_of(measurement)
    if measurement.has_preamble:
        whole = whole.part(preamble_rows(whole))
    solution = solve(whole)
    bench = solution.bench
    numbers, correlations, error_cautions = estimates(solution.problem, bench, solution.tolerance)
    noise = None
    decoded: dict[str, Decoded] = {}
    if whole.bits is not None:
        decoded, of_scatter = _decoded_with_scatter(measurement, solution)
        numbers |= of_scatter
        noise = numbers["sensor_noise"].value * abs(bench.gain)
        if not numbers["release_spread"].found:
            error_cautions.append(f"{UNKNOWN_SPREAD}, and state it in any link or sweep from this fit")
    if whole.is_recording:
        error_cautions += _cut_off_cautions(measurement, solution)

    quality = _quality(whole, solution, noise)
    return Fit(
        _bench=bench,
        _estimates=numbers,
        _correlations=correlations,
        _curve=quality.curve,
        _bits=measurement.bits,
        _decoded=decoded,
        _held=measurement.guess.held_numbers(measurement.free),
        _misses=quality.misses,
        noise=quality.noise,
        warnings=(*quality.cautions, *error_cautions, *_decoding_cautions(decoded)),
        _shape=solution.problem.pulse(bench, solution.tolerance) if measurement.free_shape else None,
    )


def _decoded_with_scatter(
    measurement: Measurement, solution: Solution
) -> tuple[dict[str, Decoded], dict[str, Estimate]]:
    """Each detector's decisions, of which a row of pulses has none, and the estimates of the releases' scatter."""
    bench = solution.bench
    if measurement.bits is None:
        return {}, scatter_about(solution.problem, bench, solution.tolerance).estimates()
    recording = Recording(
        ages=measurement.times - bench.release_time,
        origin=bench.release_time,
        signal=measurement.signal,
        clipped=np.isin(measurement.signal, measurement.signal[: len(solution.clipped)][solution.clipped]),
        symbols=measurement.symbols or len(measurement.bits),
        free=list(measurement.free),
        free_shape=measurement.free_shape,
    )
    if measurement.has_preamble:
        of_preamble = scatter_about(solution.problem, bench, solution.tolerance).estimates()
        return decode_after_preamble(recording, solution), of_preamble
    # The receivers' link has the push and the drifts that the fit may lack, which would count as scatter.
    decoded, link = decode_halves(recording, solution)
    return decoded, link.scatter.estimates(noise_unit=link.typical_gain / abs(bench.gain))


def _cut_off_cautions(measurement: Measurement, solution: Solution) -> Iterator[str]:
    bench = solution.bench
    symbols = measurement.symbols or np.asarray(measurement.bits).size
    first_rise = bench.release_time + solution.problem.pulse(bench, solution.tolerance).reaches(0.5)
    rises = first_rise + (bench.symbol_duration or 0) * np.arange(symbols)
    if unseen := int(np.sum(rises > measurement.times[-1])):
        yield f"the data end before the pulses of the last {counted(unseen, 'symbol')}, whose decisions mean nothing"


def _fit_jointly(measurement: JointMeasurement) -> Fit:
    """The result's bench is that of the first trace."""
    wholes = {trace: _problem_of(part) for trace, part in measurement.traces.items()}
    clipped = {trace: _clipped_readings(whole) for trace, whole in wholes.items()}
    joint = JointProblem({trace: whole.part(~clipped[trace]) for trace, whole in wholes.items()}, measurement.label)
    minimum = best_joint_fit(joint)
    numbers, correlations, error_cautions = joint_estimates(joint, minimum, measurement.free)

    qualities = {}
    for trace, bench in minimum.benches.items():
        tolerance = minimum.tolerances[trace]
        response = wholes[trace].response(bench, tolerance)
        fitted = bench.baseline + bench.gain * response
        solution = Solution(
            joint.problems[trace], bench, minimum.converged, tolerance, clipped[trace], response, fitted
        )
        qualities[trace] = _quality(wholes[trace], solution, None)
    quality = _pooled(qualities)

    first_bench = next(iter(minimum.benches.values()))
    return Fit(
        _bench=first_bench,
        _estimates=numbers,
        _correlations=correlations,
        _curve=quality.curve,
        _bits=None,
        _decoded={},
        _held=measurement.guess.held_numbers(measurement.first.free),
        _misses=quality.misses,
        noise=quality.noise,
        warnings=(*quality.cautions, *error_cautions),
        _of_first_trace={name: first_bench.numbers[name] for name in measurement.separate},
    )


def _clipped_readings(whole: Problem) -> Mask:
    """Only a trace that may be saturated needs a fit of its own to tell."""
    if saturation.piles_up(whole.signal) or saturation.piles_up(-whole.signal):
        return solve(whole).clipped
    return np.zeros(len(whole.times), bool)


def _quality(whole: Problem, solution: Solution, noise: float | None) -> _Quality:
    """A single pulse's `noise` is not yet known, and is estimated here."""
    signal = whole.signal
    used = ~solution.clipped
    residuals = signal - solution.fitted
    receiver = RECEIVERS[solution.bench.receiver]
    on_pulse = modelled_pulse(solution.response, receiver, is_recording=whole.bits is not None)
    if not on_pulse[used].any():  # The sensor was saturated wherever the model has its pulse.
        on_pulse[:] = True
    if noise is None:
        noise = trace_noise(whole.times[used], residuals[used], on_pulse[used], len(whole.free))
        # Readings that stay on one level of a coarse instrument do not scatter, but are still that uncertain.
        noise = max(noise, rounding_step(signal) / math.sqrt(12))
    on_pulse |= unmodelled_pulse(residuals, whole.height, noise)
    misses = Misses.of(signal, solution.fitted, on_pulse & used)
    curve = {
        "time_s": whole.times,
        "measured": signal,
        "fitted": solution.fitted,
        "on_pulse": on_pulse,
        "clipped": solution.clipped,
    }
    return _Quality(curve, misses, noise, list(_model_cautions(signal, solution, misses, noise)))


def _pooled(qualities: Mapping[str, _Quality]) -> _Quality:
    """Of several traces as one, with a column that names each reading's `trace`."""
    curves = [quality.curve for quality in qualities.values()]
    lengths = [len(curve["time_s"]) for curve in curves]
    curve = {"trace": np.repeat(list(qualities), lengths)}
    curve |= {column: np.concatenate([part[column] for part in curves]) for column in curves[0]}
    misses = Misses.of(curve["measured"], curve["fitted"], curve["on_pulse"] & ~curve["clipped"])

    noises = np.array([quality.noise for quality in qualities.values()])
    cautions = [f"in {trace}, {caution}" for trace, quality in qualities.items() for caution in quality.cautions]
    if noises.max() > _UNLIKE_NOISE * noises.min():
        cautions.append(
            f"the traces' noise ranges from {noises.min():.2g} to {noises.max():.2g}, but the standard errors assume "
            "one level; scale the traces so that their noise is alike"
        )
    return _Quality(curve, misses, math.sqrt(np.average(noises**2, weights=lengths)), cautions)


def _model_cautions(signal: Floats, solution: Solution, misses: Misses, noise: float) -> Iterator[str]:
    problem = solution.problem
    if solution.clipped.any():
        yield (
            f"the sensor is saturated: {solution.clipped.sum():,} of the {len(signal):,} readings are clipped at "
            f"{signal[solution.clipped][0]:g}. The fit leaves them out, and its link has a sensor that never saturates"
        )
    residuals = problem.signal - solution.fitted[~solution.clipped]
    if problem.is_unexplained(residuals):
        yield "the model explains less than half of the signal; check the first guesses and the columns"
    if not solution.converged:
        yield "the search stopped before it converged; give closer first guesses, or fewer free numbers"
    if problem.bits is None and misses.exceed(noise):  # A recording's residuals hold its releases' scatter too.
        yield (
            f"the model misses the pulse by {misses}, where the noise is {noise / misses.height:.2%}. A predicted "
            "error rate is that of the model's pulse; free more numbers, or check the model"
        )


def _decoding_cautions(decoded: Mapping[str, Decoded]) -> Iterator[str]:
    counts = [
        f"{name} made {result.errors}, and not about {len(result.decisions) * result.predicted_bep:.2g}"
        for name, result in decoded.items()
        if result.agrees is False
    ]
    if counts:
        yield f"the fitted model does not predict the counted errors: {', '.join(counts)}"
    sequence = decoded.get("sequence")
    if sequence and sequence.errors is None and sequence.predicted_bep > _UNSURE_DECISIONS:
        yield (
            f"the predicted errors take the decided bits as true, but {sequence.predicted_bep:.1%} of those or more "
            "are wrong, so the true rates may be many times higher; give all the bits, or a longer preamble"
        )
