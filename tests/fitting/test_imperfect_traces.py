"""Fits of traces that are clipped, rounded, masked or not quite the model's. The truth is a closed form."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import erf, erfc

import famc
from famc.fitting.noise import trace_noise

DIFFUSION = 7.5e-10
GUESS = famc.Channel(diffusion=1.2e-9)
TIMES = np.arange(1, 401) / 200
FREE = ["diffusion", "gain", "baseline"]


def pulse(times):
    """The share of a point release that is inside the paper's passive sphere in still water, over its peak."""
    radius, distance = 10e-6, 30e-6
    width = np.sqrt(4 * DIFFUSION * times)
    near, far = (distance - radius) / width, (distance + radius) / width
    share = (erf(far) - erf(near)) / 2 - width / (2 * distance * np.sqrt(np.pi)) * (
        np.exp(-(near**2)) - np.exp(-(far**2))
    )
    return share / 0.01141


def noise(size, deviation, correlation=0.0):
    draws = np.random.default_rng(1).normal(0, deviation * np.sqrt(1 - correlation**2), size + 200)
    return lfilter([1], [1, -correlation], draws)[200:]


def fit(times, signal, channel=GUESS, drift=None, free=FREE, **keys):
    with warnings.catch_warnings(action="ignore", category=famc.FamcWarning):
        return famc.fit(times, signal, channel, drift, free=free, **keys)


def says(result, words):
    return any(words in warning for warning in result.warnings)


def rounded(signal, step):
    return step * np.round(signal / step) if step else signal


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("deviation", "step"), [(0.005, 0), (0, 0), (0.002, 0.01)])
def test_clipped_readings_are_left_out(sign, deviation, step):
    signal = np.minimum(rounded(pulse(TIMES) + noise(400, deviation), step), 0.6)
    result = fit(TIMES, sign * signal)
    assert result.values["diffusion"] / DIFFUSION == pytest.approx(1, abs=0.01)
    assert result.curve.clipped.tolist() == (signal == 0.6).tolist()
    assert sign * result.curve.fitted[39] == pytest.approx(1, abs=0.02)
    assert says(result, f"saturated: {np.sum(signal == 0.6)} of the 400")


@pytest.mark.parametrize(
    "signal",
    [
        rounded(pulse(TIMES), 0.05),
        -rounded(pulse(TIMES), 0.05),
        rounded(pulse(TIMES) + noise(400, 0.01), 0.02),
        np.repeat((pulse(TIMES) + noise(400, 0.01))[::4], 4),
    ],
    ids=["rounded peak", "flat baseline on top", "rounded noise", "repeating logger"],
)
def test_other_equal_readings_are_no_saturation(signal):
    assert not fit(TIMES, signal).curve.clipped.any()


@pytest.mark.parametrize("step", [1e-9, 0.01])
def test_a_real_plateau_is_no_saturation(step):
    channel = famc.Channel(release_duration=3.0, degradation=10.0)
    share = famc.impulse_response(channel, None, 2 * TIMES, receiver="passive").probability
    signal = rounded(share / share.max(), step)
    assert np.sum(signal == signal.max()) > 1
    assert not fit(2 * TIMES, signal, channel, free=["gain"]).curve.clipped.any()


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_noise_and_misses_do_not_depend_on_the_quiet_baseline(correlation):
    results = []
    for rows in (1000, 6000):
        times = np.arange(1, rows + 1) / 200
        echo = 0.1 * np.exp(-(((times - 0.7) / 0.15) ** 2))
        result = fit(times, pulse(times) + echo + noise(rows, 0.005, correlation))
        assert result.noise == pytest.approx(0.005, rel=0.1)
        assert result.link(symbol_duration=2.0).sensor_noise == pytest.approx(0.005 * 0.01141, rel=0.15)
        assert 0.06 < result.worst_miss < 0.11
        assert says(result, "at worst")
        results.append(result)
    assert results[0].mean_miss == pytest.approx(results[1].mean_miss, rel=0.15)


@pytest.mark.parametrize(
    ("rows", "width", "correlation", "misfit"),
    [(60, 2, 0, 0), (60, 2, 0, 20), (200, 2, 0, 20), (1000, 40, 0.9, 0), (1000, 40, 0.9, 20), (400, 40, 0, 5)],
)
def test_the_noise_is_unbiased_for_coarse_traces_and_slow_noise(rows, width, correlation, misfit):
    times = np.arange(rows, dtype=float)
    ages = times / width - 4
    rng = np.random.default_rng(2)
    deviations = []
    for _ in range(12):
        scatter = lfilter([1], [1, -correlation], rng.normal(0, np.sqrt(1 - correlation**2), rows))
        residuals = scatter + misfit * ages * np.exp(-(ages**2) / 2)
        deviations.append(trace_noise(times, residuals, np.abs(ages) < 2.5, 1))
    assert np.mean(deviations) == pytest.approx(1, abs=0.1)


def test_a_pulse_that_is_noisier_than_its_baseline_keeps_its_own_noise():
    on_pulse = np.arange(5000) < 400
    residuals = noise(5000, 1) * np.where(on_pulse, 3, 1)
    assert trace_noise(np.arange(5000.0), residuals, on_pulse, 1) == pytest.approx(3, rel=0.1)


def test_rounding_is_noise_and_a_clean_trace_has_none():
    times = np.arange(1, 4001) / 200
    assert fit(times, rounded(pulse(times), 0.05)).noise == pytest.approx(0.05 / np.sqrt(12), rel=0.1)
    clean = fit(TIMES, pulse(TIMES))
    assert clean.noise < 1e-4
    assert not says(clean, "misses the pulse")


def test_the_mobility_does_not_follow_a_free_diffusion():
    guess = famc.Channel(diffusion=1.5e-9, valence=1)
    truth = famc.Channel(diffusion=DIFFUSION, field_mobility=guess.field_mobility)
    drift = famc.Waveform([0, 2], [1000]).drift(guess.field_mobility)
    signal = famc.impulse_response(truth, drift, TIMES, receiver="passive").probability
    result = fit(TIMES, signal + noise(400, 1e-4), guess, drift, free=["diffusion", "gain"])
    assert result.values["diffusion"] / DIFFUSION == pytest.approx(1, abs=0.01)
    assert result.channel.field_mobility == result._carried["field_mobility"] == guess.field_mobility


def test_the_binding_rate_does_not_follow_a_free_diffusion():
    guess = famc.Channel(diffusion=1.5e-9, receptors=300, receptor_radius=1e-7)
    # Collins and Kimball's sphere
    rate = guess.binding_rate / DIFFUSION + 1 / 10e-6
    gap, root = 20e-6 / np.sqrt(4 * DIFFUSION * TIMES), rate * np.sqrt(DIFFUSION * TIMES)
    signal = (1 - 1 / (10e-6 * rate)) / 3 * (erfc(gap) - np.exp(2 * gap * root + root**2) * erfc(gap + root))
    result = fit(TIMES, signal + noise(400, 1e-4), guess, free=["diffusion"], receiver="absorbing")
    assert result.values["diffusion"] / DIFFUSION == pytest.approx(1, abs=0.01)
    assert result.channel.binding_rate == result._carried["binding_rate"] == guess.binding_rate


MILLISECONDS = (5 * np.arange(1, 401)).astype("timedelta64[ms]")
DATES = np.datetime64("2024-01-01") + MILLISECONDS


@pytest.mark.parametrize("times", [MILLISECONDS, pd.Series(MILLISECONDS), list(pd.to_timedelta(MILLISECONDS))])
def test_durations_are_read_in_their_own_unit(times):
    result = fit(times, pulse(TIMES))
    assert result.values["diffusion"] / DIFFUSION == pytest.approx(1, abs=0.005)


def test_masked_readings_are_left_out():
    spoiled = (TIMES > 0.3) & (TIMES <= 0.5)
    signal = np.ma.array(np.where(spoiled, 9.0, pulse(TIMES)), mask=spoiled)
    with pytest.warns(famc.FamcWarning) as said:
        result = famc.fit(TIMES, signal, GUESS, None, free=FREE)
    assert "leaves out 40 masked readings of 400" in str(said[0].message)
    assert result.values["diffusion"] / DIFFUSION == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"times": DATES}, "it is a date"),
        ({"times": pd.Series(DATES).dt.tz_localize("UTC")}, "it is a date"),
        ({"release_time": DATES[0]}, "it is a date"),
        ({"release_time": np.timedelta64(2500, "ms")}, "before the release"),
        ({"signal": MILLISECONDS}, "it is a duration"),
        ({"signal": np.ma.masked_all(400)}, "0 readings are too few"),
        ({"bits": np.ma.masked_equal([0, 1, 2] * 9, 2), "symbol_duration": 0.1}, "bits are masked"),
    ],
)
def test_arrays_that_cannot_be_read_are_refused(keys, cause):
    with pytest.raises(famc.InputError, match=cause):
        fit(**{"times": TIMES, "signal": pulse(TIMES)} | keys)
