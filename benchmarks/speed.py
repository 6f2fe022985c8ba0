"""How the particles use threads, memory and vector instructions."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.timing import median_seconds, print_table
from benchmarks.work import (
    cell_particles,
    particles,
    tube_particles,
)

_MEMORY = """import famc, re
famc.simulate_particles(famc.Channel(), famc.random_drift(2), [2], particles={particles})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
_VECTORS = """import famc, re
from famc.montecarlo import absorbing, moves, passive, tube
for channel in (famc.Channel(), famc.Channel(binding_rate=1e-4), famc.Channel(tube_radius=1e-5)):
    for receiver in ("absorbing", "passive"):
        famc.simulate_particles(channel, famc.CosineFlow(), [1], receiver=receiver, particles=1)
loops = [absorbing._jump, passive._step]
loops += [moves._choose_durations, moves._slide_half, moves._diffuse, moves._measure]
for kernel in [*loops, tube._bounce, tube._approach, tube._leap]:
    widths = re.findall(r"= f\\w+ [\\w ]*<(\\d+) x double>", "".join(kernel.inspect_llvm().values()))
    name = kernel.__module__.rpartition(".")[2] + "." + kernel.__name__
    print(name, max(map(int, widths), default=1))"""


def threads_and_memory() -> None:
    gains = [  # In turns, so that a change in the machine's load touches both alike.
        np.median([median_seconds(work(count), 1) / median_seconds(work(count, threads=2), 1) for _ in range(5)])
        for work, count in ((particles, 4 * 10**6), (cell_particles, 2**19), (tube_particles, 2**19))
    ]
    print("\nTwo threads run particles {:.2f}, {:.2f} and {:.2f} times as fast: paper, cell, capillary.".format(*gains))
    peaks = [
        int(subprocess.check_output([sys.executable, "-c", _MEMORY.format(particles=count)])) / 1e3
        for count in (10**6, 10**8)
    ]
    print(f"Peak memory is {peaks[0]:.0f} MB for 10⁶ particles, and {peaks[1]:.0f} MB for 10⁸.")


def vector_widths() -> None:
    """From a fresh compilation, for this processor and for the oldest of its family."""
    columns = []
    for processor in ({}, {"NUMBA_CPU_NAME": "generic"}):
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | processor | {"NUMBA_CACHE_DIR": cache}
            columns.append(
                dict(
                    map(
                        str.split,
                        subprocess.check_output(
                            [sys.executable, "-c", _VECTORS], env=environment, text=True
                        ).splitlines(),
                    )
                )
            )
    rows = [[f"`{name}`", width, columns[1][name]] for name, width in columns[0].items()]
    print_table("Doubles per instruction in the particle loops", ["Loop", "This processor", "Generic processor"], rows)
