"""The parts that the paths of single ions are made of. tests/detection/test_shared_ions.py has whole paths."""

import numpy as np
import pytest
from scipy import stats

import famc
from famc.model.receivers import RECEIVERS
from famc.taps.paths import chance
from famc.taps.paths.bridges import draw_bridges
from famc.taps.paths.cases import Case
from famc.taps.paths.sensor import Sensor, add_stay, add_up
from famc.taps.paths.tracks import shift_at, track_of


def test_resampling_takes_each_index_as_often_as_its_weight_asks_to_within_one():
    rng = np.random.default_rng(1)
    weights = rng.exponential(size=(3, 200)) ** 4 * (rng.random((3, 200)) < 0.7) * [[1e-300], [1], [1e200]]
    for row, chosen in zip(weights, chance.resample(weights, 1000, rng), strict=True):
        assert np.abs(np.bincount(chosen, minlength=200) - 1000 * (row / row.sum())).max() < 1
        assert row[chosen].all()


def test_a_track_finds_its_pieces_however_they_crowd():
    rng = np.random.default_rng(2)
    starts = np.append(0, np.geomspace(1e-9, 1, 300))
    drift = famc.PiecewiseDrift(starts, rng.normal(0, 1e-4, (len(starts), 3)))
    channel = famc.Channel()
    track = track_of(drift, np.append(starts, 2), channel)
    times = np.concatenate([starts, np.geomspace(1e-10, 3, 500)])
    shifts = [shift_at(track, time) for time in times / channel.diffusion_time]
    assert shifts == pytest.approx(drift.displacement(times) / channel.rx_radius, rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("lag", [0.0, 0.01, 0.7])
def test_stays_are_read_as_the_sensor_integrates_them(lag):
    ages = np.array([-0.5, 1, 2, 2.5, 4, 6])
    stays = np.array([[0.2, 0.4], [0.9, 2.7], [3.1, 3.99], [5, np.inf]])
    sensor = Sensor(ages, lag, np.exp(-np.diff(ages, prepend=-np.inf) / (lag or 1e-9)))
    readings = np.zeros(len(ages))
    for start, end in stays:
        add_stay(sensor, readings, start, end)
    add_up(sensor, readings)
    since = np.maximum(ages[:, None, None] - stays, 0)
    assert readings == pytest.approx(np.diff(np.exp(-since / (lag or 1e-9))).sum(axis=(1, 2)), abs=1e-12)


@pytest.mark.parametrize(("age", "speed"), [(0.002, 0), (0.01, 3e-3), (0.01, 2.2e-3), (0.1, 0), (30, 0)])
def test_an_ion_is_seen_again_as_often_as_gaussians_say_wherever_its_cloud_is(age, speed):
    """The cloud is far outside, at the very centre, on the surface, about as wide as the receiver, and much wider."""
    channel = famc.Channel(distance=30e-6)
    wait = 0.002
    case = Case(channel, RECEIVERS["passive"], (age, age + wait), 0.0, famc.constant_drift([speed, 0, 0]))
    seen_again = draw_bridges(case, 40_000, np.random.default_rng(3)).readings[0, :, 1].mean()

    # Over the receiver, in cylindrical coordinates about the line to the transmitter.
    cells = (np.arange(400) + 0.5) / 400 * channel.rx_radius
    x, aside = np.meshgrid(np.append(-cells, cells), cells[1::3])
    exponent = -((x + channel.distance - speed * age) ** 2 + aside**2) / (4 * channel.diffusion * age)
    density = aside * np.exp(exponent - exponent.max()) * (np.hypot(x, aside) < channel.rx_radius)
    variance = 2 * channel.diffusion * wait
    stays = stats.ncx2.cdf(channel.rx_radius**2 / variance, 3, ((x + speed * wait) ** 2 + aside**2) / variance)
    assert seen_again == pytest.approx(np.average(stays, weights=density), abs=0.01)


@pytest.mark.parametrize("ages", [(400.0,), (400.0, 400.1)])
def test_a_lag_that_is_lost_in_rounding_reads_whole_ions(ages):
    case = Case(famc.Channel(), RECEIVERS["passive"], ages, 1e-15, famc.CosineFlow())
    readings = draw_bridges(case, 100, np.random.default_rng(4)).readings
    assert np.einsum("apa->ap", readings) == pytest.approx(1)
