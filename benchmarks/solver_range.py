"""Check the exact solver on random links over its whole range: python -m benchmarks.solver_range [FIRST] [COUNT] [N]

Each seed gives a link to the paper's sphere and one to a real sphere. Both are compared with N particles. The paper's
under constant drift is also compared with the series, and any other quick draw with a solve at a twentieth of the
tolerance. Draws outside the solver's stated range are left out.
"""

import functools
import sys
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import famc
from famc.cir.coverage import range_warning
from famc.cir.sphere.coverage import MAX_REAL_PECLET
from famc.core.arrays import Floats
from famc.model.drift import FieldDrift, Scaled
from famc.model.receivers import RECEIVERS
from famc.montecarlo.agreement import count_deviations

KINDS = ("constant", "pieces", "returning", "periodic", "smooth", "turning", "looping")


class Draw(NamedTuple):
    kind: str
    channel: famc.Channel
    drift: famc.Drift
    times: Floats
    receiver: str = "absorbing"


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """With a tenth of the draws on each limit."""
    return float(low * (high / low) ** np.clip(rng.uniform(-0.125, 1.125), 0, 1))


def draw(seed: int, max_peclet: float = 100) -> Draw:
    """A link to the paper's sphere, between nanometres and millimetres."""
    rng = np.random.default_rng(seed)
    spread = functools.partial(log_uniform, rng)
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
    return Draw(kind, channel, drift, duration * np.arange(1, 21) / 20)


def draw_real(seed: int, max_peclet: float = MAX_REAL_PECLET) -> Draw:
    """The same, with each setting of a real sphere in half of the draws or more, and the drift split in two."""
    kind, channel, drift, times, receiver = draw(seed, max_peclet)
    rng = np.random.default_rng([seed, 1])
    spread = functools.partial(log_uniform, rng)
    channel = replace(channel, no_slip=bool(rng.random() < 0.5))
    if rng.random() < 0.75:
        channel = replace(channel, binding_rate=spread(0.01, 1e4) * channel.diffusion / channel.rx_radius)
        if rng.random() < 0.5:
            channel, receiver = replace(channel, unbinding_rate=spread(0.1, 100) / times[-1]), "reversible"
    if rng.random() < 0.75:
        channel = replace(channel, rx_conductivity_ratio=spread(1e-2, 1e3) if rng.random() < 0.6 else 0.0)
    if rng.random() < 0.5:
        channel = replace(channel, tx_radius=spread(0.01, 0.99) * (channel.distance - channel.rx_radius))
    field_share = float(np.clip(rng.uniform(-0.25, 1.25), 0, 1))
    return Draw(kind, channel, FieldDrift(drift, field_share) + Scaled(drift, 1 - field_share), times, receiver)


def deviation(solved: famc.Response, simulated: famc.Response, particles: int) -> float:
    """The particles' largest distance from the solver's error band, in standard deviations of their count."""
    counts = np.round(simulated.probability * particles).astype(int)
    return count_deviations(solved.probability, solved.error, counts, particles)


def check(link: Draw, particles: int, seed: int) -> str:
    """The share bound at the end, CPU seconds, the estimated and the found error, and the particles' deviation."""
    kind, channel, drift, times, receiver = link
    solve = functools.partial(famc.impulse_response, channel, drift, times, receiver=receiver)
    start = time.process_time()
    try:
        solved = solve()
    except famc.AccuracyError:
        return "refused"
    seconds, error = time.process_time() - start, np.nan
    if kind == "constant" and not channel.extensions:
        error = np.abs(solve(model="eda").probability - solved.probability).max()
    elif seconds < 0.25:
        better = solve(tolerance=5e-6 if kind in ("turning", "looping") else 1e-6)
        error = np.abs(better.probability - solved.probability).max()
    simulated = famc.simulate_particles(channel, drift, times, receiver=receiver, particles=particles, seed=seed)
    figures = f"{solved.probability[-1]:.5f} {seconds:.2f} {solved.error[-1]:.1e} {error:.1e}"
    return f"{figures} {deviation(solved, simulated, particles):.1f}"


def main(first: int = 0, count: int = 350, particles: int = 200_000) -> None:
    print("seed sphere kind distance peclet bound seconds estimate error deviations")
    for seed in range(first, first + count):
        for sphere, link in (("paper", draw(seed)), ("real", draw_real(seed))):
            kind, channel, drift, times, receiver = link
            peclet = channel.peclet(drift.peak_speed(times[-1]))
            inside = range_warning(channel, drift, times[-1], RECEIVERS[receiver]) is None
            label = f"{seed} {sphere} {kind} {channel.distance / channel.rx_radius:.3g} {peclet:.3g}"
            print(label, check(link, particles, seed) if inside else "outside", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
