"""Check the rectangle's solvers on random channels: python -m benchmarks.rectangle_range [--count N]

Every draw is compared with particles, and with `--finer`, with a solve at a tenth of the tolerance. It fails if a draw
is refused, or is further from either than chance and the stated errors allow.
"""

import argparse
import math
import sys
import time
import warnings

import numpy as np

import famc
from benchmarks.tube_range import Draw, deviation
from famc.cir.interface import TOLERANCE
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift

KINDS = ("steady", "pieces", "pulsing", "reversing", "ramps")
HEIGHT = 50e-6  # m
DIFFUSION = 5e-10  # m²/s
_MOST_DEVIATIONS = 4.5  # Chance passes this in about one run of a hundred, at 2,000 comparisons.


def draw(seed: int, times: int = 20) -> Draw:
    """Even seeds are passive, and odd ones absorbing. Lengths are drawn in heights h, and times in h²/D."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        """Log-uniform, with a tenth of the draws on each limit."""
        return float(low * (high / low) ** np.clip(rng.uniform(-0.125, 1.125), 0, 1))

    receiver = ("passive", "absorbing")[seed % 2]
    kind = KINDS[seed // 2 % len(KINDS)]
    aspect = spread(1, 50)
    peclet = spread(0.3, 1e4) * (seed % 25 != 24)
    passage = spread(1e-3, 3)
    field = rng.choice([0, 1]) * rng.uniform(-0.5, 1) * (peclet + 1)
    gap = abs(peclet + field) * passage + math.sqrt(passage)
    half_length = gap * spread(0.01, 0.5)
    channel = famc.Channel(
        diffusion=DIFFUSION,
        tube_width=aspect * HEIGHT,
        tube_height=HEIGHT,
        rx_radius=half_length * HEIGHT,
        distance=(gap + half_length) * HEIGHT,
    )

    speed = DIFFUSION / HEIGHT
    transit = passage * HEIGHT / speed
    duration = transit * spread(2, 5)
    flow = _flow(kind, peclet * speed, duration, transit * spread(0.3, 3), rng)
    symbol = transit * spread(0.5, 4)
    pulse = axial_drift([0, 0.6 * symbol], np.array([1, rng.uniform(0, 1)]) * field * speed / channel.mobility)
    drift = flow + FieldDrift(famc.PeriodicDrift(pulse, symbol), channel.mobility)
    label = f"{receiver:9} {kind:9} ratio {aspect:4.1f} Pe {peclet:7.2g} field {field:8.2g} passage {passage:6.2g}"
    return Draw(label, receiver, channel, drift, duration * np.arange(1, times + 1) / times)


def _flow(kind: str, peak: float, duration: float, period: float, rng: np.random.Generator) -> famc.Drift:
    """A flow of one of the `KINDS`, whose speed reaches `peak` (m/s). Times are in s."""
    if kind == "steady" or not peak:
        return axial_drift([0], [peak])
    if kind == "pulsing":
        return famc.CosineFlow(peak, period)
    if kind == "reversing":
        return famc.CosineFlow(1.3 * peak, period) + axial_drift([0], [-0.3 * peak])
    starts = np.append(0, np.sort(rng.uniform(0, duration, 3)))
    rows = np.outer(np.append(1, rng.uniform(0.2, 1, 3)), [peak, 0, 0])
    return famc.PiecewiseDrift(starts, rows, interpolation="linear" if kind == "ramps" else "hold")


def respond(link: Draw, tolerance: float | None = None) -> famc.Response:
    """The exact response."""
    return famc.impulse_response(link.channel, link.drift, link.times, receiver=link.receiver, tolerance=tolerance)


def _particles(link: Draw, steps: float) -> int:
    """So many that they take about so many `steps` in all."""
    mixing_times = link.times[-1] * DIFFUSION / HEIGHT**2
    return round(steps / (150 + 500 * mixing_times))


def _check(seed: int, times: int, steps: float, finer: bool) -> tuple[bool, str]:
    """Whether the draw passes, and its line of the log."""
    link = draw(seed, times)
    started = time.process_time()
    try:
        exact = respond(link)
    except famc.AccuracyError as refusal:
        return False, f"{link.label} REFUSED: {refusal}"
    line = f"{link.label} peak {exact.probability.max():.3f} cpu {time.process_time() - started:5.2f} s"
    passes = True
    if particles := _particles(link, steps):
        deviations = deviation(link, exact, particles, seed)
        passes &= deviations <= _MOST_DEVIATIONS
        line += f" {particles:7,} particles {deviations:.1f} σ"
    if finer:
        try:
            reference = respond(link, TOLERANCE / 10)
        except famc.AccuracyError:
            return passes, f"{line} (the finer solve is out of reach)"
        error = np.abs(exact.probability - reference.probability)
        share = np.max(error / (exact.error + reference.error + 1e-300))
        passes &= bool(error.max() <= TOLERANCE)
        line += f" error {error.max():.0e} of stated {share:.2f}"
    return passes, line


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--steps", type=float, default=4e7, help="of all the particles of one draw; 0 for none")
    parser.add_argument("--times", type=int, default=20)
    parser.add_argument("--finer", action="store_true")
    options = parser.parse_args()
    failed = []
    for seed in range(options.first, options.first + options.count):
        passes, line = _check(seed, options.times, options.steps, options.finer)
        print(f"{seed:3} {line}", flush=True)
        if not passes:
            failed.append(seed)
    print(f"{options.count - len(failed)} of {options.count} agree. Failed: {failed or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*is implausible")  # The ends of the range need very long channels.
    sys.exit(main())
