"""Predicted against counted errors on made-up recordings of many kinds: `python -m benchmarks.predicted_errors`.

The sum of the counts over many recordings shows a kind's true rate, which the sum of the predictions should match.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import famc
from benchmarks.timing import print_table
from famc.core.arrays import Floats, Ints

# By kind, the sensor's noise as a share of the usual one. It is less where something else causes errors.
KINDS = {
    "white noise": 1.0,
    "a fast sensor": 1.0,
    "slow noise": 0.7,
    "heavy tails": 1.0,
    "fading noise": 1.0,
    "counting noise": 1.0,
    "scattered sizes": 0.4,
    "rebounding sizes": 0.4,
    "failed releases": 0.5,
    "wetting": 0.5,
    "a push": 0.7,
    "a bending sensor": 0.4,
    "a clipping sensor": 0.8,
    "drifts": 0.9,
    "a jump": 0.6,
}
_DETECTORS = ("fixed_threshold", "perfect_feedback", "decision_feedback", "sequence")
_LEAST_COUNT = 10  # Smaller counts scatter too much to be compared singly.


def recording(kind: str, seed: int) -> tuple[Ints, Floats, Floats]:
    """The bits, the times (s) and the signal, for symbols of 1 s."""
    rng = np.random.default_rng([list(KINDS).index(kind), seed])
    bits = rng.integers(2, size=rng.choice([200, 400]))
    rate = 40 if kind == "a fast sensor" else rng.choice([3, 5, 9])  # in Hz
    times = np.arange(0, 1.02 * len(bits) + 14, 1 / rate)
    peak_time = rng.uniform(0.6, 1.4)
    releases, sizes = _releases(kind, bits, rng)
    ages = times[:, None] - releases
    if kind == "a push":
        injected = np.clip((ages + 2) / 0.2, 0, 1)
        ages += 0.2 * (injected.sum(axis=1, keepdims=True) - injected.cumsum(axis=1))
    ages = np.maximum(ages, 0) / peak_time
    response = ages**2 * np.exp(2 - 2 * ages) @ sizes
    noise = KINDS[kind] * rng.uniform(0.16, 0.24) * np.sqrt(rate / peak_time) * _noise(kind, response, rate, rng)
    return bits, times, 3 + _sensed(kind, response, noise)


def _releases(kind: str, bits: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Their times (s) and sizes."""
    symbols = np.flatnonzero(bits)
    times = 5 + symbols.astype(float)
    surprises = rng.standard_normal(len(symbols))
    sizes = 1 + 0.05 * surprises
    match kind:
        case "scattered sizes":
            sizes = 1 + 0.27 * surprises
        case "rebounding sizes":
            sizes = 1 + lfilter([0.22, -0.15], 1, surprises)
        case "failed releases":
            sizes = np.where(rng.random(len(sizes)) < 0.08, rng.uniform(0, 2, len(sizes)), sizes)
        case "wetting":
            follows_a_zero = np.append(0, bits)[symbols] == 0
            sizes *= 1 - 0.4 * follows_a_zero
            times += 0.25 * follows_a_zero
        case "drifts":
            times += 0.01 * symbols + 0.25 * np.sin(symbols / 50)
        case "a jump":  # of the clock, on which a receiver may lose its lock
            times += rng.uniform(0.4, 0.9) * (symbols > 0.7 * len(bits))
    return times, sizes


def _noise(kind: str, response: Floats, rate: float, rng: np.random.Generator) -> Floats:
    """At readings of this `rate` (Hz), with a standard deviation of about 1."""
    white = rng.standard_normal(len(response))
    match kind:
        case "slow noise":
            return 0.3 * white + lfilter([1.1 / np.sqrt(rate)], [1, -np.exp(-2 / rate)], white)
        case "heavy tails":
            return rng.standard_t(3, len(white)) / np.sqrt(3)
        case "fading noise":
            return white * np.geomspace(2, 0.4, len(white))
        case "counting noise":
            return white * np.sqrt(np.abs(response) + 0.05)
    return white


def _sensed(kind: str, response: Floats, noise: Floats) -> Floats:
    signal = response + noise
    match kind:
        case "a bending sensor":
            return 1.5 * np.tanh(response / 1.5) + noise
        case "a clipping sensor":
            return np.minimum(signal, np.quantile(signal, 0.85))
        case "drifts":
            return signal * np.linspace(1, 3, len(signal))
    return signal


def _decodings(kind: str, seeds: range) -> Iterator[pd.DataFrame]:
    """A recording is passed over if its fit is refused, or says that it found nothing."""
    free = ["release_time", "symbol_duration", "gain", "baseline"]
    for seed in seeds:
        bits, times, signal = recording(kind, seed)
        try:
            fit = famc.fit(times, signal, shape="free", free=free, bits=bits, symbol_duration=1)
        except famc.InputError:
            continue
        if fit.parameters.set_index("parameter").found["gain"]:
            yield fit.decoding


def measure(first_seed: int, count: int) -> None:
    rows = []
    for kind in KINDS:
        tables = list(_decodings(kind, range(first_seed, first_seed + count)))
        if not tables:
            continue
        counted = np.array([table.errors for table in tables], float)  # [recording, detector]
        predicted = np.array([table.predicted_bep * table.bits for table in tables], float)
        is_large = np.maximum(counted, predicted) > _LEAST_COUNT
        is_close = (predicted <= 2 * counted) & (counted <= 2 * predicted)
        sums = [f"{made:.0f} ({foretold:.0f})" for made, foretold in zip(counted.sum(0), predicted.sum(0), strict=True)]
        rows.append([kind, str(len(tables)), *sums, f"{np.sum(is_large & is_close)} of {is_large.sum()}"])
    heads = ["Kind", "Fitted", *_DETECTORS, f"Over {_LEAST_COUNT}, and within a factor of 2"]
    print_table(f"Errors counted (predicted) in {count} recordings of each kind", heads, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=100, help="the first seed")
    parser.add_argument("--count", type=int, default=8, help="recordings of each kind")
    options = parser.parse_args()
    warnings.simplefilter("ignore", famc.FamcWarning)
    measure(options.first, options.count)
