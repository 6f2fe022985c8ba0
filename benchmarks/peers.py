"""The seeded scenario in two fixed-step simulators. Each returns the share absorbed by 2 s, and its time (s)."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import CHANNEL, SEEDED, TIMES

_RUN_SMOLDYN = """import smoldyn, time
simulation = smoldyn.Simulation.fromFile("model.txt", "qw")
start = time.process_time()
simulation.runSim()
open("seconds.txt", "w").write(str(time.process_time() - start))"""


def numpy_loop(particles: int, step: float) -> tuple[float, float]:
    start, rng = time.perf_counter(), np.random.default_rng(1)
    places = np.tile([-CHANNEL.distance, 0, 0], (particles, 1))
    for move in np.diff(SEEDED.displacement(np.linspace(0, TIMES[-1], round(TIMES[-1] / step) + 1)), axis=0):
        places += move + np.sqrt(2 * CHANNEL.diffusion * step) * rng.standard_normal(places.shape)
        places = places[np.einsum("ij,ij->i", places, places) > CHANNEL.rx_radius**2]
    return 1 - len(places) / particles, time.perf_counter() - start


def smoldyn(particles: int, step: float) -> tuple[float, float]:
    """In micrometres, and without its start-up. No finer grid of boxes beats its default one here."""
    drifts = [" ".join(map(str, velocity)) for velocity in SEEDED.velocities * 1e6]
    model = [
        *("dim 3", "random_seed 1", "species ion", f"difc ion {CHANNEL.diffusion * 1e12}", f"drift ion {drifts[0]}"),
        *(f"boundaries {axis} -1000 1000 t" for axis in range(3)),
        *("time_start 0", f"time_stop {TIMES[-1]}", f"time_step {step}"),
        *(
            "start_surface receiver",
            "action all both absorb",
            f"panel sph 0 0 0 {CHANNEL.rx_radius * 1e6} 10 10",
            "end_surface",
        ),
        f"mol {particles} ion {-CHANNEL.distance * 1e6} 0 0",
        *(f"cmd @ {start} set drift ion {drift}" for start, drift in zip(SEEDED.starts[1:], drifts[1:], strict=True)),
        *("output_files left.txt", "cmd a molcount left.txt", "end_file"),
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.txt").write_text("\n".join(model) + "\n")
        subprocess.run([sys.executable, "-c", _RUN_SMOLDYN], cwd=folder, check=True, capture_output=True)
        left = int(Path(folder, "left.txt").read_text().split()[-1])
        return 1 - left / particles, float(Path(folder, "seconds.txt").read_text())
