"""Fixed-step simulators. Each returns the share absorbed by each time, and its CPU time (s)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import famc
from famc.core.arrays import Floats

_RUN_SMOLDYN = """import smoldyn, time
simulation = smoldyn.Simulation.fromFile("model.txt", "qw")
start = time.process_time()
simulation.runSim()
open("seconds.txt", "w").write(str(time.process_time() - start))"""


def numpy_loop(
    channel: famc.Channel, drift: famc.PiecewiseDrift, times: Floats, particles: int, step: float
) -> tuple[Floats, float]:
    """The paper's sphere."""
    start, rng = time.process_time(), np.random.default_rng(1)
    places, left = np.tile([-channel.distance, 0, 0], (particles, 1)), [particles]
    for move in np.diff(drift.displacement(step * np.arange(round(times[-1] / step) + 1)), axis=0):
        places += move + np.sqrt(2 * channel.diffusion * step) * rng.standard_normal(places.shape)
        places = places[np.einsum("ij,ij->i", places, places) > channel.rx_radius**2]
        left.append(len(places))
    return _absorbed(left, times, step), time.process_time() - start


def numpy_tube(
    channel: famc.Channel, drift: famc.PiecewiseDrift, times: Floats, particles: int, step: float
) -> tuple[Floats, float]:
    """A tube's absorbing plane under a flow, with a mirror for a wall."""
    assert channel.tube_radius
    start, rng, wall = time.process_time(), np.random.default_rng(1), channel.tube_radius
    spread, left = np.sqrt(2 * channel.diffusion * step), [particles]
    x, radius = np.full(particles, -channel.distance), channel.tx_radius * np.sqrt(rng.random(particles))
    for move in np.diff(drift.displacement(step * np.arange(round(times[-1] / step) + 1))[:, 0]):
        along, outward, sideways = spread * rng.standard_normal((3, len(x)))
        x += 2 * move * (1 - (radius / wall) ** 2) + along
        radius = wall - np.abs(wall - np.sqrt((radius + outward) ** 2 + sideways**2))
        free = x < -channel.rx_radius
        x, radius = x[free], radius[free]
        left.append(len(x))
    return _absorbed(left, times, step), time.process_time() - start


def _absorbed(left: list[int], times: Floats, step: float) -> Floats:
    """From the particles that are left at the start and after each step."""
    return 1 - np.array(left)[np.round(times / step).astype(int)] / left[0]


def smoldyn(
    channel: famc.Channel, drift: famc.PiecewiseDrift, times: Floats, particles: int, step: float
) -> tuple[Floats, float]:
    """A sphere that absorbs, or adsorbs at the binding rate, among bodies that absorb. In µm, without the start-up.

    No finer grid of boxes beats its default one here.
    """
    drifts = [" ".join(map(str, velocity)) for velocity in drift.velocities * 1e6]
    surface, bodies = ["action all both absorb"], []
    for body in channel.bodies:  # Each turns an ion into a species that stays put, so that it is not taken for counted.
        place = " ".join(str(each * 1e6) for each in (*body.centre, body.radius))
        bodies += [
            f"start_surface {body.name}",
            "action ion both reflect lost",
            f"panel sph {place} 10 10",
            "end_surface",
        ]
    if channel.binding_rate is not None:
        surface = ["action all both reflect", f"rate ion fsoln front {channel.binding_rate * 1e6}"]
    model = [
        *(
            "dim 3",
            "random_seed 1",
            "species ion lost",
            f"difc ion {channel.diffusion * 1e12}",
            f"drift ion {drifts[0]}",
        ),
        *(f"boundaries {axis} -1000 1000 t" for axis in range(3)),
        *("time_start 0", f"time_stop {times[-1] + step / 2}", f"time_step {step}"),
        *("start_surface receiver", *surface, f"panel sph 0 0 0 {channel.rx_radius * 1e6} 10 10", "end_surface"),
        *bodies,
        f"mol {particles} ion {-channel.distance * 1e6} 0 0",
        "output_files left.txt",
        # Commands are set half a step early, so that rounding cannot make them a step late.
        *(f"cmd @ {at - step / 2} set drift ion {to}" for at, to in zip(drift.starts[1:], drifts[1:], strict=True)),
        *(f"cmd @ {at - step / 2} molcountspecieslist left.txt ion(solution) lost" for at in times),
        "end_file",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.txt").write_text("\n".join(model) + "\n")
        subprocess.run([sys.executable, "-c", _RUN_SMOLDYN], cwd=folder, check=True, capture_output=True)
        left = np.loadtxt(Path(folder, "left.txt"), ndmin=2)[:, 1:].sum(axis=1)
        return 1 - left / particles, float(Path(folder, "seconds.txt").read_text())
