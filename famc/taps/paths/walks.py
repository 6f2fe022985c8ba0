"""Paths of ions that meet surfaces: a reversible receiver, bodies or a wall."""

import math

import numpy as np

from famc.core.arrays import Floats
from famc.montecarlo.emission import draw_in_ball
from famc.montecarlo.methods import solid_spheres
from famc.taps.paths.cases import Case, Paths
from famc.taps.paths.chance import resample
from famc.taps.paths.sensor import sensor_of
from famc.taps.paths.splitting import walk
from famc.taps.paths.steps import Ensemble, Scene, empty_lanes
from famc.taps.paths.tracks import track_of

_IONS = 4  # for each path
_STEP_BIAS = 0.01
_LAGGED_STEP_BIAS = 0.02  # A sensor would also see the brief exits that a step passes over.
_BOOSTED_RATE = 0.5  # κr/D, up to which a weaker binding rate is raised
_DISPLACEMENT_ERROR = 3e-3  # of a smooth drift that is cut into pieces, in receiver radii
_MEMORIES = 4  # lags and stays on the receiver, after which under 2% of either is left
_LEAST_STAGES = 6
_MOST_STAGES = 64


def draw_walks(case: Case, paths: int, rng: np.random.Generator) -> Paths:
    """So many `paths` for each anchor."""
    samples = len(case.ages)
    ions = _walked_ions(case, _IONS * paths * samples, rng)
    seen = np.flatnonzero(ions.gains @ np.ones(samples, np.float32))
    masses = np.multiply(ions.gains[seen].T, ions.weights[seen], order="C")
    anchors = masses.any(axis=1)
    chosen = seen[resample(masses[anchors], paths, rng)]
    readings = np.zeros((samples, paths, samples), np.float32)
    readings[anchors] = ions.gains.take(chosen, axis=0)
    family = np.zeros((samples, paths), np.int64)
    family[anchors] = ions.ancestors[chosen]
    return Paths(readings, family, _LAGGED_STEP_BIAS if case.lag else _STEP_BIAS)


def _walked_ions(case: Case, count: int, rng: np.random.Generator) -> Ensemble:
    channel = case.channel
    scene = _scene(case)
    rate = _BOOSTED_RATE if scene.passive else min(scene.spheres[0, 4], _BOOSTED_RATE)
    places = np.ascontiguousarray(draw_in_ball(channel, rng, count).T) / channel.rx_radius
    places[0] -= channel.distance / channel.rx_radius
    ions = Ensemble(
        places=places,
        clocks=channel.release_duration / channel.diffusion_time * rng.random(count),
        gains=np.zeros((count, len(case.ages)), np.float32),
        weights=np.ones(count),
        boosts=np.full(count, _BOOSTED_RATE - rate),
        ancestors=np.arange(count),
    )
    spare = Ensemble(*map(np.empty_like, ions))
    walked: Ensemble = walk(scene, ions, spare, empty_lanes(), _stages(scene), rate / _BOOSTED_RATE, rng)
    return walked


def _scene(case: Case) -> Scene:
    channel = case.channel
    unit = channel.diffusion_time
    end = case.ages[-1]
    edges = case.drift.pieces(end, _DISPLACEMENT_ERROR * channel.rx_radius)
    contrast = (channel.rx_conductivity_ratio - 1) / (channel.rx_conductivity_ratio + 2) if case.receiver.binds else 0
    field = case.drift.field_part
    flow = case.drift.flow_part
    speed = field.peak_speed(end) * max(1 + 2 * contrast, 1 - contrast) + flow.peak_speed(end)
    stay = 1 / channel.unbinding_rate if case.receiver.binds and channel.unbinding_rate else 0.0
    return Scene(
        spheres=solid_spheres(channel, case.receiver),
        passive=not case.receiver.binds,
        field=track_of(field, edges, channel),
        flow=track_of(flow, edges, channel),
        contrast=float(contrast),
        no_slip=bool(channel.no_slip and case.receiver.binds),
        speed=float(channel.peclet(speed)),
        unbinding=float((channel.unbinding_rate or 0) * unit),
        decay=float(channel.degradation * unit),
        sensor=sensor_of(case),
        forgotten_until=float((case.ages[0] - _MEMORIES * (case.lag + stay) - channel.diffusion_time) / unit),
    )


def _stages(scene: Scene) -> Floats:
    """When to split: evenly, so often that decay leaves some ions, and ever more often as the first sample nears."""
    ages = scene.sensor.ages
    end = ages[-1]
    count = min(max(math.ceil(scene.decay * end), _LEAST_STAGES), _MOST_STAGES)
    first = ages[ages > 0][0]
    waits = first / 3.0 ** np.arange(2, 12)
    return np.unique(np.concatenate([end * np.arange(1, count) / count, first - waits[waits > 0.05]]))
