"""Samples that see the same ions, and sensors that average them, against plain walks that share no code with famc."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import famc
from famc.detection.streams.shared_counts import SharedCounts
from famc.taps.paths import groups

RADIUS = 1e-5
DIFFUSION = 7.5e-10


def link(flow=0.0, receiver="passive", channel=None, **settings):
    channel = famc.Channel(**{"distance": 16e-6} | (channel or {}))
    return famc.Link(channel=channel, flow=famc.constant_drift([flow, 0, 0]), receiver=receiver, **settings)


WINDOW = {"samples": 6, "window_length": 0.18}
LAG = {"sensor_lag": 0.05, "sampling_time": 0.15}
STICKY = {"binding_rate": 1e-4, "unbinding_rate": 15}
TUBE = {"tube_radius": 2e-5, "tx_radius": 2e-5, "distance": 6e-5}
LABORATORY = {"tube_radius": 1e-3, "tx_radius": 1e-3, "distance": 0.1, "rx_radius": 0.01}
NEIGHBOURS = {"wall_distance": 11e-6, "bodies": (famc.Body("sink", (0, 17e-6, 0), 6e-6),)}
TURNING = famc.PeriodicDrift(famc.PiecewiseDrift([0, 0.04], [[5e-4, 0, 0], [-3e-4, 0, 0]]), 0.08)
PULSING = famc.CosineFlow(peak=3e-4, period=0.1)
LINKS = {
    "decay": link(channel={"degradation": 8}, **WINDOW),
    "slow ball in a flow": link(1e-4, channel={"release_duration": 0.1, "tx_radius": 4e-6}, **WINDOW),
    "lag": link(channel={"degradation": 4}, **LAG),
    "lag and samples": link(1e-4, sensor_lag=0.03, **WINDOW),
    "tube": link(5e-4, channel=TUBE, **WINDOW),
    "tube with a lag": link(5e-4, channel=TUBE, **LAG),
    "laboratory tube": link(0.5, channel=LABORATORY, sensor_lag=0.02, **WINDOW),
    "neighbours": link(channel=NEIGHBOURS, **WINDOW),
    "wall with a lag": link(channel={"wall_distance": 11e-6, "degradation": 4}, **LAG),
    "reversible": link(receiver="reversible", channel=STICKY | {"degradation": 5}, **WINDOW),
    "reversible, no slip": link(2e-4, "reversible", STICKY | {"no_slip": True}, **LAG),
    "lag in a turning flow": replace(link(sensor_lag=0.02, **WINDOW), flow=TURNING),
    "slow release in a pulsing flow": replace(link(channel={"release_duration": 0.1}, **LAG), flow=PULSING),
    "reversible in a turning flow": replace(link(0, "reversible", STICKY, **WINDOW), flow=TURNING),
    "wall in a pulsing flow": replace(link(channel={"wall_distance": 11e-6}, **WINDOW), flow=PULSING),
}


def released(channel, ions, rng):
    """Evenly in the transmitter's ball, or in its disc across a tube."""
    places = rng.uniform(-1, 1, (3 * ions, 3)) * [channel.tube_radius is None, 1, 1]
    places = places[np.linalg.norm(places, axis=1) < 1][:ions].T * channel.tx_radius
    places[0] -= channel.distance
    return places


def velocity(link, places, time):
    flow = link.flow.velocity(time)[:, None]
    if link.channel.tube_radius:
        return flow * 2 * (1 - (places[1] ** 2 + places[2] ** 2) / link.channel.tube_radius**2)
    if link.channel.no_slip:
        q = RADIUS / np.linalg.norm(places, axis=0)
        normal = places * q / RADIUS
        outward = normal * normal[0] * flow[0]
        return outward * (1 - 1.5 * q + 0.5 * q**3) + (flow - outward) * (1 - 0.75 * q - 0.25 * q**3)
    return flow


def walk(link, ions=20_000, step=5e-4):
    """[ion, sample], by small fixed steps with mirror reflections, and Erban and Chapman's chance of binding."""
    channel = link.channel
    rng = np.random.default_rng(5)
    places = released(channel, ions, rng)
    births = channel.release_duration * rng.random(ions)
    alive = np.ones(ions, bool)
    bound = np.zeros(ions, bool)
    sensor = np.zeros(ions)
    readings = []
    for number in range(1, round(link.readout.times[-1] / step) + 1):
        free = (births < (number - 0.5) * step) & ~bound
        noise = math.sqrt(2 * DIFFUSION * step) * rng.standard_normal(places.shape, np.float32)
        places += free * (velocity(link, places, (number - 0.5) * step) * step + noise)
        if channel.degradation:
            alive &= ~free | (rng.random(ions) > channel.degradation * step)
        if channel.wall_distance:
            places[1] = np.abs(places[1] + channel.wall_distance) - channel.wall_distance
        for body in channel.bodies:  # Steps miss crossings, which a larger sphere makes up for.
            gap = np.linalg.norm(places - np.array(body.centre)[:, None], axis=0) - body.radius
            alive &= gap > 0.5826 * math.sqrt(2 * DIFFUSION * step)
        if channel.tube_radius:
            places[1:] *= np.minimum(2 * channel.tube_radius / np.hypot(*places[1:]) - 1, 1)
        distance = np.abs(places[0]) if channel.tube_radius else np.linalg.norm(places, axis=0)
        inside = distance < channel.rx_radius
        if link.receiver == "reversible":
            places *= np.maximum(2 * RADIUS / distance - 1, 1)
            chance = rng.random(ions)
            binds = inside & free & (chance < channel.binding_rate * math.sqrt(math.pi * step / DIFFUSION))
            bound = binds | (bound & (chance > channel.unbinding_rate * step))
            inside = bound
        sensor += (-math.expm1(-step / link.sensor_lag) if link.sensor_lag else 1) * ((inside & alive) - sensor)
        if np.isclose(number * step, link.readout.times).any():
            readings.append(sensor.copy())
    return np.transpose(readings)


@functools.cache
def slots_of(link):
    return famc.slot_probabilities(link, None, tolerance=1e-3)


def own_paths(link):
    """The shares [sample] of a symbol's own release, its paths' summed readings [anchor, path], and their error."""
    taps = slots_of(link).readings.sender
    group = taps.sightings.groups[taps.own]
    return taps.shares[0, :, 0, taps.own], taps.sightings.readings[group].sum(axis=2), taps.sightings.error[group]


@pytest.mark.parametrize("name", LINKS)
def test_paths_give_the_moments_of_a_plain_walk(name):
    shares, sums, error = own_paths(LINKS[name])
    walked = walk(LINKS[name], ions=10_000, step=1e-3).sum(axis=1)
    size = (walked**2).sum() / walked.sum()
    noise = np.linalg.norm(walked * (walked - size)) / walked.sum()
    assert error < 0.06
    assert shares @ sums.mean(axis=1) / shares.sum() == pytest.approx(size, abs=error * size + 3 * noise)
    if not LINKS[name].sensor_lag:
        ever_seen = shares @ (1 / sums).mean(axis=1)
        assert ever_seen / shares.sum() == pytest.approx((walked > 0).sum() / walked.sum(), rel=0.06)


def chain_moments(link):
    """E[Y²]/E[Y] and P(Y > 0)/E[Y] for the summed reading Y of a reversible receiver in still water.

    Only the distance from the centre matters, so an ion is a Markov chain on shells, and one state for being bound.
    """
    channel = link.channel
    faces = RADIUS * np.geomspace(1, 15, 201)
    middles = np.sqrt(faces[1:] * faces[:-1])
    volumes = np.diff(faces**3) / 3
    conductance = DIFFUSION * faces[1:-1] ** 2 / np.diff(middles)
    rates = np.diag([channel.unbinding_rate, *conductance / volumes[:-1]], 1)
    rates += np.diag([channel.binding_rate * RADIUS**2 / volumes[0], *conductance / volumes[1:]], -1)
    step = expm((rates - np.diag(rates.sum(axis=1))) * link.readout.times[0])
    by_count = np.zeros((link.samples + 1, len(rates)))
    by_count[0, 1 + np.searchsorted(middles, channel.distance)] = 1
    for _ in range(link.samples):
        by_count = by_count @ step
        by_count[:, 0] = np.roll(by_count[:, 0], 1)
    chances = by_count.sum(axis=1)
    counts = np.arange(len(chances))
    return chances @ counts**2 / (chances @ counts), chances[1:].sum() / (chances @ counts)


@pytest.mark.parametrize(("binding", "unbinding"), [(1e-4, 15), (1e-9, 8), (1e-7, 200), (2e-3, 300)])
def test_a_reversible_receiver_follows_a_markov_chain_however_weakly_it_binds(binding, unbinding):
    sticky = link(receiver="reversible", channel={"binding_rate": binding, "unbinding_rate": unbinding}, **WINDOW)
    shares, sums, error = own_paths(sticky)
    size, ever_seen = chain_moments(sticky)
    assert error < 0.08
    assert shares @ sums.mean(axis=1) / shares.sum() == pytest.approx(size, rel=error)
    assert shares @ (1 / sums).mean(axis=1) / shares.sum() == pytest.approx(ever_seen, rel=error)


def test_thirty_two_samples_see_as_few_ions_as_a_walk_does(monkeypatch):
    many = link(channel={"distance": 30e-6, "degradation": 8}, samples=32, window_length=0.4)
    _, usual_sums, usual_error = own_paths(replace(many, molecules=99))  # Slots are kept by their link.
    monkeypatch.setattr(groups, "PATHS", 8 * groups.PATHS)  # The usual number leaves a standard error of 1.4%.
    shares, sums, _ = own_paths(many)
    walked = walk(replace(many, channel=replace(many.channel, degradation=0)), ions=200_000, step=0.0125)
    first_seen = np.array(many.readout.times)[walked.argmax(axis=1)]
    ever_seen = np.mean(walked.any(axis=1) * np.exp(-8 * first_seen))
    assert shares @ (1 / sums).mean(axis=1) == pytest.approx(ever_seen, rel=0.03)
    assert shares @ (1 / usual_sums).mean(axis=1) == pytest.approx(ever_seen, rel=1.5 * usual_error)


@pytest.mark.parametrize("name", ["decay", "tube", "neighbours", "reversible"])
def test_a_tiny_lag_reads_whole_ions(name):
    shares, sums, error = own_paths(LINKS[name])
    _, lagged, lagged_error = own_paths(replace(LINKS[name], sensor_lag=1e-8))
    assert np.abs(lagged - np.rint(lagged)).mean() < 2e-3
    assert shares @ lagged.mean(axis=1) == pytest.approx(shares @ sums.mean(axis=1), rel=error + lagged_error)


def test_every_transmitter_has_paths_and_they_repeat():
    busy = famc.Link(
        receiver="passive",
        symbol_duration=0.3,
        samples=3,
        window_start=0.1,
        clock_error=0.02,
        interferers=(famc.Interferer("other", (0, 2e-5, 0), delay=0.25),),
    )
    first = famc.slot_probabilities(busy, None).readings
    groups._draw.cache_clear()
    again = famc.slot_probabilities(busy, None).readings
    for taps, same in zip((first.sender, *first.interferers), (again.sender, *again.interferers), strict=True):
        assert taps.sightings.groups.shape == taps.widths.shape
        assert (np.einsum("gapa->gap", taps.sightings.readings) == 1).all()
        assert np.array_equal(taps.sightings.readings, same.sightings.readings)


def test_slots_without_paths_are_refused():
    with pytest.raises(famc.InputError, match=r"sensor_lag .* slot_probabilities"):
        famc.error_rates(LINKS["lag"], replace(slots_of(LINKS["lag"]), detail=None))


@pytest.mark.parametrize("name", ["decay", "lag and samples"])
@pytest.mark.parametrize("ions", [30, 1e4, 1e19])
def test_drawn_readings_have_exact_means_and_the_paths_variance(name, ions):
    shares, sums, _ = own_paths(LINKS[name])
    sightings = slots_of(LINKS[name]).readings.sender.sightings
    draws = 40_000
    group = SharedCounts(sightings.readings[sightings.groups[0]])
    counts = group.draw(np.full(draws, ions), np.tile(shares, (draws, 1)), np.random.default_rng(2)) - ions * shares
    assert (np.abs(counts.mean(axis=0)) < 4 * counts.std(axis=0) / math.sqrt(draws)).all()
    variance = ions * (shares @ sums.mean(axis=1) - shares.sum() ** 2)
    assert counts.sum(axis=1).var() == pytest.approx(variance, rel=0.04)


@pytest.mark.parametrize("name", ["decay", "lag"])
def test_a_stream_scatters_as_walked_ions_do(name):
    sent = famc.simulate_stream(LINKS[name], slots_of(LINKS[name]), symbols=20_000)
    ones = sent.samples[sent.symbols == 1].sum(axis=1)
    walked = walk(LINKS[name], ions=30_000, step=2e-3).sum(axis=1)
    assert ones.var() / ones.mean() == pytest.approx(walked.var() / walked.mean(), rel=0.07)
