"""Fits of traces and recordings that were made from known numbers."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import curve_fit
from scipy.special import erfc

import famc
from benchmarks.random_links import intervals_hold
from famc.fitting.decoding import Decoded
from famc.fitting.procedure import _decoding_cautions

TIMES, CHANNEL, FLOW = np.linspace(0.01, 2, 200), famc.Channel(), famc.constant_drift([6e-5, 0, 0])


def pulse(ages, channel=CHANNEL, drift=FLOW):
    grid = np.geomspace(1e-3, max(ages.max(), 1), 3000)
    return np.interp(ages, grid, famc.impulse_response(channel, drift, grid, receiver="passive").probability)


def noisy(signal, size, seed=1):
    return signal + np.random.default_rng(seed).normal(0, size, len(signal))


def fit(*arguments, **keys):
    with warnings.catch_warnings(record=True, action="always") as said:
        found = famc.fit(*arguments, **keys)
    assert [str(each.message) for each in said] == list(found.warnings)
    return found


def test_values_and_errors_are_those_of_scipy_on_the_closed_form():
    def absorbed(times, diffusion, distance):
        return 10 / distance * erfc((distance - 10) / np.sqrt(4 * diffusion * times))

    signal = noisy(absorbed(TIMES, 750, 30), 0.003)
    values, covariance = curve_fit(absorbed, TIMES, signal, (700, 28))
    found = fit(
        TIMES,
        signal,
        famc.Channel(diffusion=2e-9, distance=6e-5),
        None,
        receiver="absorbing",
        free=["diffusion", "distance"],
    )
    errors = np.sqrt(np.diag(covariance))
    assert abs(found.parameters.value * [1e12, 1e6] - values).lt(0.05 * errors).all()
    assert found.parameters.stderr.tolist() == pytest.approx(errors * [1e-12, 1e-6], rel=0.02, abs=0)
    assert found.correlations.diffusion.distance == pytest.approx(covariance[0, 1] / errors.prod(), abs=0.005)


@pytest.mark.slow
def test_intervals_hold_the_truth_95_times_in_100():
    assert 0.91 < np.mean([intervals_hold(seed) for seed in range(200)]) < 0.98


@pytest.mark.parametrize("factors", [(3, 3), (3, 1 / 3), (1 / 3, 3), (1 / 3, 1 / 3)])
@pytest.mark.parametrize("gain", [40, -40])
def test_it_finds_the_onset_from_guesses_that_are_three_times_off(factors, gain):
    times = np.linspace(100, 106, 600)
    guess = replace(CHANNEL, diffusion=7.5e-10 * factors[0]), famc.constant_drift([6e-5 * factors[1], 0, 0])
    truth = {"diffusion": 7.5e-10, "flow_speed": 6e-5, "release_time": 102.3, "gain": gain, "baseline": 2}
    rows = fit(times, noisy(2 + gain * pulse(times - 102.3), 0.01), *guess, free=list(truth)).parameters
    assert abs(rows.value - list(truth.values())).lt(4 * rows.stderr).all()
    assert rows.stderr[2] < 0.01


def test_a_tubes_release_profile_comes_back_from_particles():
    tube = famc.Channel(tube_radius=0.75e-3, tx_radius=0.75e-3, distance=0.1, rx_radius=5e-3, diffusion=1e-10)
    flow, times = famc.constant_drift([0.05, 0, 0]), np.linspace(0.5, 5, 80)
    counted = famc.simulate_particles(
        replace(tube, tx_profile_a=3, tx_profile_b=4), flow, times, receiver="passive", particles=100_000
    )
    assert list(
        fit(times, counted.probability, tube, flow, free=["tx_profile_a", "tx_profile_b"]).values.values()
    ) == pytest.approx([3, 4], rel=0.05)


@pytest.mark.parametrize(
    ("signal", "channel", "free", "caution"),
    [
        (noisy(pulse(TIMES), 1e-3), CHANNEL, ["diffusion", "field_mobility"], "cannot determine field_mobility"),
        (noisy(pulse(TIMES), 1e-3), famc.Channel(degradation=1), ["degradation"], "degradation"),
        (noisy(pulse(TIMES), 1e-3), famc.Channel(rx_radius=5e-6), ["rx_radius", "gain", "diffusion"], "trade off"),
        (noisy(pulse(TIMES), 1e-4), famc.Channel(distance=33e-6), ["gain"], "too small by a factor"),
        (noisy(pulse(TIMES[::-1]), 1e-4), CHANNEL, ["gain"], "less than half"),
        (
            noisy(pulse(TIMES, famc.Channel(tx_radius=1.9e-5, distance=3e-5)), 1e-4),
            famc.Channel(tx_radius=5e-6, distance=2e-5),
            ["tx_radius"],
            "",
        ),
    ],
)
def test_it_says_once_when_not_to_trust_it(signal, channel, free, caution):
    said = fit(TIMES, signal, channel, FLOW, free=free).warnings
    assert sum(caution in each for each in said) >= 1
    assert len(set(said)) == len(said)


def test_a_sound_fit_has_no_warning_and_gives_its_link():
    found = fit(
        TIMES, noisy(5 * pulse(TIMES), 0.01), CHANNEL, famc.constant_drift([3e-5, 0, 0]), free=["flow_speed", "gain"]
    )
    link = found.link(symbol_duration=1.0)
    assert found.warnings == ()
    assert (link.receiver, link.flow.velocity(0.0)[0]) == ("passive", found.values["flow_speed"])
    assert link.sensor_noise == pytest.approx(0.002, rel=0.15)
    assert [line.get_label() for line in famc.plot(found).axes[0].lines] == ["Measured", "Fitted"]


def recording(noise, spread, drift=0.0):
    rng = np.random.default_rng(3)
    bits, times = rng.integers(2, size=600), np.cumsum(rng.uniform(0.03, 0.07, 6600))
    starts = 7.3 + 0.505 * np.flatnonzero(bits)
    signal = pulse(times[:, None] - starts) @ rng.normal(1, spread, len(starts))
    free = ["diffusion", "release_time", "symbol_duration", "gain", "baseline"]
    measured = 1 + drift * np.sin(times / 90) + 20 * noisy(signal, noise)
    return fit(times, measured, famc.Channel(diffusion=4e-10), FLOW, free=free, bits=bits, symbol_duration=0.5)


def test_a_recording_gives_its_clock_scatter_and_noise_and_the_errors_that_are_predicted():
    found = recording(0.012, 0.1)
    assert found.values["symbol_duration"] == pytest.approx(0.505, abs=1e-4)
    assert found.values["release_time"] == pytest.approx(7.3, abs=0.02)
    assert found.values["sensor_noise"] == pytest.approx(0.012, rel=0.05)
    assert found.values["release_spread"] == pytest.approx(0.1, abs=0.04)
    assert found.decoding.agrees.all()
    assert found.decoding.errors.max() >= 5
    assert len(famc.plot(found).axes) == 4


def test_a_drifting_baseline_is_followed():
    found = recording(0.002, 0.02, drift=0.5)
    assert found.values["sensor_noise"] == pytest.approx(0.002, rel=0.1)
    decoding = found.decoding.set_index("detector")
    assert decoding.errors.drop("fixed_threshold").tolist() == [0] * 3
    assert decoding.agrees["fixed_threshold"]  # Its errors are those of the interference alone.


@pytest.mark.parametrize(("errors", "agrees"), [(0, False), (12, True), (25, True), (60, False)])
def test_a_prediction_that_misses_is_shown_as_such(errors, agrees):
    decoded = Decoded(np.zeros(400, int), errors, predicted_bep=0.05)
    assert decoded.agrees == agrees
    assert any("does not predict" in caution for caution in _decoding_cautions({"sequence": decoded})) != agrees


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"free": ["difusion"]}, "did you mean 'diffusion'"),
        ({"free": ["sensor_lag"]}, "needs a first guess"),
        ({"free": ["flow_peak"]}, "has no flow_peak"),
        ({"free": "gain"}, "list of names"),
        ({"bits": [0, 1] * 9}, "go together"),
        ({"bits": [0] * 9 + [1] * 9, "symbol_duration": 1}, "each half"),
        ({"release_time": 5}, "before the release"),
        ({"receiver": "absorbing", "sensor_lag": 1}, "cannot apply"),
    ],
)
def test_a_fit_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(famc.InputError, match=cause):
        famc.fit(TIMES, pulse(TIMES), CHANNEL, FLOW, **{"free": ["gain"]} | keys)
