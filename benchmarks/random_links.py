"""Check seeded random links against independent answers: python -m benchmarks.random_links [bits] [optima] [fits]

The tests run the first few of each.
"""

import math
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

import famc


def flawed_link(seed: int) -> famc.Link:
    """A third of all flaws, on any receiver, in open water or a tube."""
    rng = np.random.default_rng(seed)
    receiver = str(rng.choice(["absorbing", "absorbing", "passive", "passive", "reversible"]))
    period = float(rng.choice([0.5, 1, 2]))

    def some(**choices: Any) -> dict[str, Any]:
        return {name: value for name, value in choices.items() if rng.random() < 1 / 3}

    keys = some(release_duration=period * rng.uniform(0.02, 0.4), degradation=rng.uniform(0.1, 1))
    if receiver == "reversible":
        keys |= {"binding_rate": 3e-4, "unbinding_rate": 8.0}
    elif rng.random() < 0.25:
        keys |= {"tube_radius": 3e-5, "tx_radius": 3e-5}
    channel = famc.Channel(distance=rng.uniform(22e-6, 40e-6), **keys)

    keys = some(
        clock_error=period * rng.uniform(0.01, 0.1), release_spread=rng.uniform(0.02, 0.3), background=rng.uniform(0, 5)
    )
    keys |= some(sensor_noise=rng.uniform(0.002, 0.03), detector="fixed_threshold", samples=int(rng.integers(2, 5)))
    keys |= some(levels=4) if rng.random() < 0.6 else {}
    if receiver == "absorbing" or "samples" in keys:
        keys |= some(window_start=period * rng.uniform(-0.2, 0.15), window_length=period * rng.uniform(0.3, 1))
    else:
        keys["sampling_time"] = rng.uniform(0.1, 0.4) + channel.release_duration / 2
    if receiver != "absorbing":
        keys |= some(sensor_lag=rng.uniform(0.01, 0.1))
    if rng.random() < 0.2:
        keys["interferers"] = [famc.Interferer("other", (-rng.uniform(5e-5, 9e-5), 0, 0), delay=period * rng.random())]
    flow = famc.constant_drift([rng.uniform(2e-5, 5e-5) if channel.tube_radius else rng.uniform(0, 2e-5), 0, 0])
    counts: dict[str, Any] = {
        "molecules": int(rng.integers(20, 80)) * (1 if receiver == "absorbing" else 4),
        "memory": int(rng.integers(0, 4)),
    }
    return famc.Link(channel=channel, receiver=receiver, symbol_duration=period, flow=flow, **counts, **keys)


def bits_against_bep(seed: int, errors: int = 2000) -> tuple[float, float]:
    """How many standard deviations the simulated error rate lies from `bep`, and from the nearer of its bounds."""
    link = flawed_link(seed)
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 2e5))
    rates = famc.error_rates(link, slots)
    [sent] = famc.simulate_bits(link, slots, errors=errors, seed=seed, detectors=[link.detector]).values()
    rate = sent.errors / sent.bits
    deviation = ((rate - sent.low) if rate > rates.bep else (sent.high - rate)) / float(ndtri(0.975))
    return (rate - rates.bep) / deviation, max(rates.bep_low - rate, rate - rates.bep_high, 0) / deviation


def optimum_under_limits(seed: int) -> tuple[float, float]:
    """The largest share of any limit that a waveform uses, and the optimum's `bep` over the best other method's."""
    rng, link = np.random.default_rng([seed, 1]), flawed_link(seed)
    budget = 10 ** rng.uniform(5, 6.3)
    volts, rate = (
        1e-3 * math.sqrt(budget / link.symbol_duration) * rng.uniform(0.8, 4),
        float(rng.choice([20, 50, 200])),
    )
    slew = volts * rate * 10 ** rng.uniform(-1.7, 0.4)
    generator = famc.Generator(electrode_gap=1e-3, sample_rate=rate, max_voltage=volts, max_slew=slew)
    others = [
        famc.constant_waveform(link, budget),
        *(famc.mrp_waveform(link, budget, beta=each) for each in (0.5, 0.8)),
    ]
    played = [famc.playable_waveform(each, generator) for each in dict.fromkeys(others)]
    best, used = famc.optimal_waveform(link, budget, generator=generator), []
    for waveform in [best.waveform, *played]:
        samples = np.array(waveform.edges) * rate
        assert np.allclose(samples, np.rint(samples), atol=1e-6), "a jump lies between two samples"
        voltages = 1e-3 * np.array(waveform.fields)
        used += [
            abs(voltages).max() / volts,
            abs(voltages - np.roll(voltages, 1)).max() * rate / slew,
            waveform.energy / budget,
        ]
    return max(used), best.score / min(
        famc.error_rates(link, famc.slot_probabilities(link, each)).bep for each in played
    )


def intervals_hold(seed: int) -> list[bool]:
    """Whether each 95% interval holds the truth, for a noisy trace at uneven times and guesses up to 3 times off."""
    rng, truth = np.random.default_rng(seed), {"diffusion": 7.5e-10, "flow_speed": 6e-5, "gain": 40, "baseline": 2}
    times = np.sort(rng.uniform(0, 2, 150))
    shares = famc.impulse_response(
        famc.Channel(), famc.constant_drift([6e-5, 0, 0]), times, receiver="passive"
    ).probability
    signal, (slow, fast) = 2 + 40 * shares + rng.normal(0, 0.03, len(times)), 3 ** rng.uniform(-1, 1, 2)
    guess = replace(famc.Channel(), diffusion=7.5e-10 * slow), famc.constant_drift([6e-5 * fast, 0, 0])
    rows = famc.fit(times, signal, *guess, free=list(truth)).parameters
    return [row.low <= truth[row.parameter] <= row.high for row in rows.itertuples()]


def main(chosen: list[str]) -> None:
    warnings.simplefilter("ignore", famc.FamcWarning)
    if "bits" in chosen:
        gaps = np.array([bits_against_bep(seed) for seed in range(100)])
        worst = int(np.abs(gaps[:, 0]).argmax())
        print(f"Bits against bep, in standard deviations: RMS {gaps[:, 0].std():.2f}, worst {gaps[worst, 0]:.2f}")
    if "optima" in chosen:
        used, ratios = np.array([optimum_under_limits(seed) for seed in range(100)]).T
        print(f"Optima: at most {used.max():.12f} of a limit; at most {ratios.max():.4f} of the best other bep")
    if "fits" in chosen:
        held = np.mean([intervals_hold(seed) for seed in range(200)], axis=0)
        print(f"Of 200 fits, the intervals hold the truth in {held}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["bits", "optima", "fits"])
