"""Rough CPU times (s) on a desktop core. They size the jobs, and alter no result."""

import math
from typing import Any

import numpy as np

from famc.cir.coverage import coverage_of
from famc.core.arrays import Floats, Ints
from famc.core.errors import InputError
from famc.model.channel import Channel
from famc.model.receivers import RECEIVERS
from famc.model.scales import diffusion_peak_time
from famc.pipeline.task import Task
from famc.study.axes import AXES, channel_at
from famc.study.sweep import Recipe

START_UP = 1.0  # of a job that loads the solvers
_PHASES = 8  # that a running phase solves
_SEARCH_STEPS = {"optimal": 10, "auto": 8, "find": 8}  # each as long as a solve


def seconds(task: Task[Any], rows: Ints) -> Floats:
    """For each of some rows of a task's grid."""
    if task.stage == "drift":  # Its point may name no channel to sample.
        return np.full(len(rows), 1e-3)
    return np.broadcast_to(_seconds(task, _Sample(task, rows)), len(rows))


class _Sample:
    """Settings at the rows in question, and one channel that stands for them all."""

    def __init__(self, task: Task[Any], rows: Ints) -> None:
        self.grid, self.rows = task.grid, rows
        widest = task.source.grid if task.source and task.spans else task.grid
        self.first = next(widest.points(np.zeros(1, int)))
        if isinstance(task.order, Recipe):
            self.first |= next(iter(task.order.across))
        owners = [getattr(each.order, name, each.order) for each in task.chain for name in ("release", "recipe")]
        self.channel = channel_at(self.first, next((each.bodies for each in owners if hasattr(each, "bodies")), ()))

    def __getitem__(self, name: str) -> Any:
        if name in self.grid.names and len(self.grid.group_of(name)) > 1:
            return self.grid.column(name, self.rows)
        return self.first.get(name, AXES[name].default)


def _seconds(task: Task[Any], at: _Sample) -> Any:
    order = task.order
    match task.stage:
        case "cir":
            return 0.2
        case "fit":
            return 3.0 if order.bits is None else 10.0
        case "validity":
            return 0.02
        case "particles":
            duration = order.release.duration or 20 * diffusion_peak_time(at.channel)
            each = _particle_seconds(at.channel, order.receiver, duration, order.release.bins)
            return each * order.model.particles / order.parts
        case "waveform":
            return 1e-4
        case "optimise":
            steps = _SEARCH_STEPS["optimal"] if order.designer.make is None else 1
            steps *= _SEARCH_STEPS["auto"] if order.auto else 1
            return (0.01 + _solve_seconds(order, at)) * steps * order.across.size
        case "solve" if order.model.name == "monte_carlo":
            each = _particle_seconds(at.channel, order.recipe.receiver, 100 * at.first["symbol_duration"], 100)
            return each * order.model.particles * _phases(order.recipe)
        case "solve":
            return _solve_seconds(order.recipe, at) * (3 if order.curve else 1)
        case "detect":
            return 2e-4 * (6 + 2 ** np.minimum(at["memory"], 11)) * _phases(order)
        case "fragility":
            return 11 * _solve_seconds(order.recipe, at)
        case "bitstream":
            return 0.01 + 1e-7 * order.bitstream.max_bits * (at["memory"] + 1)
    return _SEARCH_STEPS["find"] * sum(_seconds(each, at) for each in task.chain[1:])


def _particle_seconds(channel: Channel, receiver: str, duration: float, bins: int) -> float:
    """Of one particle, over `duration` (s) with `bins` result times, under a moderate drift."""
    counter = RECEIVERS[receiver]
    if channel.tube_radius is not None:
        mixing_times = duration * channel.diffusion / channel.tube_radius**2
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
        each = coverage_of(at.channel, RECEIVERS[recipe.receiver]).seconds(at.channel, peclet)
    except InputError:  # No solver covers it, so it is left to the particles.
        return 1.0
    return each * _phases(recipe) * (1 + len(recipe.interferers)) * np.where(at["clock_error"] > 0, 3, 1)
