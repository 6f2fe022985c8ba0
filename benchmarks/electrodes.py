"""Check the optimum through electrodes on seeded random links: python -m benchmarks.electrodes [--count 100]"""

import argparse
import math
import warnings
from dataclasses import replace

import numpy as np

import famc
from benchmarks.random_links import flawed_link

GAP = 1e-3


def random_bench(seed: int, link: famc.Link, budget: float) -> tuple[famc.Electrodes, famc.Generator | None, float]:
    """Electrodes, perhaps a generator, and a `max_field`. Each limit is near to what a constant field would need."""
    rng = np.random.default_rng([seed, 2])
    period = link.symbol_duration
    field = math.sqrt(budget / period)

    def sometimes(value: float, chance: float = 0.5) -> float | None:
        return value if rng.random() < chance else None

    conductivity = 10 ** rng.uniform(-2, 0.2)
    area_ratio = 10 ** rng.uniform(0, 1)
    time_constant = period * 10 ** rng.uniform(-1.7, 0.7)
    electrodes = famc.Electrodes(
        gap=GAP,
        conductivity=conductivity,
        capacitance=2 * conductivity * time_constant / (GAP * area_ratio),
        area_ratio=area_ratio,
        leak_time=sometimes(period * 10 ** rng.uniform(-1, 1)),
        max_charge=sometimes(conductivity * field * period / area_ratio * 10 ** rng.uniform(-1.5, 0.3), 0.8),
        max_heating=sometimes(conductivity * budget / 4.18e6 * rng.uniform(0.2, 1.5), 0.3),
    )
    volts = GAP * field * rng.uniform(1, 6)
    rate = float(rng.choice([20, 50, 200]))
    slew = sometimes(volts * rate * 10 ** rng.uniform(-1.3, 0.4))
    generator = famc.Generator(electrode_gap=GAP, sample_rate=rate, max_voltage=volts, max_slew=slew)
    return electrodes, generator if rng.random() < 0.5 else None, sometimes(field * rng.uniform(1, 5), 0.3) or math.inf


def share_of_limits(
    field: famc.ScreenedField, budget: float, generator: famc.Generator | None, max_field: float
) -> float:
    """The largest share of any limit that a field uses."""
    electrodes = field.electrodes
    shares = [
        field.energy / budget,
        field.peak_field / max_field,
        field.electrode_charge / (electrodes.max_charge or math.inf),
        field.warming / (electrodes.max_heating or math.inf),
    ]
    if generator:
        samples = np.array(field.applied.edges) * generator.sample_rate
        assert np.allclose(samples, np.rint(samples), atol=1e-6), "a jump lies between two samples"
        jumps = np.abs(field.voltages - np.roll(field.voltages, 1))
        shares.append(field.peak_voltage / (generator.max_voltage or math.inf))
        shares.append(jumps.max() * generator.sample_rate / (generator.max_slew or math.inf))
    return max(shares)


def optimum_through_electrodes(seed: int) -> tuple[float, float]:
    """The largest share of any limit that the optimum uses, and its `bep` over the best other within the limits."""
    link = flawed_link(seed)
    if link.channel.tube_radius:
        link = replace(link, channel=replace(link.channel, electroosmotic_mobility=0.0))
    budget = 10 ** np.random.default_rng([seed, 1]).uniform(5, 6.3)
    electrodes, generator, max_field = random_bench(seed, link, budget)
    limit = None if max_field == math.inf else max_field
    best = famc.optimal_waveform(link, budget, max_field=limit, generator=generator, electrodes=electrodes)
    assert isinstance(best.waveform, famc.ScreenedField)

    asked = [famc.constant_waveform(link, 0), famc.constant_waveform(link, budget)]
    asked += [famc.mrp_waveform(link, share * budget, beta=beta) for share, beta in ((1, 0.5), (1, 0.8), (0.1, 0.8))]
    played = [famc.playable_waveform(waveform, generator) if generator else waveform for waveform in asked]
    fields = [famc.screened_field(waveform, electrodes) for waveform in dict.fromkeys(played)]
    allowed = [field for field in fields if share_of_limits(field, budget, generator, max_field) <= 1]
    best_other = min(famc.error_rates(link, famc.slot_probabilities(link, field)).bep for field in allowed)
    return share_of_limits(best.waveform, budget, generator, max_field), best.score / best_other


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    warnings.simplefilter("ignore", famc.FamcWarning)
    outcomes = []
    for seed in range(options.first, options.first + options.count):
        used, ratio = optimum_through_electrodes(seed)
        print(f"{seed}: {used:.12f} of a limit, {ratio:.4g} of the best other bep", flush=True)
        outcomes.append((used, ratio))
    most_used, worst_ratio = np.max(outcomes, axis=0)
    print(f"Optima: at most {most_used:.12f} of a limit; at most {worst_ratio:.4f} of the best other bep")


if __name__ == "__main__":
    main()
