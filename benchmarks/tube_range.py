"""Check the tube's exact solvers on random links: python -m benchmarks.tube_range [FIRST] [COUNT] [PARTICLES] [FAST]

Every draw is compared with particles, and with a solve at a twentieth of the tolerance. With a FAST of 1, all are
absorbing, in flows that are too fast to march.
"""

import sys
import time
import warnings
from dataclasses import dataclass

import numpy as np

import famc
from famc.cir.tube.coverage import EBBING_PECLET, MARCHED_PECLET
from famc.core.arrays import Floats
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift
from famc.montecarlo.agreement import count_deviations

KINDS = ("steady", "pieces", "pulsing", "reversing", "ramps")


@dataclass(frozen=True)
class Draw:
    label: str
    receiver: str
    channel: famc.Channel
    drift: famc.Drift
    times: Floats


def draw(seed: int, reach: float = 1.0, *, fast: bool = False) -> Draw:
    """Even seeds are passive, and odd ones absorbing. A `reach` below 1 cuts the costly end of each range.

    A `fast` draw is absorbing, in a flow that is too fast to march.
    """
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        """Log-uniform, with a tenth of the draws on each limit."""
        return float(low * (high / low) ** np.clip(rng.uniform(-0.125, 1.125), 0, 1))

    # Lengths are in tube radii, and times in R²/D.
    receiver, kind = ("passive", "absorbing")[seed % 2], KINDS[seed // 2 % len(KINDS)]
    if fast:
        receiver, kind = "absorbing", KINDS[seed % len(KINDS)]
        peclet, passage = spread(MARCHED_PECLET, EBBING_PECLET), spread(4e-3, 10)
        field = rng.choice([0, 1]) * rng.uniform(-0.5, 1) * peclet
        gap = (peclet + field) * passage
    elif receiver == "passive":
        peclet, passage = spread(0.3, 1e7), spread(1e-7, 30**reach)
        field = rng.choice([0, 1]) * rng.uniform(-0.7, 2) * (peclet + 1)
        gap = abs(peclet + field) * passage + np.sqrt(passage)
    else:
        peclet, gap = spread(0.3, 100**reach), spread(0.05, 500**reach)
        field = rng.choice([0, -0.7 * peclet, spread(1, np.clip(1e5 / gap - 2 * peclet, 1e-3, 1000**reach))])
        passage = 1 / ((peclet + field) / gap + 1 / gap**2)
    duration = passage * spread(1.5, 10**reach)
    radius = spread(2e-6, 2e-3)
    diffusion = spread(1e-11, 2e-9)
    unit, speed = radius**2 / diffusion, diffusion / radius

    count = int(rng.integers(2, 7))
    starts = np.append(0, np.sort(rng.uniform(0, duration * unit, count - 1)))
    rows = np.outer(np.append(1, rng.uniform(-0.6, 1, count - 1)), [peclet * speed, 0, 0])
    period = passage * unit * spread(0.15, 3)
    flows: dict[str, famc.Drift] = {
        "steady": axial_drift([0], [peclet * speed]),
        "pieces": famc.PiecewiseDrift(starts, rows),
        "pulsing": famc.CosineFlow(peclet * speed, period),
        "reversing": famc.CosineFlow(1.6 * peclet * speed, period) + axial_drift([0], [-0.6 * peclet * speed]),
        "ramps": famc.PiecewiseDrift(starts, rows, interpolation="linear"),
    }
    half_length = gap * spread(0.01, 0.5)
    channel = famc.Channel(
        diffusion=diffusion,
        tube_radius=radius,
        tx_radius=radius * rng.choice([0, 1, rng.uniform()]),
        rx_radius=half_length * radius,
        distance=(gap + half_length) * radius,
        degradation=spread(0.1, 3) / (duration * unit) if rng.random() < 0.25 else 0,
    )
    symbol = passage * unit * spread(0.5, 4)
    pulse = axial_drift([0, 0.6 * symbol], np.array([1, rng.uniform(-1, 1)]) * field * speed / channel.mobility)
    drift = flows[kind] + FieldDrift(famc.PeriodicDrift(pulse, symbol), channel.mobility)
    label = f"{receiver:9} {kind:9} Pe {peclet:7.2g} field {field:8.2g} gap {gap:7.2g} duration {duration:7.2g}"
    return Draw(label, receiver, channel, drift, duration * unit * np.arange(1, 21) / 20)


def deviation(link: Draw, exact: famc.Response, particles: int, seed: int) -> float:
    """The largest difference from particles, in standard deviations."""
    found = famc.simulate_particles(
        link.channel, link.drift, link.times, receiver=link.receiver, particles=particles, seed=seed
    )
    counts = np.round(found.probability * particles).astype(np.int64)
    return count_deviations(exact.probability, exact.error, counts, particles)


def _against_finer(link: Draw, exact: famc.Response) -> str:
    try:
        finer = famc.impulse_response(link.channel, link.drift, link.times, receiver=link.receiver, tolerance=1e-6)
    except famc.AccuracyError:
        return " (1e-6 is out of reach)"
    error = np.abs(exact.probability - finer.probability)
    return f" error {error.max():.0e} of stated {np.max(error / (exact.error + finer.error + 1e-300)):.2f}"


def main(first: int = 0, count: int = 100, particles: int = 100_000, fast: int = 0) -> None:
    for seed in range(first, first + count):
        link, started = draw(seed, fast=bool(fast)), time.process_time()
        try:
            exact = famc.impulse_response(link.channel, link.drift, link.times, receiver=link.receiver)
        except famc.AccuracyError as refusal:
            print(f"{seed:4} {link.label} REFUSED: {refusal}", flush=True)
            continue
        cost = time.process_time() - started
        line = f"{seed:4} {link.label} peak {exact.probability.max():.3f} cpu {cost:5.2f} s"
        line += _against_finer(link, exact)
        if particles:
            line += f" particles {deviation(link, exact, particles, seed):.1f} σ"
        print(line, flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*is implausible")  # The ends of the range need very long tubes.
    main(*map(int, sys.argv[1:]))
