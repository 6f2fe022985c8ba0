"""The tube's solvers, against closed forms, limits, and values from an independent spectral prototype."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import jn_zeros, log_ndtr, ndtr

import famc
from benchmarks.tube_range import draw
from famc.cir.coverage import range_warning, refusal
from famc.cir.models import counted_shares, propagator_for
from famc.cir.propagator import Steering
from famc.model.drift import Advanced, FieldDrift
from famc.model.piecewise import axial_drift
from famc.model.receivers import ABSORBING, PASSIVE, RECEIVERS

pytestmark = pytest.mark.filterwarnings("ignore:.*is implausible")  # The limits need very long tubes.
R, D = 30e-6, 9e-10  # R²/D is 1 s.


def tube(gap, disc=1.0, half_length=0.25, **others):
    """Lengths are in tube radii."""
    lengths = {"tx_radius": disc * R, "rx_radius": half_length * R, "distance": (gap + half_length) * R}
    return famc.Channel(diffusion=D, tube_radius=R, **lengths, **others)


def flow(peclet):
    return axial_drift([0], [peclet * R])


def field(peclet):
    return FieldDrift(axial_drift([0], [1.0]), peclet * R)


def inverse_gaussian(gap, speed, diffusion, t):
    spread = np.sqrt(2 * diffusion * t)
    return ndtr((speed * t - gap) / spread) + np.exp(speed * gap / diffusion + log_ndtr(-(speed * t + gap) / spread))


def dispersing(period):
    """The dispersion by a flow that oscillates, over that by a slow one, from the Bessel modes."""
    rates = jn_zeros(1, 100) ** 2
    return 48 * np.sum(64 / rates / (rates**2 + (2 * np.pi / period) ** 2))


def in_slab(gap, half_length, centre, variance):
    return ndtr((gap + 2 * half_length - centre) / np.sqrt(variance)) - ndtr((gap - centre) / np.sqrt(variance))


@pytest.mark.parametrize(("gap", "speed"), [(0.05, 0), (1, 0), (1, -2), (2, 10), (0.3, 3000), (300, 1), (300, 300)])
def test_without_flow_the_plane_gives_the_inverse_gaussian(gap, speed):
    times = np.union1d(np.geomspace(0.01, 300, 20), np.linspace(0.99, 1.01, 4)) / (abs(speed) / gap + 1 / gap**2)
    found = famc.impulse_response(tube(gap), field(speed), times)
    assert (np.abs(found.probability - inverse_gaussian(gap, speed, 1, times)) <= found.error).all()
    assert found.error.max() <= 2e-5
    density = gap / np.sqrt(4 * np.pi * times**3) * np.exp(-((gap - speed * times) ** 2) / (4 * times))
    assert found.density == pytest.approx(density, abs=1e-3 * density.max())


def test_decay_before_the_plane():
    gap, speed, decay, times = 2, 3, 1.5, np.array([0.3, 0.7, 2, 500])
    faster = np.sqrt(speed**2 + 4 * decay)
    found = famc.impulse_response(tube(gap, degradation=decay), field(speed), times, tolerance=1e-8)
    expected = np.exp(gap * (speed - faster) / 2) * inverse_gaussian(gap, faster, 1, times)
    assert found.probability == pytest.approx(expected, abs=1e-8)


def test_without_flow_the_slab_holds_a_gaussian():
    times = np.geomspace(0.01, 100, 12)
    found = famc.impulse_response(tube(2, degradation=0.1), field(1), times, receiver="passive")
    expected = np.exp(-0.1 * times) * in_slab(2, 0.25, times, 2 * times)
    assert (np.abs(found.probability - expected) <= found.error + 1e-15).all()


@pytest.mark.parametrize("peclet", [10, 30])
def test_a_far_plane_meets_taylor_and_aris(peclet):
    # The law's own error falls as 1/√t, by the cloud's skew and its slow start.
    times = 100 + np.linspace(-6, 6, 7)
    found = famc.impulse_response(tube(100 * peclet), flow(peclet), times)
    expected = inverse_gaussian(100 * peclet, peclet, 1 + peclet**2 / 48, times)
    assert found.probability == pytest.approx(expected, abs=0.1 / np.sqrt(100))


@pytest.mark.parametrize(
    ("drift", "peclet", "mean_square"),
    [
        (flow(10), 10, 1),
        (flow(1e7), 1e7, 1),
        (famc.CosineFlow(2e3 * R, 100), 1e3, 1.5),  # The ions mix many times in a pulse,
        (famc.CosineFlow(2e3 * R, 0.25), 1e3, 1 + 0.5 * dispersing(0.25)),  # or feel only part of it.
    ],
)
def test_a_late_cloud_spreads_as_taylor_and_aris_say(drift, peclet, mean_square):
    time = 2000
    variance = 2 * time * (1 + mean_square * peclet**2 / 48)
    channel = tube(peclet * time - np.sqrt(variance), half_length=np.sqrt(variance))
    found = famc.impulse_response(channel, drift, [time], receiver="passive")
    assert found.probability == pytest.approx(ndtr(1) - ndtr(-1), abs=3e-4)


@pytest.mark.parametrize("disc", [1, 0.6])
@pytest.mark.parametrize("drift", [flow(1e7), famc.CosineFlow(2e7 * R, 7e-8)])
def test_a_fast_flow_draws_the_ions_along_its_streamlines(drift, disc):
    times = np.linspace(3e-8, 9e-7, 30)
    found = famc.impulse_response(tube(2, disc, half_length=0.5), drift, times, receiver="passive")
    front = 2 * drift.displacement(times)[:, 0] / R
    past = [np.clip((1 - x / front) / disc**2, 0, 1) for x in (2, 3)]
    assert found.probability == pytest.approx(past[0] - past[1], abs=1e-3)


def stepped(starts, volts_per_cm, speed):
    pulse = axial_drift(starts, 100 * np.array(volts_per_cm))
    return FieldDrift(pulse, famc.Channel().field_mobility) + axial_drift([0], [speed])


AXIS = famc.Channel(distance=200e-6, tube_radius=40e-6), stepped([0, 0.2], [30, -5], 200e-6), [0.3, 0.6, 1.2]
DISC = replace(AXIS[0], tx_radius=40e-6), *AXIS[1:]
UPSTREAM = (
    famc.Channel(distance=60e-6, tube_radius=100e-6, tx_radius=50e-6),
    stepped([0, 0.4], [25, 0], -30e-6),
    [0.2, 0.5, 2],
)


@pytest.mark.parametrize(
    ("case", "receiver", "expected"),
    [
        (AXIS, "absorbing", [0.00492248, 0.4407941, 0.9171943]),
        (AXIS, "passive", [0.003713645, 0.1460748, 0.06310967]),
        (DISC, "absorbing", [0.0009227977, 0.2019802, 0.7930704]),
        (DISC, "passive", [0.0006961975, 0.08137155, 0.0928597]),
        (UPSTREAM, "absorbing", [0.05133023, 0.4560245, 0.5702242]),
        (UPSTREAM, "passive", [0.03218696, 0.1766654, 0.05084955]),
    ],
)
def test_the_prototype(case, receiver, expected):
    found = famc.impulse_response(*case, receiver=receiver)
    # For a point release, the prototype's own series of about 20 Bessel modes swings by 1e-5 from one to the next.
    slack = 0 if case[0].tx_radius else 1e-5
    assert (np.abs(found.probability - expected) <= found.error + slack).all()
    assert found.error.max() <= 2e-5


@pytest.mark.parametrize(
    ("receiver", "channel", "drift", "time"),
    [
        ("absorbing", tube(2), famc.CosineFlow(8 * R, 0.3) + field(2), 0.31),
        ("passive", tube(2), famc.CosineFlow(8 * R, 0.3) + field(2), 0.31),
        ("passive", tube(2, 0, degradation=100), flow(1e3), 1.1e-3),  # a plug
        ("passive", tube(2), flow(1e5), 1.0001e-5),  # its front
        ("passive", tube(2), flow(1e5), 5e-5),  # its middle
        ("passive", tube(2, 0.5), flow(1e5) + field(3e4), 1.112e-5),  # its rear
        ("passive", tube(2), flow(1e4), 1e-3),  # the ring by the wall
    ],
)
def test_density_is_the_rate_of_change(receiver, channel, drift, time):
    times = time * (1 + np.array([-1e-5, 0, 1e-5]))
    found = famc.impulse_response(channel, drift, times, receiver=receiver)
    slope = (found.probability[2] - found.probability[0]) / (times[2] - times[0])
    assert abs(slope) * time > 1e-3
    assert found.density[1] == pytest.approx(slope, rel=2e-3)


@pytest.mark.parametrize(("peclet", "period"), [(30, 0.02), (3e3, 1e-5)])
def test_powers_of_one_period_equal_a_march_through_all(peclet, period):
    repeating = famc.CosineFlow(2 * peclet * R, period)
    marched = repeating + axial_drift([0, 1e6], [0, R])  # It changes too late to matter, and so does not repeat.
    times, channel = period * np.array([19.3, 27, 33.5]), tube(25 * peclet * period, 0.7, 3 * peclet * period)
    first, second = (famc.impulse_response(channel, each, times, receiver="passive") for each in (repeating, marched))
    assert first.probability.max() > 0.1
    assert first.probability == pytest.approx(second.probability, abs=2e-5)


def test_faint_slots_have_errors_of_their_own_size():
    times, tolerances = np.arange(1.0, 6), np.array([2e-5, 1e-9, 1e-15, 1e-21, 1e-27])
    shares, errors = counted_shares(tube(2), field(8), times, PASSIVE, tolerances)
    expected = in_slab(2, 0.25, 8 * times, 2 * times)
    assert (np.abs(shares - expected) <= errors).all()
    assert (errors[1:] < np.maximum(tolerances, 0.01 * expected)[1:]).all()

    shares, errors = counted_shares(tube(2), field(6), times, ABSORBING, tolerances * 100)
    left = ndtr((2 - 6 * times) / np.sqrt(2 * times)) - np.exp(12) * ndtr((-2 - 6 * times) / np.sqrt(2 * times))
    assert (np.abs(shares + np.diff(left, prepend=1)) <= errors).all()
    assert (errors < 0.01 * shares).all()


def test_tilting_agrees_with_the_plain_series():
    times, channel, drift = np.array([0.35, 0.45]), tube(2), flow(40)
    plain = famc.impulse_response(channel, drift, times, receiver="passive", tolerance=1e-9)
    shares, errors = counted_shares(channel, drift, times, PASSIVE, np.full(2, 1e-12))
    assert 1e-7 < shares[0] < 1e-4
    assert (np.abs(shares - plain.probability) <= errors + plain.error).all()


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
@pytest.mark.parametrize("current", [flow(3), famc.CosineFlow(6 * R, 0.5)])
def test_gradients_match_differences(receiver, current):
    channel, counter = tube(2, 0.5, electroosmotic_mobility=3e-8, degradation=0.2), RECEIVERS[receiver]
    around = famc.Waveform([0, 0.1, 0.3, 0.5], [2000, 300, -900])
    times = 0.5 * np.arange(3) + (0.5 if counter.accumulates else 0.25)
    fields, weights = np.array([2300.0, 100, -700]), np.array([1.0, -2, 0.5])
    linearised = propagator_for(channel, current, counter).linearise(Steering(around, np.full(3, 3000.0)), times, 1e-4)

    probability, pull_back = linearised(fields)
    drift = current + famc.Waveform(around.edges, fields).drift(channel.field_mobility)
    assert probability == pytest.approx(
        famc.impulse_response(channel, drift, times, receiver=receiver).probability, abs=1e-4
    )
    pull_back(np.ones(3))  # One pull-back must not spoil the next.
    differences = [weights @ (linearised(fields + step)[0] - linearised(fields - step)[0]) / 2 for step in np.eye(3)]
    assert pull_back(weights) == pytest.approx(differences, rel=1e-4, abs=1e-9)


def test_the_range_is_told_before_a_run():
    channel = tube(10)
    assert refusal(channel, flow(100), 1, ABSORBING) is range_warning(channel, flow(100), 1, ABSORBING) is None
    assert refusal(channel, flow(1e7), 1, PASSIVE) is range_warning(channel, flow(1e7), 1, PASSIVE) is None
    assert refusal(channel, flow(-150), 1, ABSORBING) is range_warning(channel, flow(-150), 1, ABSORBING) is None
    assert refusal(channel, flow(-8000), 1, ABSORBING) is None
    assert "above 5000" in range_warning(channel, flow(-8000), 1, ABSORBING)
    for drift, receiver in [(flow(1e9), "absorbing"), (field(1e8), "absorbing"), (flow(1e9), "passive")]:
        assert "particles" in refusal(channel, drift, 1, RECEIVERS[receiver])
        with pytest.raises(famc.AccuracyError, match="particles"):
            famc.impulse_response(channel, drift, [1], receiver=receiver)


@pytest.mark.parametrize("receiver", ["absorbing", "passive"])
@pytest.mark.parametrize("tolerance", [0, 1e-12, 0.5, np.nan])
def test_a_tolerance_out_of_range_is_refused(receiver, tolerance):
    with pytest.raises(famc.InputError, match="tolerance"):
        famc.impulse_response(tube(1), flow(1), [1], receiver=receiver, tolerance=tolerance)


def test_a_point_release_that_arrives_unmixed_is_within_its_error():
    link = draw(129)
    coarse, fine = (
        famc.impulse_response(link.channel, link.drift, link.times, tolerance=tolerance) for tolerance in (2e-5, 1e-6)
    )
    assert (np.abs(coarse.probability - fine.probability) <= coarse.error + fine.error).all()


PULSING = famc.CosineFlow(6 * R, 0.9) + flow(-2)


def test_outputs_that_share_steps_match_those_that_end_steps():
    times = np.concatenate([start + np.linspace(0.05, 0.15, 41) for start in (0.1, 1.1)])
    channel = tube(0.6, 0.4)
    crowded = famc.impulse_response(channel, PULSING, times, tolerance=1e-6)
    apart = famc.impulse_response(channel, PULSING, times[3::11], tolerance=1e-7)
    assert (np.abs(crowded.probability[3::11] - apart.probability) <= crowded.error[3::11] + apart.error).all()
    assert crowded.density[3::11] == pytest.approx(apart.density, abs=1e-4 * apart.density.max())


def test_a_slow_release_in_one_march_is_the_mean_over_its_births():
    """The flow runs backward during part of the release, so the last ions arrive before some earlier ones."""
    channel, times = tube(1.5, 0.7, degradation=0.4), np.array([0.9, 1.4, 2.0])
    nodes, weights = np.polynomial.legendre.leggauss(14)
    by_birth = [
        famc.impulse_response(channel, Advanced(PULSING, birth), times - birth).probability
        for birth in 0.3 * (nodes + 1)
    ]
    slow = famc.impulse_response(replace(channel, release_duration=0.6), PULSING, times)
    assert slow.probability == pytest.approx(weights / 2 @ by_birth, abs=2e-5)
