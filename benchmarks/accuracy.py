"""Error against CPU time for famc and its peers, and the particles' bias."""

import functools
import importlib.util
import math
import os
from pathlib import Path

import numpy as np
from scipy.special import erfc

import famc
from benchmarks import peers
from benchmarks.timing import CHANNEL, SEEDED, TIMES, median_seconds, print_table
from famc.plots import style

_STEPS = {1e-2: 200_000, 1e-3: 50_000, 1e-4: 50_000}  # s, and the particles to run at each


def compare_with_peers(folder: Path) -> None:
    truth = famc.impulse_response(CHANNEL, SEEDED, TIMES, tolerance=1e-8).probability
    figure = style.new_figure(1.4 * style.COLUMN, 3.3)
    rows: list[list[str]] = []
    axes = figure.subplots()

    def add(name: str, colour: str, marker: str, points: list[tuple[str, float, float, float]]) -> None:
        """Each point has a setting, a time (s), an error and that error's own standard error."""
        _, seconds, errors, noise = zip(*points, strict=True)
        axes.errorbar(
            seconds, np.abs(errors), noise, color=colour, marker=marker, markersize=4, linewidth=1, label=name
        )
        for setting, cost, error, spread in points:
            ratio = f"{float(f'{cost / own:.2g}'):,g}"
            rows.append([name, setting, f"{cost:.3g}", f"{error:.1e}" + f" ± {spread:.0e}" * (spread > 0), ratio])

    def particles(count: int, seed: int = 1) -> float:
        return famc.simulate_particles(CHANNEL, SEEDED, TIMES, particles=count, seed=seed).probability[-1] - truth[-1]

    own = median_seconds(lambda: particles(10**6))
    points = []
    for count in (10**4, 10**5, 10**6, 10**7):
        error = math.sqrt(np.mean([particles(count, seed) ** 2 for seed in range(10)]))
        points.append(
            (
                f"{count:,} particles, RMS of 10 seeds",
                median_seconds(functools.partial(particles, count), 3),
                error,
                0.0,
            )
        )
    add("famc particles", style.BLACK, "o", points)

    points = []
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        solve = functools.partial(famc.impulse_response, CHANNEL, SEEDED, TIMES, tolerance=tolerance)
        points.append(
            (
                f"tolerance {tolerance:.0e}, worst time",
                median_seconds(solve),
                np.abs(solve().probability - truth).max(),
                0.0,
            )
        )
    add("famc exact solver", style.BLUE, "D", points)

    for name, simulate, colour, marker in (
        ("NumPy loop", peers.numpy_loop, style.ORANGE, "s"),
        ("Smoldyn", peers.smoldyn, style.VERMILION, "^"),
    ):
        if name == "Smoldyn" and not importlib.util.find_spec("smoldyn"):
            print("Smoldyn is left out: it is not installed, and needs Python 3.11 or 3.12.")
            continue
        points = []
        for step, count in _STEPS.items():
            share, seconds = simulate(count, step)
            setting = f"{step * 1e3:g} ms steps, 10⁶ particles scaled from {count:,}"
            points.append((setting, seconds * 1e6 / count, share - truth[-1], math.sqrt(share * (1 - share) / count)))
        add(name, colour, marker, points)

    header = ["Method", "Setting", "CPU (s)", "Error", "CPU over famc's 10⁶ particles"]
    print_table(f"The share absorbed under the seeded drift, which is {truth[-1]:.6f} at 2 s", header, rows)
    axes.set(xscale="log", yscale="log", xlabel="CPU time (s)", ylabel="Error in the absorbed share")
    axes.legend(loc="lower right", bbox_to_anchor=(0.85, 0))
    style.save(figure, [folder / f"error_against_time.{suffix}" for suffix in ("pdf", "png")])


def particle_bias(count: int = 10**9) -> None:
    times, oblique = TIMES[9::10], famc.constant_drift([60e-6, 80e-6, -40e-6])
    gap = CHANNEL.distance - CHANNEL.rx_radius
    cases = {
        "Zero drift, closed form": (
            famc.constant_drift([0, 0, 0]),
            CHANNEL.rx_radius / CHANNEL.distance * erfc(gap / np.sqrt(4 * CHANNEL.diffusion * times)),
        ),
        "Oblique constant drift, series": (
            oblique,
            famc.impulse_response(CHANNEL, oblique, times, model="eda").probability,
        ),
    }
    rows = []
    for name, (drift, truth) in cases.items():
        found = famc.simulate_particles(CHANNEL, drift, times, particles=count, threads=os.cpu_count() or 1)
        worst = np.abs((found.probability - truth) / found.error).max()
        rows.append([name, f"{truth[-1]:.6f}", f"{found.probability[-1]:.6f} ± {found.error[-1]:.6f}", f"{worst:.1f}"])
    print_table(
        f"Bias, with {count:,} particles",
        ["Against", "At 2 s", "Particles", "Worst of 20 times (standard errors)"],
        rows,
    )
