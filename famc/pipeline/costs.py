"""Rough CPU times (s) on a desktop core. They size the jobs, and alter no result.

The factors are fitted to the times of random links. `python -m benchmarks.random_speed grids` checks them.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from famc.cir.coverage import coverage_of
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.geometry import Body
from famc.model.models import MODELS
from famc.model.parts import OPTIMAL
from famc.model.phases import AVERAGED_PHASES
from famc.model.receivers import RECEIVERS
from famc.model.scales import diffusion_peak_time
from famc.pipeline.task import Task
from famc.study.axes import AXES, channel_at, grid_value
from famc.study.scenario import Release
from famc.study.sweep import Recipe

START_UP = 1.0  # of a job that loads the solvers
_MOST_PHASES = 8  # that a running phase solves, as a rule
_SCORING = 0.005  # of a fixed detector on one link
_SOLVES_FOR_DRAWS = 500  # that the descents of a design for the draws are as long as
_SEARCH_STEPS = {"optimal": 20, "auto": 8, "find": 8}  # each as long as a solve


def seconds(task: Task[Any], rows: Ints) -> Floats:
    """For each of some rows of a task's grid."""
    if task.stage == "drift":  # Its point may name no channel to sample.
        return np.full(len(rows), 1e-3)
    return np.broadcast_to(_seconds(task, _Sample(task, rows)), len(rows))


class _Sample:
    """Settings at the rows in question, and one channel that stands for them all."""

    def __init__(self, task: Task[Any], rows: Ints) -> None:
        self.grid = task.grid
        self.rows = rows
        widest = task.source.grid if task.source and task.spans else task.grid
        self.first = next(widest.points(np.zeros(1, int)))
        if isinstance(task.request, Recipe):
            self.first |= next(iter(task.request.across))
        self.channel = channel_at(self.first, _bodies(task))

    def __getitem__(self, name: str) -> Any:
        if name in self.grid.names and len(self.grid.group_of(name)) > 1:
            return self.grid.column(name, self.rows)
        return self.first[name] if name in self.first else grid_value(name, AXES[name].default)


def _bodies(task: Task[Any]) -> tuple[Body, ...]:
    """Those of the first recipe or release behind a task."""
    for step in task.chain:
        for holder in (step.request, getattr(step.request, "release", None), getattr(step.request, "recipe", None)):
            if isinstance(holder, Recipe | Release):
                return holder.bodies
    return ()


def _seconds(task: Task[Any], at: _Sample) -> Any:
    request = task.request
    match task.stage:
        case "cir":
            return 0.2
        case "fit":
            return 3.0 if request.bits is None else 10.0
        case "validity":
            return 0.02
        case "particles":
            duration = request.release.duration or 20 * diffusion_peak_time(at.channel)
            per_particle = _particle_seconds(at.channel, request.receiver, duration, request.release.bins)
            return per_particle * request.model.particles / request.parts
        case "waveform":
            return 1e-4
        case "optimise" if request.uncertainty:
            return (_SCORING + _solve_seconds(request, at)) * (_SOLVES_FOR_DRAWS + 4 * request.uncertainty.draws)
        case "optimise":
            steps = _SEARCH_STEPS["optimal"] if request.designer.make is None else 1
            steps *= _SEARCH_STEPS["auto"] if request.auto else 1
            return (_solve_seconds(request, at) + _detect_seconds(request, at)) * steps * request.across.size
        case "solve" if MODELS[request.model.name].is_statistical:
            duration = 100 * at.first["symbol_duration"]
            per_particle = _particle_seconds(at.channel, request.recipe.receiver, duration, 100)
            return per_particle * request.model.particles * _phases(request.recipe, at)
        case "solve":
            return _solve_seconds(request.recipe, at) * (3 if request.curve else 1)
        case "detect":
            return _detect_seconds(request, at)
        case "fragility":
            return 11 * (_solve_seconds(request.recipe, at) + _detect_seconds(request.recipe, at) / 2)
        case "uncertainty":
            return request.uncertainty.draws * (_SCORING + _solve_seconds(request.recipe, at))
        case "bitstream":
            return 0.01 + 1e-7 * request.bitstream.max_bits * (at["memory"] + 1)
    return _SEARCH_STEPS["find"] * sum(_seconds(source, at) for source in task.chain[1:])


def _particle_seconds(channel: Channel, receiver: str, duration: float, bins: int) -> float:
    """Of one particle, over `duration` (s) with `bins` result times, under a moderate drift."""
    counter = RECEIVERS[receiver]
    if mixing_length := channel.geometry.mixing_length:
        mixing_times = duration * channel.diffusion / mixing_length**2
        # Short steps run until the cloud is nearly Gaussian, and after that for about a mixing time at each result.
        steps = 200 + 2 * bins + 250 * min(mixing_times, 16 + (0 if counter.binds else bins))
        return 5e-9 * steps
    if not (counter.binds or channel.bodies):
        return 3e-9 * (1 + bins)
    spread = math.log2(2 + duration / channel.diffusion_time)  # Steps lengthen as a particle wanders off.
    if set(channel.extensions) <= {"tx_radius", "release_duration"}:
        return 3e-8 * spread
    releases = 0.0
    if counter.releases and channel.binding_rate and channel.unbinding_rate:
        rebindings = channel.binding_rate * channel.rx_radius / channel.diffusion
        releases = min(channel.unbinding_rate * duration, 1 + rebindings)
    return 2e-7 * (spread**2 + releases)


def _phases(recipe: Recipe, at: _Sample, most: int = _MOST_PHASES) -> int:
    """The flow's phases that the releases meet, up to the `most` that count."""
    period = at.first.get("flow_period") if recipe.flow is None else recipe.flow.repeats_after
    if not (recipe.running_phase and period):
        return 1
    step = at.first["symbol_duration"] / period
    simple = Fraction(step).limit_denominator(most)
    return simple.denominator if math.isclose(simple, step) else most


def _factor(applies: Any, factor: Any) -> Any:
    return np.where(applies, factor, 1.0)


def _solve_seconds(recipe: Recipe, at: _Sample) -> Any:
    peclet = abs(at.channel.mobility) * np.sqrt(at["xi"] / at["symbol_duration"]) * at["rx_radius"] / at["diffusion"]
    try:
        per_solve = coverage_of(at.channel, RECEIVERS[recipe.receiver]).seconds(at.channel, peclet)
    except InputError:  # No solver covers it, so it is left to the particles.
        return 1.0
    for_times = at["samples"] ** 0.2 * _factor(at["clock_error"] > 0, 2.2) * _factor(at["sensor_lag"] > 0, 1.7)
    return per_solve * for_times * _phases(recipe, at) * (1 + len(recipe.interferers))


def _detect_seconds(recipe: Recipe, at: _Sample) -> Any:
    """Of one point's error rates, by the engine that it needs, and of any paths of ions that are seen again."""
    is_fixed = at["detector"] == grid_value("detector", "fixed_threshold")
    known = np.where(is_fixed, 0, at["memory"])
    is_one_count = (at["samples"] == 1) & (at["levels"] == 2) & ~np.asarray(is_fixed) & (not recipe.interferers)
    for name in ("clock_error", "sensor_lag", "sensor_noise", "release_spread"):
        is_one_count = is_one_count & (at[name] == 0)
    for_counts = 2e-4 * (10 + 2 ** np.minimum(known, 9))
    for_sums = (
        _sum_seconds(recipe, at, known) * _phases(recipe, at, AVERAGED_PHASES)
        + _path_seconds(recipe, at) * _phases(recipe, at) ** 0.7
    )
    return np.where(is_one_count, for_counts * _phases(recipe, at) ** 0.7, for_sums)


def _sum_seconds(recipe: Recipe, at: _Sample, known: Any) -> Any:
    """Of the general engine at one flow phase, for a detector that is told so many `known` symbols."""
    # Many ions resolve more of the releases that have not decayed, and a clock's error into more offsets.
    resolved_ions = np.minimum(at["molecules"], 0.01 / (at["sensor_noise"] ** 2 + 1e-60))
    lasting = known + 3 + 27 / (at["degradation"] * at["symbol_duration"] + 1e-9)
    releases = np.minimum(np.minimum(known + 10 + resolved_ions**0.33, lasting), 240) * (1 + len(recipe.interferers))
    clock_share = at["clock_error"] / at["symbol_duration"]
    offsets = _factor(clock_share > 0, np.minimum(4 + 5 * np.sqrt(resolved_ions * clock_share), 300))
    on_releases = 6e-6 * releases * offsets * _factor(at["release_spread"] > 0, 2.7) * (at["levels"] / 2) ** 0.5
    on_histories = 0.0038 * 1.15 ** np.minimum(known * np.log2(at["levels"]), 5) * (at["levels"] / 2) ** 0.3
    searches_levels = (recipe.level_shares == OPTIMAL) & (np.asarray(at["levels"]) > 2)
    tries = _factor(at["samples"] > 1, 2.8) * _factor(searches_levels, 6) * _factor(at["sensor_lag"] > 0, 2.5)
    return tries * (on_releases + on_histories)


def _path_seconds(recipe: Recipe, at: _Sample) -> Any:
    """Of following single ions, which a measured pulse and a receiver that keeps its ions do without."""
    receiver = RECEIVERS[recipe.receiver]
    if recipe.pulse or (receiver.binds and not receiver.releases):
        return 0.0
    has_lag = at["sensor_lag"] > 0
    are_walked = receiver.binds or at.channel.geometry.has_neighbours
    per_source = 0.04 if are_walked else 0.009 * _factor(has_lag, 2.2)
    per_source = per_source * at["samples"] ** 0.25 * _factor(at["clock_error"] > 0, 1.5)
    return np.where(has_lag | (at["samples"] > 1), per_source, 0) * (1 + len(recipe.interferers))
