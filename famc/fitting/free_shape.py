"""Fit a pulse of any shape. Its spline, its clock, and the gain and baseline are each fitted in turn.

The pulse has a height of 1, so the gain is the height of the measured one. A free `release_time` is where it starts.
"""

import functools
from dataclasses import replace

import numpy as np

from famc.core.errors import InputError
from famc.fitting.arrival import Rise, departures_from_start, pulse_direction, smooth_departures
from famc.fitting.bench import Bench
from famc.fitting.clock import matching_clock
from famc.fitting.descent import Minimum, descend
from famc.fitting.least_squares import Goal
from famc.fitting.problem import Problem
from famc.fitting.pulse import Pulse
from famc.fitting.splines import LONGEST, Outline, Readings, fitted_spline, followed_symbols
from famc.model.receivers import RECEIVERS

_ROUNDS = 4
_LEAST_BASELINE_READINGS = 3
# Of the first, coarse outline of a recording's pulse, in symbols:
_BEFORE_RISE = 3
_AFTER_RISE = 4
_SPACING = 1 / 3


def best_shape(problem: Problem) -> tuple[Pulse, Minimum]:
    """The pulse, and the clock that goes with it."""
    bench, outline = _first_outline(problem)
    gain = np.full(len(problem.times), bench.gain)
    baseline = np.full(len(problem.times), 0 if "baseline" in problem.free else bench.baseline)
    for _ in range(_ROUNDS):
        if "release_time" in problem.free:
            bench = replace(bench, release_time=bench.release_time + outline.start)
            outline = Outline(0, outline.spacing, outline.tall - outline.start)
        readings = Readings(problem.times - bench.release_time, problem.signal - baseline, gain)
        pulse = _pulse_of(problem, bench, readings, outline)

        shaped = problem.with_pulse(pulse)
        minimum = descend(shaped, bench, functools.partial(shaped.residuals, tolerance=0), 0, Goal(1e-4, final=True))
        bench = minimum.bench
        gain, baseline = shaped.gain_and_baseline(shaped.response(bench, 0))
        outline = Outline.of(pulse, _reading_gap(problem))
    return pulse, minimum


def _reading_gap(problem: Problem) -> float:
    """The least gap (s) between knots. A lone pulse needs readings to spare in each."""
    gap = float(np.median(np.diff(problem.times)))
    return 2 * gap if problem.bits is None else gap


def _pulse_of(problem: Problem, bench: Bench, readings: Readings, outline: Outline) -> Pulse:
    period = bench.symbol_duration or 0
    releases = np.zeros(1) if problem.bits is None else period * np.flatnonzero(problem.bits)
    end = readings.times[-1]
    if problem.is_recording:
        end = outline.start + period * followed_symbols(round(releases[-1] / period))
    elif problem.bits is not None:  # Only the last pulse shows a tail that outlasts the period.
        end = np.clip(end - releases[-1], outline.start + period, outline.start + LONGEST * period)
    with_offset = "baseline" in problem.free
    if with_offset and not problem.is_recording and np.sum(readings.times <= outline.start) < _LEAST_BASELINE_READINGS:
        raise InputError(
            "the trace has no baseline before its pulse, and a free shape cannot tell the two apart; state the "
            "baseline, and leave it out of free"
        )
    pulse, _ = fitted_spline(
        readings, np.asarray(releases, float), outline.knots(end), RECEIVERS[bench.receiver], with_offset=with_offset
    )
    if not pulse.values.max() > 0:
        raise InputError("the trace shows no pulse after its release; check release_time, the baseline and the column")
    return replace(pulse, values=pulse.values / pulse.values.max())


def _first_outline(problem: Problem) -> tuple[Bench, Outline]:
    """A first clock, with a gain of the right sign, and the ages at which its pulse must lie."""
    guess = problem.guess
    receiver = RECEIVERS[guess.receiver]
    if problem.bits is None:
        departures = smooth_departures(problem.signal)
        direction = pulse_direction(departures)
        trace = Pulse(problem.times - guess.release_time, direction * departures, receiver)
        return replace(guess, gain=direction), Outline.of(trace, _reading_gap(problem))

    period = guess.symbol_duration or 0
    departures = departures_from_start(problem.times, problem.signal, period)
    bench = replace(guess, gain=pulse_direction(departures))
    rise_time = period / 2
    if not problem.is_recording:
        rise_time = min(2 * Rise.of(problem.times, bench.gain * departures).duration, rise_time)
    ramp = np.linspace(0, 1, 101)
    clock = matching_clock(problem, bench, Pulse(rise_time * ramp, ramp, receiver))
    halfway = clock["release_time"] + rise_time / 2 - guess.release_time
    period = clock["symbol_duration"]
    if problem.is_recording:
        spacing = max(_SPACING * period, _reading_gap(problem))
        outline = Outline(halfway - _BEFORE_RISE * period, spacing, halfway + _AFTER_RISE * period)
    else:
        spacing = max(rise_time / 3, _reading_gap(problem))
        outline = Outline(halfway - 1.5 * rise_time, spacing, halfway + period / 2)
    return replace(bench, symbol_duration=period), outline
