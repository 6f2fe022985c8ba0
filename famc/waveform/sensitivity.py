"""Slot probabilities as differentiable functions of a waveform's fields."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.arrays import Floats, subdivide
from famc.cir.cloud import Cloud
from famc.cir.exact.path import Path, drift_frame
from famc.cir.exact.solver import converge, pose
from famc.cir.exact.steps import STABLE
from famc.cir.passive import sensing
from famc.link import Link
from famc.slots.models import counting_times, link_drift
from famc.waveform.field import Waveform

# Takes fields (V/m). Returns slot probabilities, and a map from weights on them to the gradient by the fields.
Sensitivity = Callable[[Floats], tuple[Floats, Callable[[Floats], Floats]]]


def slot_sensitivity(link: Link, around: Waveform, limits: Floats, phase: float, tolerance: float) -> Sensitivity:
    """For waveforms with the edges of `around`, and fields up to `limits` (V/m).

    The absorbing receiver's resolution is fixed, so that its result is smooth, and meets `tolerance` at `around`.
    """
    if link.receiver == "absorbing":
        return _absorbing(link, around, limits, phase, tolerance)
    times = counting_times(link, link.memory + 1)
    reference, shifts = link_drift(link, around, phase).displacement(times), _shifts(link, around, times)

    def passive(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        centre = reference + np.outer(shifts @ (fields - around.fields) - link.channel.distance, [1, 0, 0])
        probability, _, by_centre = sensing(link.channel, centre, times)
        return probability, lambda weights: (weights * by_centre[:, 0]) @ shifts

    return passive


def _shifts(link: Link, waveform: Waveform, times: Floats) -> Floats:
    """The displacement (m) at each time (s) per V/m in each piece."""
    starts, widths = np.array(waveform.edges[:-1]), np.diff(waveform.edges)
    cycles, rest = np.divmod(times[:, None], link.symbol_duration)
    return link.channel.field_mobility * (cycles * widths + np.clip(rest - starts, 0, widths))


def _absorbing(link: Link, around: Waveform, limits: Floats, phase: float, tolerance: float) -> Sensitivity:
    channel, unit = link.channel, link.channel.diffusion_time
    drift = link_drift(link, around, phase)
    cloud, outputs = Cloud(channel, drift), counting_times(link, link.memory + 1) / unit
    speeds = channel.peclet(channel.field_mobility) * limits
    speeds += channel.peclet(link.flow.peak_speed(outputs[-1] * unit))
    survey = cloud.survey(outputs[-1], 6)
    survey = np.append(min(survey[0] / 2, (cloud.distance - 1) / (8 * speeds.max())), survey)
    moves = np.vstack([np.diff(cloud.centre(survey), axis=0), [1, 0, 0]])
    path = Path(cloud, *drift_frame(moves), clearance=math.inf)
    problem = pose(path, survey, outputs, tolerance)

    # The search may put its whole budget into any one piece, and the march must stay stable if it does.
    widths = np.diff(problem.edges)
    middles = (problem.edges[:-1] + widths / 2) * unit % link.symbol_duration
    stiffness = widths * speeds[np.searchsorted(around.edges, middles, side="right") - 1] ** 2 / STABLE
    problem = replace(problem, edges=subdivide(problem.edges, np.maximum(1, np.ceil(stiffness))))
    scheme = problem.scheme(converge(problem, tolerance)[2])
    reference, along = path.centre(scheme.sample_times), path.frame[:, 0]
    shifts = _shifts(link, around, scheme.sample_times * unit) / channel.rx_radius

    def absorbing(fields: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        absorbed, pull_back = scheme.linearise(reference + np.outer(shifts @ (fields - around.fields), along), along)
        return np.diff(absorbed, prepend=0), lambda weights: pull_back(-np.diff(weights, append=0)) @ shifts

    return absorbing
