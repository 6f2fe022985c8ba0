"""The shares in a real transceiver's readings, against quadrature and particles; and numbers that once misled."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import erfc

import famc

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning")
STILL = famc.Link(flow=None)
TUBE = famc.Channel(tube_radius=0.75e-3, tx_radius=0.75e-3, distance=0.2, rx_radius=2.5e-3, diffusion=1.5e-9)
PUMPED = famc.Link(channel=TUBE, receiver="passive", flow=famc.constant_drift([2e-6 / 60 / np.pi / 0.75e-3**2, 0, 0]))


def absorbed(time):
    return erfc(20e-6 / np.sqrt(3e-9 * time)) / 3 if time > 0 else 0.0


def mean(function, low, high):
    return quad(function, low, high, epsabs=1e-9)[0] / (high - low)


def bep(link, waveform=None):
    return famc.error_rates(link, famc.slot_probabilities(link, waveform)).bep


@pytest.mark.parametrize("start", [-0.3, 0.2, 4.5])
def test_a_window_with_a_slow_release_and_a_clock_error_matches_quadrature(start):
    link = replace(
        STILL, channel=famc.Channel(release_duration=0.4), window_start=start, window_length=1.5, clock_error=0.1
    )

    def by(time):
        return mean(lambda offset: mean(lambda birth: absorbed(time + offset - birth), 0, 0.4), -0.1, 0.1)

    expected = [by(start + 1.5 + 2 * k) - by(start + 2 * k) for k in range(3)]
    assert famc.slot_probabilities(link, None).probabilities == pytest.approx(expected, abs=3e-5)


def test_a_lagging_sensor_matches_quadrature():
    link = replace(STILL, receiver="passive", sensor_lag=0.3, sampling_time=0.5)

    def read(age):
        return (
            np.exp((age - 0.5) / 0.3)
            / 0.3
            * famc.impulse_response(link.channel, None, [age], receiver="passive").probability[0]
        )

    assert famc.slot_probabilities(link, None).probabilities[0] == pytest.approx(quad(read, 0, 0.5)[0], abs=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": famc.Channel(release_duration=0.3), "window_start": 0.05, "clock_error": 0.05},
        {"channel": famc.Channel(release_duration=0.3), "receiver": "passive", "samples": 3, "window_length": 0.6},
        {"channel": famc.Channel(release_duration=0.3, tube_radius=2e-5), "window_start": 0.2},
        {"interferers": [famc.Interferer("other", (-2e-5, 3e-5, 1e-5), delay=0.7)]},
    ],
    ids=["window", "samples", "tube", "interferer"],
)
def test_particles_agree_under_a_field_that_changes(keys):
    link = famc.Link(flow=famc.constant_drift([1e-5, 0, 0]), **keys)
    waveform = famc.mrp_waveform(link, 1e6)
    exact, counted = (
        famc.slot_probabilities(link, waveform, model=each, particles=40_000) for each in ("exact", "monte_carlo")
    )
    for one, other in zip(
        *([each.readings.sender, *each.readings.interferers] for each in (exact, counted)), strict=True
    ):
        assert one.shares[..., :3].sum(axis=-1).mean() > 1e-3
        gaps = (one.shares[:, :, 0, :3].mean(axis=0) - other.shares[:, :, 0, :3].mean(axis=0)) / other.error[
            ..., :3
        ].mean(axis=0)
        assert abs(gaps).max() < 4


@pytest.mark.parametrize("periods", [(16_000, 17_000), (2.0004, 2.0002)])
def test_a_running_phase_that_moves_slowly_is_not_dropped(periods):
    links = [
        famc.Link(receiver="passive", molecules=1000, flow=famc.CosineFlow(100e-6, each), running_phase=True)
        for each in periods
    ]
    first, second = map(bep, links)
    assert first > 1e-3
    assert second == pytest.approx(first, rel=0.02, abs=0)


NUDGED = {"symbol_duration": 2.0, "window_start": 0.1, "window_length": 1.0, "clock_error": 0.05, "sensor_noise": 0.01}
NUDGED |= {"release_spread": 0.1, "background": 1.0, "prior_one": 0.4}


@settings(max_examples=20)
@given(st.sampled_from(list(NUDGED)), st.booleans(), st.booleans())
def test_a_tiny_change_of_a_setting_makes_a_small_change_in_bep(name, from_default, is_fixed):
    link = famc.Link(molecules=40, detector="fixed_threshold" if is_fixed else "perfect_feedback")
    value = NUDGED[name] if not from_default else getattr(link, name) or 2.0 * (name == "window_length")
    before, after = (replace(link, **{name: each}) for each in (value, value * (1 - 1e-6) if value else 1e-7))
    rates = [bep(each, famc.constant_waveform(each, 5e5)) for each in (before, after)]
    assert rates[1] == pytest.approx(rates[0], rel=0.02, abs=0)


def test_slots_that_are_rebuilt_without_their_tail_keep_the_truth_within_their_bounds():
    link = replace(PUMPED, symbol_duration=6, sampling_time=5.53, molecules=10_000, memory=0)
    slots = famc.slot_probabilities(link, None)
    truth = famc.error_rates(link, slots).bep
    rebuilt = famc.error_rates(
        link, famc.Slots(slots.by_phase, slots.error, slots.beyond_memory, slots.beyond_memory_error)
    )
    assert truth == pytest.approx(0.118, abs=0.002)
    assert rebuilt.bep_low <= truth <= rebuilt.bep_high


def test_a_reading_before_the_pulse_says_when_it_comes():
    with pytest.warns(famc.FamcWarning, match=r"take about 10\.\d s to arrive"):
        assert bep(PUMPED) == pytest.approx(0.5)


def test_a_periodic_drift_has_its_later_value_at_every_jump():
    once, times = famc.PiecewiseDrift([0, 0.05], [[1e-4, 0, 0], [0, 0, 0]]), 0.05 * np.arange(60)
    typed = famc.PiecewiseDrift(times, np.tile(once.velocities, (30, 1)))
    periodic = famc.PeriodicDrift(once, 0.1)
    np.testing.assert_array_equal(periodic.velocity(times), typed.velocities)
    found = [
        famc.impulse_response(famc.Channel(), each, [0.15], receiver="passive").density[0] for each in (periodic, typed)
    ]
    assert found == pytest.approx([-0.1287] * 2, abs=1e-4)


def test_arguments_that_were_once_misread():
    for mobility in (famc.Channel().field_mobility, famc.Channel(valence=3).field_mobility, 1e-8):
        with pytest.raises(famc.InputError, match="not both"):
            replace(famc.Channel(valence=1), field_mobility=mobility)
    with pytest.raises(famc.InputError, match="zero_mean"):
        famc.optimal_waveform(famc.Link(), 1e4, zero_mean="false")
    assert "p1=0.3" in repr(famc.Slots([0.3, 0.1, 0.0], [0, 0, 0], 0, 0))
    with pytest.raises(famc.InputError, match="shapes"):
        famc.Slots([0.3, 0.1], [0], 0, 0)
    with pytest.warns(famc.FamcWarning, match="another channel"):
        famc.error_rates(replace(STILL, channel=famc.Channel(distance=5e-5)), famc.slot_probabilities(STILL, None))
    with pytest.raises(famc.InputError, match="not for this link"):
        famc.error_rates(replace(STILL, samples=2), famc.slot_probabilities(STILL, None))


def test_a_slow_ion_under_a_strong_waveform_is_not_refused():
    link = famc.Link(channel=famc.Channel(diffusion=1e-11), receiver="passive", flow=None, molecules=30, background=1)
    assert bep(link, famc.mrp_waveform(link, 500e4)) < 1e-9
    with warnings.catch_warnings(action="error"):
        famc.Channel(binding_rate=1e-4, unbinding_rate=0)


@pytest.mark.parametrize("own", [{"diffusion": 1e-10}, {"rx_radius": 5e-6}, {"tube_radius": 5e-5}])
def test_another_medium_must_state_its_flow(own):
    channel = famc.Channel(**own)
    remedies = rf"your own {min(own)}; give flow=None .* flow=famc.CosineFlow\(\)"
    with pytest.raises(famc.InputError, match=remedies):
        famc.Link(channel=channel)
    with pytest.raises(famc.InputError, match=remedies):
        replace(famc.Link(), channel=channel)
    assert famc.Link(channel=channel, flow=famc.CosineFlow()).flow == famc.Link().flow


def test_the_papers_flow_on_another_channel_is_mentioned_once():
    with pytest.warns(famc.FamcWarning, match="the paper's flow"):
        link = famc.Link(channel=famc.Channel(distance=4e-5))
    with warnings.catch_warnings(action="error"):
        assert replace(link, molecules=5).flow == famc.CosineFlow()


@pytest.mark.parametrize("distance", [10.1e-6, 11e-6, 30e-6, 300e-6])
def test_an_automatic_duration_leaves_several_samples_before_the_peak(distance):
    from famc.model.scales import response_duration

    channel = famc.Channel(distance=distance)
    times = response_duration(channel, famc.constant_drift([0, 0, 0])) * np.arange(1, 201) / 200
    assert 3 <= np.diff([0, *erfc((distance - 1e-5) / np.sqrt(3e-9 * times))]).argmax() < 100
