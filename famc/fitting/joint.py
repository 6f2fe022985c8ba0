"""Least squares over several traces at once, with numbers that they share and numbers that each has for itself.

One noise level serves all, so every reading has the same weight. The gains and baselines are solved for at each
trial, as for one trace.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats
from famc.core.errors import FamcError
from famc.fitting.arrival import arrival_coordinates, arrival_goal, arrival_misfit, arriving_on_time
from famc.fitting.bench import LINEAR, Bench
from famc.fitting.descent import Coordinates
from famc.fitting.least_squares import Goal, minimise
from famc.fitting.problem import Problem
from famc.fitting.search import FINE, best_fit, is_enough
from famc.fitting.uncertainty import Estimates, FreeNumber, dependence_cautions, free_numbers, linearised_estimates

# By trace:
Benches = dict[str, Bench]
Tolerances = dict[str, float]  # of the solves, in probability


class JointMinimum(NamedTuple):
    """Where a descent ended, and its sum of `squares`."""

    benches: Benches
    squares: float
    converged: bool
    tolerances: Tolerances


@dataclass(frozen=True, eq=False)
class JointProblem:
    """`label` gives the name of a trace's number among all the free ones. A shared one has the same in each."""

    problems: Mapping[str, Problem]
    label: Callable[[str, str], str]

    def spread(self, columns: Mapping[str, Mapping[str, Floats]]) -> dict[str, Floats]:
        """From columns by trace and number, one for each label over all the readings. It is zero in other traces."""
        size = sum(len(problem.times) for problem in self.problems.values())
        by_label: dict[str, Floats] = {}
        first_row = 0
        for trace, problem in self.problems.items():
            rows = slice(first_row, first_row + len(problem.times))
            for name, column in columns[trace].items():
                by_label.setdefault(self.label(trace, name), np.zeros(size))[rows] = column
            first_row = rows.stop
        return by_label

    def with_best_levels(self, benches: Benches, tolerances: Tolerances) -> Benches:
        """With the free gains and baselines that fit best."""
        columns = {}
        remainders = []
        for trace, problem in self.problems.items():
            terms = {
                "gain": problem.response(benches[trace], tolerances[trace]),
                "baseline": np.ones(len(problem.times)),
            }
            columns[trace] = {name: terms[name] for name in LINEAR if name in problem.free}
            fixed = sum(problem.guess.numbers[name] * terms[name] for name in LINEAR if name not in problem.free)
            remainders.append(problem.signal - fixed)
        by_label = self.spread(columns)
        if not by_label:
            return benches
        design = np.column_stack(list(by_label.values()))
        sizes = np.linalg.norm(design, axis=0) + 1e-100
        levels = np.linalg.lstsq(design / sizes, np.concatenate(remainders))[0] / sizes
        level_of = dict(zip(by_label, levels.tolist(), strict=True))
        return {
            trace: bench.moved({name: level_of[self.label(trace, name)] for name in columns[trace]})
            for trace, bench in benches.items()
        }

    def residuals(self, benches: Benches, tolerances: Tolerances) -> dict[str, Floats]:
        """The model less the signal, at the best gains and baselines."""
        residuals = {}
        for trace, bench in self.with_best_levels(benches, tolerances).items():
            problem = self.problems[trace]
            residuals[trace] = bench.baseline + bench.gain * problem.response(bench, tolerances[trace]) - problem.signal
        return residuals

    def tolerances(self, benches: Benches, share: float) -> Tolerances:
        """A `share` of each trace's noise."""
        return {trace: problem.tolerance(benches[trace], share) for trace, problem in self.problems.items()}

    def coordinates(self, benches: Benches, tolerances: Tolerances) -> dict[str, Coordinates]:
        """About the `benches`. All have the shortest rise time, so that a shared clock has one coordinate."""
        own = {
            trace: Coordinates.about(problem, benches[trace], tolerances[trace])
            for trace, problem in self.problems.items()
        }
        shortest = min(coordinates.rise_time for coordinates in own.values())
        return {trace: replace(coordinates, rise_time=shortest) for trace, coordinates in own.items()}


def best_joint_fit(joint: JointProblem) -> JointMinimum:
    """Descend from one start after another, until more would be of no use."""
    minima: list[JointMinimum] = []
    for start in _starts(joint):
        minima.append(_descend_fully(joint, start))
        if is_enough(list(joint.problems.values()), [minimum.squares for minimum in minima]):
            break
    best = min(minima, key=lambda minimum: minimum.squares)
    return best._replace(benches=joint.with_best_levels(best.benches, best.tolerances))


def _starts(joint: JointProblem) -> Iterator[Benches]:
    """Where the first pulse arrives on time, where all do, and then each trace's own fit with one's shared numbers."""
    guesses = {trace: problem.guess for trace, problem in joint.problems.items()}
    first_trace, first = next(iter(joint.problems.items()))
    if "release_time" not in first.free:
        # One trace is the cheapest way to the numbers that all share.
        if first.physical and all(joint.label(first_trace, name) == name for name in first.physical):
            with contextlib.suppress(FamcError):
                timely = arriving_on_time(first).numbers
                shared = {name: timely[name] for name in first.physical}
                yield {trace: guess.moved(shared) for trace, guess in guesses.items()}
        with contextlib.suppress(FamcError):
            yield _all_on_time(joint) if first.physical else guesses

    alone = {trace: best_fit(problem).bench for trace, problem in joint.problems.items()}
    for leader, leading in alone.items():
        shared = {name: leading.numbers[name] for name in first.nonlinear if joint.label(leader, name) == name}
        with contextlib.suppress(FamcError):
            yield {trace: bench.moved(shared) for trace, bench in alone.items()}
    yield guesses


def _all_on_time(joint: JointProblem) -> Benches:
    misfits = {trace: arrival_misfit(problem) for trace, problem in joint.problems.items()}

    def misfit(benches: Benches) -> dict[str, Floats]:
        return {trace: misfits[trace](bench) for trace, bench in benches.items()}

    coordinates = {trace: arrival_coordinates(problem) for trace, problem in joint.problems.items()}
    return _descend(joint, coordinates, misfit, arrival_goal(joint.problems.values()))[0]


def _descend_fully(joint: JointProblem, start: Benches) -> JointMinimum:
    """The solves' tolerances follow the pulses' heights, so it descends again if those have fallen on the way."""
    goal = Goal(0.02 / sum(len(problem.times) for problem in joint.problems.values()), final=True)

    def descended(benches: Benches, tolerances: Tolerances) -> JointMinimum:
        residuals = functools.partial(joint.residuals, tolerances=tolerances)
        return JointMinimum(*_descend(joint, joint.coordinates(benches, tolerances), residuals, goal), tolerances)

    minimum = descended(start, joint.tolerances(start, FINE))
    needed = {
        trace: problem.tolerance(minimum.benches[trace], FINE, solved_to=minimum.tolerances[trace])
        for trace, problem in joint.problems.items()
    }
    # A factor of two may be no more than their rounding.
    is_too_rough = any(minimum.tolerances[trace] > 2 * tolerance for trace, tolerance in needed.items())
    return descended(minimum.benches, needed) if is_too_rough else minimum


def _descend(
    joint: JointProblem,
    coordinates: Mapping[str, Coordinates],
    misfit: Callable[[Benches], dict[str, Floats]],
    goal: Goal,
) -> tuple[Benches, float, bool]:
    """As `minimise`, with one coordinate for each label. A shared one keeps within every trace's bounds."""
    place_of: dict[str, int] = {}
    places = {
        trace: [place_of.setdefault(joint.label(trace, name), len(place_of)) for name in problem.nonlinear]
        for trace, problem in joint.problems.items()
    }
    low = np.full(len(place_of), -np.inf)
    high = np.full(len(place_of), np.inf)
    steps = np.full(len(place_of), np.inf)
    for trace, own in places.items():
        low[own] = np.maximum(low[own], coordinates[trace].bounds[0])
        high[own] = np.minimum(high[own], coordinates[trace].bounds[1])
        steps[own] = np.minimum(steps[own], coordinates[trace].steps)

    def benches_at(x: Floats) -> Benches:
        return {trace: coordinates[trace].bench(x[own]) for trace, own in places.items()}

    def misfit_at(x: Floats) -> Floats:
        return np.concatenate(list(misfit(benches_at(x)).values()))

    x, squares, converged = minimise(misfit_at, (low, high), steps, goal)
    return benches_at(x), squares, converged


def joint_estimates(joint: JointProblem, minimum: JointMinimum, labels: tuple[str, ...]) -> Estimates:
    """Of the free numbers, in the order of their `labels`."""
    numbers: dict[str, FreeNumber] = {}
    derivatives: dict[str, dict[str, Floats]] = {trace: {} for trace in joint.problems}
    signal_squares = 0.0
    for trace, coordinates in joint.coordinates(minimum.benches, minimum.tolerances).items():
        for name, number in free_numbers(coordinates).items():
            common = numbers.setdefault(joint.label(trace, name), number)
            derivatives[trace][name] = number.derivative * common.unit / number.unit
        response = coordinates.problem.response(coordinates.origin, minimum.tolerances[trace])
        signal_squares += float(np.sum((coordinates.origin.gain * response) ** 2))

    columns = joint.spread(derivatives)
    by_trace = joint.residuals(minimum.benches, minimum.tolerances)
    residuals = np.concatenate(list(by_trace.values()))
    by_label, correlations, cautions = linearised_estimates(
        {label: replace(numbers[label], derivative=columns[label]) for label in labels},
        residuals,
        drifts=np.empty((len(residuals), 0)),
        pulse_size=signal_squares**0.5,
        is_lost=all(problem.is_unexplained(by_trace[trace]) for trace, problem in joint.problems.items()),
    )
    return by_label, correlations, [*cautions, *dependence_cautions(residuals, is_pulse=True)]
