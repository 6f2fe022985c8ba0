"""A slow release and a lagging sensor serve any propagator, and so do the defaults of `Propagator`."""

import numpy as np
import pytest
from scipy.stats import ncx2

import famc
from famc.cir.coverage import coverage_of
from famc.cir.models import propagator_for
from famc.cir.propagator import Propagator, Steering
from famc.cir.smoothing import over_births
from famc.cir.wrappers import LaggingSensor, SlowRelease
from famc.model.drift import STILL
from famc.model.piecewise import axial_drift
from famc.model.receivers import ABSORBING, PASSIVE

RATE = 3.0  # 1/s
DURATION = 0.2  # s
TIMES = np.array([0.3, 0.6, 1.0])
TOLERANCES = np.full(3, 1e-7)
SLOW = famc.Channel(release_duration=DURATION)
# The mean of exp(-RATE·(t - birth)) over the births.
MEAN_DECAY = np.exp(-RATE * TIMES) * np.expm1(RATE * DURATION) / (RATE * DURATION)


class Filling(Propagator):
    """The response 1 - exp(-RATE·t), whatever the drift."""

    coverage = coverage_of(famc.Channel(), PASSIVE)

    def response(self, times, tolerance):
        left = np.exp(-RATE * times)
        return famc.Response(times, 1 - left, RATE * left, np.zeros(len(times)))


@pytest.mark.parametrize("drift", [STILL, famc.CosineFlow()], ids=["by convolution", "birth by birth"])
def test_a_slow_release_is_the_mean_over_births(drift):
    held, _ = SlowRelease.of(Filling, SLOW, drift, PASSIVE).shares(TIMES, TOLERANCES)
    arrived, _ = SlowRelease.of(Filling, SLOW, drift, ABSORBING).shares(TIMES, TOLERANCES)
    assert held == pytest.approx(1 - MEAN_DECAY, abs=1e-7)
    assert arrived == pytest.approx(np.diff(1 - MEAN_DECAY, prepend=0), abs=1e-7)


def test_times_within_a_long_release_and_long_after_it_each_get_the_births_that_they_need():
    duration, flow = 0.5, famc.CosineFlow(2e-5, 0.7)
    times = np.append(np.linspace(0.03, 0.6, 12), np.linspace(1.2, 6, 30))
    slow = propagator_for(famc.Channel(distance=16e-6, release_duration=duration), flow, PASSIVE)
    shares, errors = slow.shares(times, np.full(len(times), 1e-7))

    nodes, weights = np.polynomial.legendre.leggauss(400)
    spans = np.minimum(times, duration)[:, None]
    births = spans * (nodes + 1) / 2
    variances = 2 * SLOW.diffusion * (times[:, None] - births)
    offsets = flow.displacement(times)[:, :1] - flow.displacement(births)[..., 0] - 16e-6
    inside = ncx2.cdf(SLOW.rx_radius**2 / variances, 3, offsets**2 / variances)
    assert errors.max() <= 1e-7
    assert (abs(shares - inside * spans @ weights / (2 * duration)) <= errors + 1e-10).all()


def test_a_sensor_is_a_first_order_filter():
    lag = 0.1
    response = LaggingSensor(Filling(famc.Channel(), STILL, PASSIVE), lag).response(TIMES, 1e-7)
    expected = 1 - (np.exp(-RATE * TIMES) - RATE * lag * np.exp(-TIMES / lag)) / (1 - RATE * lag)
    assert response.probability == pytest.approx(expected, abs=1e-7)
    assert response.density == pytest.approx((1 - np.exp(-RATE * TIMES) - expected) / lag, abs=1e-5)


def test_a_propagator_without_a_gradient_says_so():
    steering = Steering(famc.Waveform([0, 1], [100]), np.array([200.0]))
    with pytest.raises(famc.InputError, match="no gradient"):
        Filling(famc.Channel(), STILL, PASSIVE).linearise(steering, TIMES, 1e-4)


@pytest.mark.parametrize(("duration", "lag"), [(0.5, 0.0), (0.0, 0.5), (0.1, 0.5)])
def test_a_gradient_does_not_miss_a_narrow_pulse(duration, lag):
    """The cloud crosses the receiver in 4 ms, at an age of about 0.77 s."""
    channel = famc.Channel(diffusion=1e-11, distance=4e-3, release_duration=duration)
    flow = famc.constant_drift([5.1e-3, 0, 0])
    waveform = famc.Waveform([0, 2], [1000])
    times = np.array([1.0])
    whole_drift = flow + waveform.drift(channel.mobility)
    expected, _ = propagator_for(channel, whole_drift, PASSIVE, lag).shares(times, np.array([1e-7]))

    steering = Steering(waveform, np.array([2000.0]))
    respond = propagator_for(channel, flow, PASSIVE, lag).linearise(steering, times, 1e-4)
    assert expected > 1e-3
    assert respond(np.array([1000.0]))[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("lag", [1e-13, 0.01, 0.3])
def test_many_close_readings_of_a_lagging_sensor_keep_their_values_and_their_gradient(lag):
    channel = famc.Channel()
    waveform = famc.Waveform([0, 0.3, 2], [2000, -500])
    times = np.linspace(0.1, 0.6, 400)
    expected, _ = propagator_for(channel, waveform.drift(channel.mobility), PASSIVE, lag).shares(
        times, 1e-7 + 0 * times
    )

    fields = np.array(waveform.fields)
    respond = propagator_for(channel, STILL, PASSIVE, lag).linearise(Steering(waveform, 2 * abs(fields)), times, 1e-4)
    read, pull_back = respond(fields)
    assert read == pytest.approx(expected, rel=0.02)
    by_difference = [times @ (respond(fields + step)[0] - respond(fields - step)[0]) / 2 for step in np.eye(2)]
    assert pull_back(times) == pytest.approx(by_difference, rel=1e-4)


@pytest.mark.parametrize("lag", [1e-15, 1e-12, 1e-9])
def test_a_lag_that_is_lost_in_rounding_reads_the_count_even_as_the_field_jumps(lag):
    channel = famc.Channel()
    drift = famc.Waveform([0, 0.058, 3], [3800, 0]).drift(channel.mobility) + famc.constant_drift([2e-6, 0, 0])
    times = 0.058 + 3 * np.arange(6)
    read, error = propagator_for(channel, drift, PASSIVE, lag).shares(times, np.full(6, 2e-5))
    held = famc.impulse_response(channel, drift, times, receiver="passive", tolerance=1e-7)
    delayed = 3 * lag  # The sensor is late by its lag, and the share changes by under 3 a second.
    assert (np.abs(read - held.probability) <= error + held.error + delayed).all()


@pytest.mark.parametrize("first_time", [1.015, 1.019])
def test_a_late_slot_is_right_though_the_one_before_it_ends_in_the_first_sharp_arrivals(first_time):
    """Against a tube's flow without diffusion, whose first ions arrive at an age of 1 s."""
    channel = famc.Channel(tube_radius=1e-3, distance=0.1, rx_radius=0.005, release_duration=1)
    times = np.array([first_time, 4, 5, 6, 7, 8, 9])

    def slots_at_once(cohorts):
        arrived = [1 - 1 / np.maximum(cohort.ages, 1) ** 2 for cohort in cohorts]
        return [np.array([np.diff(shares, prepend=0), 0 * shares]) for shares in arrived]

    def integral(ages):
        return np.maximum(ages, 1) + 1 / np.maximum(ages, 1) - 2

    drift = axial_drift([0, 8.5], [0.05, 0.04])
    slots, _ = over_births(slots_at_once, channel, drift, times, np.full(7, 2e-5))
    assert slots == pytest.approx(np.diff(integral(times) - integral(times - 1), prepend=0), abs=2e-5)
