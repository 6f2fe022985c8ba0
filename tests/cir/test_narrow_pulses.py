"""A slow release and a lagging sensor find a pulse however narrow, late or frequent it is."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import famc
from famc.cir.models import counted_shares
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift
from famc.model.receivers import PASSIVE

pytestmark = pytest.mark.filterwarnings("ignore:.*is implausible")
TOLERANCE = 1e-8  # in open water


def inside(channel, carried, age):
    """The share of a Gaussian cloud in a tube's slab, or in a sphere."""
    spread = np.sqrt(2 * channel.diffusion * age)
    offset = np.abs(carried - channel.distance) / spread + 1e-6
    radius = channel.rx_radius / spread
    share = ndtr(radius - offset) - ndtr(-radius - offset)
    if not channel.tube_radius:
        rim = np.exp(-((radius - offset) ** 2) / 2) - np.exp(-((radius + offset) ** 2) / 2)
        share -= rim / (offset * np.sqrt(2 * np.pi))
    return share * np.exp(-channel.degradation * age)


def midpoints(end, count=200_000):
    return end * (np.arange(count) + 0.5) / count


def narrow_pulse(seed, *, reverses):
    """A field takes the cloud through the receiver at 100 s, and if it `reverses`, back and forth every 60 s."""
    rng = np.random.default_rng(seed)
    distance = 10 ** rng.uniform(-2, -1)
    spread = distance * 10 ** rng.uniform(-4.3, -3.3)
    channel = famc.Channel(
        diffusion=spread**2 / 200,
        distance=distance,
        rx_radius=spread * 10 ** rng.uniform(-0.5, 1),
        tube_radius=40e-6 if seed % 2 else None,
    )
    starts, signs = ([0, 130, 190, 250], [1, -1, 1, -1]) if reverses else ([0], [1])
    return channel, FieldDrift(axial_drift(starts, signs), distance / 100), rng


def test_a_capillarys_pulse_is_the_share_of_the_release_that_fits_in_the_receiver():
    channel = famc.Channel(
        diffusion=3e-10, field_mobility=5e-8, tube_radius=40e-6, rx_radius=5e-5, distance=0.3, release_duration=20
    )
    link = famc.Link(
        channel=channel, receiver="passive", flow=None, molecules=6000, symbol_duration=400, sampling_time=210
    )
    slots = famc.slot_probabilities(link, famc.Waveform([0, 400], [3e4]))
    assert slots.probabilities[0] == pytest.approx(1 / 300, rel=1e-3)
    assert famc.error_rates(link, slots).bep == pytest.approx(9.97e-10, rel=0.02, abs=0)


@pytest.mark.parametrize(("seed", "reverses"), [(0, False), (0, True), (2, True), (4, True), (1, True)])
def test_a_lagging_sensor_remembers_every_passage(seed, reverses):
    channel, drift, rng = narrow_pulse(seed, reverses=reverses)
    time, lag = rng.uniform(230, 300), rng.uniform(50, 200)
    ages = midpoints(time)
    response = inside(channel, drift.displacement(ages)[:, 0], ages)
    expected = np.mean(response * np.exp((ages - time) / lag)) * time / lag
    tolerance = 4e-5 if channel.tube_radius else TOLERANCE
    assert expected > 2 * tolerance
    for times in ([time], [time, 37 * time]):
        shares, errors = counted_shares(channel, drift, np.array(times), PASSIVE, np.full(len(times), tolerance), lag)
        assert abs(shares[0] - expected) <= errors[0] + 1e-6 * expected
        assert errors[0] <= tolerance


@pytest.mark.parametrize(("seed", "reverses"), [(0, False), (0, True), (2, True), (4, True), (1, False)])
def test_a_slow_release_has_the_few_ions_that_are_passing(seed, reverses):
    channel, drift, rng = narrow_pulse(seed, reverses=reverses)
    channel = replace(channel, release_duration=25)
    time = rng.uniform(137, 158) if reverses else rng.uniform(102, 123)
    births = midpoints(25)
    carried = (drift.displacement(np.array([time])) - drift.displacement(births))[:, 0]
    expected = inside(channel, carried, time - births).mean()
    tolerance = 4e-5 if channel.tube_radius else TOLERANCE
    assert expected > 2 * tolerance
    for times in ([time], [time, 37 * time]):
        response = famc.impulse_response(channel, drift, times, receiver="passive", tolerance=tolerance)
        assert abs(response.probability[0] - expected) <= response.error[0] + 1e-6 * expected


def test_a_long_release_of_short_lived_ions_is_seen_through_its_youngest():
    channel = famc.Channel(degradation=20, release_duration=200)
    drift = famc.CosineFlow(1e-6, 7.0)
    ages = midpoints(2)
    carried = (drift.displacement(np.array([120.0])) - drift.displacement(120 - ages))[:, 0]
    expected = inside(channel, carried, ages).mean() * 2 / 200
    response = famc.impulse_response(channel, drift, [120, 300], receiver="passive", tolerance=1e-8)
    assert response.probability[0] == pytest.approx(expected, rel=0.01, abs=0)
