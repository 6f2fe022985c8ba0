"""Check the exact solver on random links over its whole range: python -m benchmarks.solver_range [FIRST] [COUNT]

Every draw is compared with particles. Constant drift is also compared with the series, and any other
quick draw with a solve at a twentieth of the tolerance.
"""

import sys
import time

import numpy as np

import famc
from famc.core.arrays import Floats
from famc.montecarlo.agreement import count_deviations

KINDS = ("constant", "pieces", "returning", "periodic", "smooth", "turning", "looping")


def draw(seed: int, max_peclet: float = 100) -> tuple[str, famc.Channel, famc.Drift, Floats]:
    """A kind of drift, a channel between nanometres and millimetres, the drift, and times (s)."""
    rng = np.random.default_rng(seed)

    def spread(low: float, high: float) -> float:
        """Log-uniform, with a tenth of the draws on each limit."""
        return float(low * (high / low) ** np.clip(rng.uniform(-0.125, 1.125), 0, 1))

    kind = KINDS[seed % len(KINDS)]
    distance = 1 + spread(0.05, 49)
    peclet = spread(0.3, min(30, max_peclet) if kind in ("turning", "looping") else max_peclet)
    passage = 1 / (peclet / (distance + 1) + 1 / distance**2)  # the time to get past the receiver
    aim = np.array([1, 0, 0]) + rng.normal(size=3) * (1 + np.sqrt(2 * passage)) / distance / 2
    aim /= np.linalg.norm(aim)
    radius, diffusion = spread(1e-8, 1e-3), spread(1e-11, 1e-8)
    unit, speed = radius**2 / diffusion, peclet * diffusion / radius
    leg = passage * unit * spread(0.5, 8)

    count = int(rng.integers(2, 7))
    starts = np.append(0, np.sort(rng.uniform(0, 2 * leg, count - 1)))
    drift: famc.Drift = famc.PiecewiseDrift(starts, np.outer(np.append(1, rng.uniform(-1, 1, count - 1)), aim) * speed)
    duration = 3 * leg
    if kind == "constant":
        drift = famc.constant_drift(aim * speed)
    elif kind == "returning":
        drift = famc.PiecewiseDrift([0, leg], [aim * speed, -aim * speed])
    elif kind == "periodic":
        slots = int(rng.integers(3, 51))
        drift, duration = famc.PeriodicDrift(drift, 2 * leg), 2 * leg * slots
    elif kind == "smooth":
        drift = famc.CosineFlow(2 * speed * 0.7, leg * spread(0.2, 4)) + famc.constant_drift([-0.4 * speed, 0, 0])
    elif kind in ("turning", "looping"):
        moves = np.vstack([aim, rng.normal(size=(count, 3))])
        moves /= np.linalg.norm(moves, axis=1)[:, None]
        widths = np.append(leg, np.diff(starts, append=2 * leg) / 2)
        if kind == "looping":  # The last piece leads back over the receiver.
            home = np.array([distance * radius / speed, 0, 0]) - widths[:-1] @ moves[:-1]
            moves[-1], duration = home / np.linalg.norm(home), widths[:-1].sum() + float(np.linalg.norm(home)) + leg
        drift = famc.PiecewiseDrift(np.append(0, np.cumsum(widths[:-1])), moves * speed)
    decay = spread(0.1, 3) / duration if rng.random() < 0.25 else 0
    channel = famc.Channel(diffusion=diffusion, rx_radius=radius, distance=distance * radius, degradation=decay)
    return kind, channel, drift, duration * np.arange(1, 21) / 20


def deviation(solved: famc.Response, simulated: famc.Response, particles: int) -> float:
    """The particles' largest distance from the solver's error band, in standard deviations of their count."""
    counts = np.round(simulated.probability * particles).astype(int)
    return count_deviations(solved.probability, solved.error, counts, particles)


def main(first: int = 0, count: int = 350, particles: int = 2_000_000) -> None:
    print("seed kind distance peclet absorbed seconds estimate error deviations")
    for seed in range(first, first + count):
        kind, channel, drift, times = draw(seed)
        peclet = channel.peclet(drift.peak_speed(times[-1]))
        label = f"{seed} {kind} {channel.distance / channel.rx_radius:.3g} {peclet:.3g}"
        start = time.process_time()
        try:
            solved = famc.impulse_response(channel, drift, times)
        except famc.AccuracyError:
            print(label, "refused", flush=True)
            continue
        seconds, error = time.process_time() - start, np.nan
        if kind == "constant" or seconds < 0.5:
            model = "eda" if kind == "constant" else "exact"
            tolerance = 5e-6 if kind in ("turning", "looping") else 1e-6
            better = famc.impulse_response(channel, drift, times, model=model, tolerance=tolerance)
            error = np.abs(better.probability - solved.probability).max()
        simulated = famc.simulate_particles(channel, drift, times, particles=particles, seed=seed)
        figures = f"{solved.probability[-1]:.5f} {seconds:.2f} {solved.error[-1]:.1e} {error:.1e}"
        print(label, figures, f"{deviation(solved, simulated, particles):.1f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
