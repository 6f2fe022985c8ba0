"""Error against CPU time for famc and its peers, and the particles' bias."""

import functools
import importlib.util
import math
import os
import statistics
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.special import erfc

import famc
from benchmarks import peers
from benchmarks.timing import CHANNEL, SEEDED, TIMES, print_table
from benchmarks.work import NEIGHBOURS, STEADY
from famc.core.arrays import Floats
from famc.model.drift import FieldDrift
from famc.model.piecewise import axial_drift
from famc.montecarlo.engine import count_particles
from famc.plots import style

_STEPS = {1e-2: 200_000, 1e-3: 50_000, 1e-4: 25_000}  # s, and the particles to run at each
_THREADS = os.cpu_count() or 1
_TARGET = 1e-3  # the error at which the methods' costs are compared
_PATIENCE = 200  # s, up to which a peer is run to that error

Peer = Callable[[famc.Channel, famc.PiecewiseDrift, Floats, int, float], tuple[Floats, float]]


def _cpu_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """A warm median, on the clock that times the peers."""
    work()
    return statistics.median(timeit.repeat(work, timer=time.process_time, repeat=repeats, number=1))


def compare_with_peers(folder: Path) -> None:
    has_smoldyn = importlib.util.find_spec("smoldyn") is not None
    if not has_smoldyn:
        print("Smoldyn is left out: it is not installed, and needs Python 3.11 or 3.12.")
    _papers_sphere(folder, has_smoldyn)
    if has_smoldyn:
        _race(
            "A sphere that binds at 150 um/s, under 200 um/s for 0.1 s",
            famc.Channel(binding_rate=150e-6),
            axial_drift([0, 0.1], [200e-6, 0]),
            np.arange(1, 11) / 10,
            ("Smoldyn", peers.smoldyn, 1.0),
        )
        neighbours = "Two neighbours that absorb, under 40 um/s"
        _race(neighbours, NEIGHBOURS, STEADY, np.arange(1, 11) / 10, ("Smoldyn", peers.smoldyn, 0.5), 100_000)
    _race(
        "A tube of radius 40 um with a flow of 200 um/s, and a plane 190 um downstream",
        famc.Channel(distance=200e-6, tube_radius=40e-6, tx_radius=40e-6),
        axial_drift([0], [200e-6]),
        np.arange(1, 11) / 5,
        ("NumPy loop", peers.numpy_tube, 0.5),
    )


def _race(
    title: str,
    channel: famc.Channel,
    drift: famc.PiecewiseDrift,
    times: Floats,
    peer: tuple[str, Peer, float],
    count: int = 200_000,
) -> None:
    """Error against CPU time. The peer is a name, a simulator, and the power of the step at which its bias falls."""
    name, simulate, order = peer
    truth = famc.impulse_response(channel, drift, times, tolerance=1e-6).probability
    variance = float((truth * (1 - truth)).max())
    rows = []

    def add(method: str, setting: str, seconds: float, shares: Floats, noise: str = "") -> None:
        errors = shares - truth
        rows.append([method, setting, f"{seconds:.3g}", f"{errors[np.abs(errors).argmax()]:.1e}{noise}"])

    costs: dict[str, float] = {}
    for tolerance in (_TARGET, 1e-5):
        solve = functools.partial(famc.impulse_response, channel, drift, times, tolerance=tolerance)
        seconds = _cpu_seconds(solve)
        costs.setdefault("famc exact solver", seconds)
        add("famc exact solver", f"tolerance {tolerance:.0e}", seconds, solve().probability)
    # So many particles have the target for their root mean square error, with the largest bias that famc allows.
    for particles in (math.ceil(variance / (_TARGET**2 - 2e-4**2)), 10 * count):
        run = functools.partial(famc.simulate_particles, channel, drift, times, particles=particles)
        seconds, noise = _cpu_seconds(run, 1), f" ± {math.sqrt(variance / particles):.0e}"
        costs.setdefault("famc particles", seconds)
        add("famc particles", f"{particles:,} particles", seconds, run().probability, noise)

    steps, noise = np.array([2e-2, 1e-2, 5e-3, 2e-3]), f" ± {math.sqrt(variance / count):.0e}"
    runs = [simulate(channel, drift, times, count, step) for step in steps]
    for step, (shares, seconds) in zip(steps, runs, strict=True):
        add(name, f"{step * 1e3:g} ms steps, {count:,} particles", seconds, shares, noise)
    print_table(title, ["Method", "Setting", "CPU (s)", f"Error, at the worst of {len(times)} times"], rows)

    # Fit bias = slope·step^order. The cheapest run then spends 1/(1 + 2·order) of the squared error on bias.
    slope = np.abs(steps**order @ np.array([shares - truth for shares, _ in runs])).max() / (steps ** (2 * order)).sum()
    bias = _TARGET / math.sqrt(1 + 2 * order)
    step, particles = (bias / slope) ** (1 / order), math.ceil(variance / (_TARGET**2 - bias**2))
    seconds = runs[-1][1] * (particles / count) * (steps[-1] / step)
    print(
        f"\nExtrapolated, with a bias that falls as the step to the power {order:g}: for an error of {_TARGET:g}, "
        f"{name} needs {particles:,} particles and steps of {step * 1e3:.2g} ms, or {seconds:.3g} s."
    )
    if seconds < _PATIENCE:
        shares, seconds = simulate(channel, drift, times, particles, times[0] / math.ceil(times[0] / step))
        print(f"Run in full, it takes {seconds:.3g} s, and its worst error is {np.abs(shares - truth).max():.1e}.")
    for method, own in costs.items():
        print(f"That is {float(f'{seconds / own:.2g}'):,g} times the measured {own:.3g} s of {method}.")


@style.styled
def _papers_sphere(folder: Path, has_smoldyn: bool) -> None:
    truth = famc.impulse_response(CHANNEL, SEEDED, TIMES, tolerance=1e-8).probability
    figure = style.new_figure(1.4 * style.COLUMN, 3.3)
    rows: list[list[str]] = []
    axes = figure.subplots()

    def add(name: str, detail: str, colour: str, marker: str, points: list[tuple[str, float, float, float]]) -> None:
        """Each point has a setting, a time (s), an error and that error's own standard error."""
        _, seconds, errors, noise = zip(*points, strict=True)
        label = f"{name}, {detail}"
        axes.errorbar(
            seconds, np.abs(errors), noise, color=colour, marker=marker, markersize=4, linewidth=1, label=label
        )
        for setting, cost, error, spread in points:
            ratio = f"{float(f'{cost / own:.2g}'):,g}"
            rows.append([name, setting, f"{cost:.3g}", f"{error:.1e}" + f" ± {spread:.0e}" * (spread > 0), ratio])

    def particles(count: int, seed: int = 1) -> float:
        return famc.simulate_particles(CHANNEL, SEEDED, TIMES, particles=count, seed=seed).probability[-1] - truth[-1]

    own = _cpu_seconds(lambda: particles(10**6))
    points = []
    for count in (10**4, 10**5, 10**6, 10**7):
        error = math.sqrt(np.mean([particles(count, seed) ** 2 for seed in range(10)]))
        points.append(
            (
                f"{count:,} particles, RMS of 10 seeds",
                _cpu_seconds(functools.partial(particles, count), 3),
                error,
                0.0,
            )
        )
    add("famc particles", "RMS of 10 seeds", style.BLACK, "o", points)

    points = []
    for tolerance in (1e-3, 1e-4, 1e-5, 1e-6):
        solve = functools.partial(famc.impulse_response, CHANNEL, SEEDED, TIMES, tolerance=tolerance)
        points.append(
            (
                f"tolerance {tolerance:.0e}, worst time",
                _cpu_seconds(solve),
                np.abs(solve().probability - truth).max(),
                0.0,
            )
        )
    add("famc exact solver", "at its worst time", style.BLUE, "D", points)

    for name, simulate, colour, marker in (
        ("NumPy loop", peers.numpy_loop, style.ORANGE, "s"),
        ("Smoldyn", peers.smoldyn, style.VERMILION, "^"),
    ):
        if name == "Smoldyn" and not has_smoldyn:
            continue
        points = []
        for step, count in _STEPS.items():
            (share,), seconds = simulate(CHANNEL, SEEDED, TIMES[-1:], count, step)
            setting = f"{step * 1e3:g} ms steps, 10⁶ particles scaled from {count:,}"
            points.append((setting, seconds * 1e6 / count, share - truth[-1], math.sqrt(share * (1 - share) / count)))
        add(name, "CPU scaled to $10^6$ particles", colour, marker, points)

    header = ["Method", "Setting", "CPU (s)", "Error", "CPU over famc's 10⁶ particles"]
    print_table(f"The share absorbed under the seeded drift, which is {truth[-1]:.6f} at 2 s", header, rows)
    axes.set(xscale="log", yscale="log", xlabel="CPU time (s)", ylabel="Error in the absorbed share")
    axes.legend(loc="lower right")
    style.save(figure, [folder / f"error_against_time.{suffix}" for suffix in ("pdf", "png")])


def particle_bias(count: int = 10**8) -> None:
    _exact_jumps(count)
    _steps(count // 8)


def _steps(count: int, words: str = "") -> None:
    """The cases, and their times, are among the worst that a search over each kind of drift found.

    Those run whose names hold the `words`.
    """
    radius, diffusion = CHANNEL.rx_radius, CHANNEL.diffusion
    speed, unit = diffusion / radius, CHANNEL.diffusion_time

    def flow(peclet: float) -> famc.Drift:
        return axial_drift([0], [peclet * speed])

    def field(peclet: float) -> famc.Drift:
        return FieldDrift(flow(peclet), 1.0)

    def tube(distance: float, **settings: float) -> famc.Channel:
        return famc.Channel(tube_radius=radius, distance=distance * radius, **settings)  # type: ignore[arg-type]

    def rectangle(distance: float, ratio: float) -> famc.Channel:
        return famc.Channel(tube_width=2 * ratio * radius, tube_height=2 * radius, distance=distance * radius)

    cases = {
        "Insulating, Pe 1": (famc.Channel(rx_conductivity_ratio=0, distance=2 * radius), field(1), 0.15),
        "Insulating, Pe 30, κr/D 10": (famc.Channel(rx_conductivity_ratio=0, binding_rate=10 * speed), field(30), 0.09),
        "Conducting, Pe 30": (famc.Channel(rx_conductivity_ratio=1e6), field(30), 0.05),
        "No slip, Pe 2": (famc.Channel(no_slip=True, distance=2 * radius), flow(2), 0.15),
        "Straight drift, Pe 10, κr/D 2": (famc.Channel(binding_rate=2 * speed), flow(10), 0.6),
        "No slip, Pe 2, from afar and late": (famc.Channel(no_slip=True, distance=4 * radius), flow(2), 4),
        "Nearly still water, κr/D 2, late": (famc.Channel(binding_rate=2 * speed), flow(1e-9), 8),
        "Tube, v̄R/D 100": (tube(56), flow(100), 0.4),
        "Tube, v̄R/D 30, against a field": (tube(2, tx_radius=0.7 * radius), flow(30) + field(-35), 0.2),
        "Rectangle 1:1, v̄h/D 200": (rectangle(56, 1), flow(100), 0.9),
        "Rectangle 50:1, v̄h/D 200": (rectangle(401, 50), flow(100), 3.7),
        "Rectangle 4:1, v̄h/D 4000": (rectangle(201, 4), flow(2000), 0.07),
        "Rectangle 2:1, v̄h/D 60, against a field": (rectangle(2, 2), flow(30) + field(-30), 0.5),
    }
    rows = []
    for name, (channel, drift, age) in cases.items():
        if words not in name:
            continue
        times = np.array([age * unit])
        truth = famc.impulse_response(channel, drift, times).probability[0]
        rows.append([name, f"{truth:.4f}"])
        for step, particles in ((8, count // 4), (4, count // 2), (2, count)):
            held = count_particles(channel, drift, times, "absorbing", particles, step, name, _THREADS, step=step)[0, 0]
            bias, noise = 1e4 * (held / particles - truth), 1e4 * math.sqrt(truth * (1 - truth) / particles)
            rows[-1].append(f"{bias:.1f} ± {noise:.1f}")
        rows[-1].append(f"{bias / 4:.1f} ± {noise / 4:.1f}")
    header = ["Case", "Share", "Steps × 8", "× 4", "× 2", "As shipped: a quarter of × 2"]
    print_table("The bias of the particles' steps against the exact solvers, in units of 1e-4", header, rows)


def _exact_jumps(count: int) -> None:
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
        found = famc.simulate_particles(CHANNEL, drift, times, particles=count, threads=_THREADS)
        worst = np.abs((found.probability - truth) / found.error).max()
        rows.append([name, f"{truth[-1]:.6f}", f"{found.probability[-1]:.6f} ± {found.error[-1]:.6f}", f"{worst:.1f}"])
    print_table(
        f"The exact jumps' bias, with {count:,} particles",
        ["Against", "At 2 s", "Particles", "Worst of 20 times (standard errors)"],
        rows,
    )
