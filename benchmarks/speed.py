"""How times grow with the size of the work, and whether the particles' loops use vector instructions."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import famc
from benchmarks.timing import CHANNEL, median_seconds, print_table
from benchmarks.work import (
    CAPILLARY,
    CELL,
    LINK,
    PULSE,
    STEADY,
    Work,
    afresh,
    cell_particles,
    optimum,
    particles,
    point,
    response,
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


def scaling() -> None:
    def rough(pieces: int) -> famc.Drift:
        return famc.random_drift(2, pieces=pieces, max_speed=5e-5)

    def crowd(count: int) -> Work:
        """Reflecting beads on a cubic lattice beyond the receiver."""
        places = 25e-6 * (np.indices((10, 10, 10)).reshape(3, -1).T - [-1, 4.5, 4.5])
        bodies = [famc.Body(f"b{i}", tuple(place), 5e-6, 0.0) for i, place in enumerate(places[:count])]
        return particles(10**5, famc.Channel(bodies=tuple(bodies)), STEADY, 1)

    def distances(count: int) -> Work:
        links = [replace(LINK, channel=replace(CELL, distance=each)) for each in np.linspace(20e-6, 60e-6, count)]
        return afresh(lambda: [famc.slot_probabilities(each, famc.constant_waveform(each, 25e4)) for each in links])

    sizes: dict[str, tuple[Callable[[int], Work], int]] = {
        "Particles, the paper's sphere": (particles, 10**6),
        "Particles, passive": (functools.partial(particles, receiver="passive"), 10**5),
        "Particles on a cell": (cell_particles, 10**5),
        "Particles in a capillary": (tube_particles, 10**5),
        "Bodies, for 10⁵ particles": (crowd, 100),
        "Drift pieces, for 10⁶ particles": (lambda pieces: particles(drift=rough(pieces)), 100),
        "Drift pieces, for the solver in 3-D": (lambda pieces: response(CHANNEL, rough(pieces)), 100),
        "Times of a response on a cell": (functools.partial(response, CELL, PULSE, 2), 200),
        "Times of a response in a capillary": (functools.partial(response, CAPILLARY.channel, PULSE, 2), 200),
        "Distances on a cell, under one waveform": (distances, 10),
        "Memory, of one point": (lambda memory: point(replace(LINK, memory=memory)), 20),
        "Memory, of an optimal waveform": (lambda memory: optimum(200, replace(LINK, memory=memory)), 3),
        "Molecules, of one point": (lambda count: point(replace(LINK, molecules=count)), 10**5),
    }
    timed = {
        name: (size, *(median_seconds(work(size * times), 3) for times in (1, 10)))
        for name, (work, size) in sizes.items()
    }
    rows = [
        [name, f"{size:,}", f"{small:.3g} s", f"{large:.3g} s", f"{large / small:.1f}"]
        for name, (size, small, large) in timed.items()
    ]
    print_table("Ten times the size", ["What grows", "From", "Time", "At ten times", "Ratio"], rows)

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
