"""Rough CPU times (s) on a desktop core. They size the jobs, and alter no result."""

import math
from typing import Any

import numpy as np

from famc.cir.coverage import coverage_of
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.geometry import Body
from famc.model.models import MODELS
from famc.model.receivers import RECEIVERS
from famc.model.scales import diffusion_peak_time
from famc.pipeline.task import Task
from famc.study.axes import AXES, channel_at
from famc.study.scenario import Release
from famc.study.sweep import Recipe

START_UP = 1.0  # of a job that loads the solvers
_PHASES = 8  # that a running phase solves
_SCORING = 0.005  # of a fixed detector on one link
_SOLVES_FOR_DRAWS = 500  # that the descents of a design for the draws are as long as
_SEARCH_STEPS = {"optimal": 10, "auto": 8, "find": 8}  # each as long as a solve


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
        return self.first.get(name, AXES[name].default)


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
            return (0.01 + _solve_seconds(request, at)) * steps * request.across.size
        case "solve" if MODELS[request.model.name].is_statistical:
            duration = 100 * at.first["symbol_duration"]
            per_particle = _particle_seconds(at.channel, request.recipe.receiver, duration, 100)
            return per_particle * request.model.particles * _phases(request.recipe)
        case "solve":
            return _solve_seconds(request.recipe, at) * (3 if request.curve else 1)
        case "detect":
            return 2e-4 * (6 + 2 ** np.minimum(at["memory"], 11)) * _phases(request)
        case "fragility":
            return 11 * _solve_seconds(request.recipe, at)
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


def _phases(recipe: Recipe) -> int:
    return _PHASES if recipe.running_phase else 1


def _solve_seconds(recipe: Recipe, at: _Sample) -> Any:
    peclet = abs(at.channel.mobility) * np.sqrt(at["xi"] / at["symbol_duration"]) * at["rx_radius"] / at["diffusion"]
    try:
        per_solve = coverage_of(at.channel, RECEIVERS[recipe.receiver]).seconds(at.channel, peclet)
    except InputError:  # No solver covers it, so it is left to the particles.
        return 1.0
    return per_solve * _phases(recipe) * (1 + len(recipe.interferers)) * np.where(at["clock_error"] > 0, 3, 1)
