"""The parts of a recording's predicted errors, and the whole against a long run of a known link."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import kurtosis

import famc
from famc.fitting import prediction
from famc.fitting.context import foreseen
from famc.fitting.decoders import Whitening
from famc.fitting.decoding import Decoded
from famc.fitting.fluctuation import like_the_recording
from famc.fitting.procedure import _decoding_cautions

pytestmark = pytest.mark.filterwarnings("ignore::famc.FamcWarning", "error::RuntimeWarning")
FREE = ["release_time", "gain", "baseline"]


def test_what_the_bits_foretell_is_found_but_never_a_symbols_own_noise():
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=600)
    levels = lfilter([1], [1, -0.5], bits)
    effect = np.outer(bits * (1 - np.roll(bits, 1)), [1, -0.5])
    departures = effect + rng.normal(0, 0.2, effect.shape)
    before = foreseen(departures, bits, levels)
    assert np.std(before - effect) < 0.4 * effect.std()

    departures[100] += 2
    assert np.abs(foreseen(departures, bits, levels) - before)[100].max() < 0.02


def test_fresh_noise_has_the_recordings_correlation_sizes_and_tails_but_is_not_its_copy():
    rng = np.random.default_rng(2)
    bits = rng.integers(2, size=3000)
    sizes = (1 + bits) * np.geomspace(2, 1, len(bits))

    def true_noise():
        surprises = sizes[:, None] * rng.standard_normal((len(bits), 2)) / np.sqrt(rng.chisquare(6, (len(bits), 1)))
        return lfilter([1], [1, -0.6], surprises.ravel()).reshape(-1, 2)

    def traits(noise):
        own = noise[..., 1] - 0.6 * noise[..., 0]
        groups = [own[:, bits == 0], own[:, bits == 1], own[:, :500], own[:, -500:]]
        return [np.mean(noise[..., 0] * noise[..., 1]), *(np.abs(group).mean() for group in groups)], own / sizes

    recorded = true_noise()
    fresh = like_the_recording(rng.standard_normal((20, *recorded.shape)), recorded, bits, bits.astype(float), rng)
    moments, surprises = traits(fresh)
    assert moments == pytest.approx(traits(np.array([true_noise() for _ in range(20)]))[0], rel=0.1)
    assert kurtosis(surprises.ravel()) > 1.5  # Student's has 3, and a normal one 0.
    assert abs(np.corrcoef(fresh.mean(axis=0).ravel(), recorded.ravel())[0, 1]) < 0.06


def test_a_whitening_is_undone_and_one_that_would_grow_is_damped():
    whitening = Whitening([np.array([0.2, -0.9, 1]), np.array([-0.1, 0.5, 1])])
    white = np.random.default_rng(3).standard_normal((1, 50, 2))
    assert whitening(whitening.undone(white)[0]) == pytest.approx(white[0], abs=1e-12)
    assert np.array_equal(whitening.stable(50).filters, whitening.filters)

    growing = Whitening([np.array([0.3, -1.6, 1]), np.array([0.1, -1.2, 1])])
    lone = np.pad(np.ones((1, 1, 2)), ((0, 0), (0, 200), (0, 0)))
    assert growing.undone(lone)[0, -1, 0] > 1e6
    fading = growing.stable(50).undone(lone)[0, :, 0]
    assert fading[200] / fading[100] == pytest.approx((1 - 1 / 50) ** 100, rel=1e-6)


def through_a_bending_sensor(seed, noise):
    rng = np.random.default_rng(seed)
    bits = rng.integers(2, size=300)
    times = np.arange(0, 312, 0.2)
    ages = np.maximum(times[:, None] - 5 - np.flatnonzero(bits), 0) / 1.3
    signal = np.tanh((ages**2 * np.exp(2 - 2 * ages)).sum(axis=1) / 1.2) + rng.normal(0, noise, len(times))
    return famc.fit(times, signal, shape="free", free=FREE, bits=bits, symbol_duration=1).decoding.set_index("detector")


def test_a_sensors_bend_does_not_count_as_noise():
    runs = [through_a_bending_sensor(seed, 0.06) for seed in range(4)]
    counted = sum(run.errors for run in runs)
    predicted = sum(run.predicted_bep * run.bits for run in runs)
    assert counted.min() > 10
    assert predicted.tolist() == pytest.approx(counted.tolist(), rel=0.35)


def test_simulations_in_batches_are_as_many_and_predict_the_same_rates(monkeypatch):
    whole = through_a_bending_sensor(0, 0.06).predicted_bep
    batches = []

    def counted(drawn, *others):
        batches.append(len(drawn))
        return like_the_recording(drawn, *others)

    monkeypatch.setattr(prediction, "like_the_recording", counted)
    monkeypatch.setattr(prediction, "_SYMBOLS_AT_ONCE", 30 * 300)
    assert through_a_bending_sensor(0, 0.06).predicted_bep.tolist() == pytest.approx(whole.tolist(), rel=0.25)
    assert batches == [30, 30, 30, 30, 7, 7]  # For each half, 67 draws of 300 bits make 20,000.


def test_without_any_noise_the_errors_of_interference_are_predicted():
    rows = through_a_bending_sensor(0, 0)
    assert rows.agrees.all()
    assert rows.predicted_bep["fixed_threshold"] * 300 == pytest.approx(rows.errors["fixed_threshold"], rel=0.25)


@pytest.mark.parametrize(("errors", "rate", "warns"), [(None, 0.03, True), (None, 0.003, False), (6, 0.03, False)])
def test_a_prediction_from_unsure_decisions_is_said_to_be_too_low(errors, rate, warns):
    cautions = _decoding_cautions({"sequence": Decoded(np.zeros(200, int), errors, rate)})
    assert any("may be many times higher" in caution for caution in cautions) == warns
