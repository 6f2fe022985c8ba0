"""Times against their floors and goals, and how they grow with the size of the work."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import famc
from benchmarks import runs
from benchmarks.timing import CHANNEL, SEEDED, TIMES, median_seconds, print_table
from famc.cir.sphere import basis, sharing

Work = Callable[[], object]
LINK, CELL = famc.Link(), famc.Channel(binding_rate=150e-6, rx_conductivity_ratio=0, no_slip=True)
CAPILLARY = famc.Link(
    channel=famc.Channel(distance=120e-6, tube_radius=50e-6, tx_radius=50e-6, electroosmotic_mobility=3e-8),
    flow=famc.constant_drift([60e-6, 0, 0]),
    symbol_duration=1,
    molecules=20,
)
PULSE = famc.PiecewiseDrift([0, 0.1], np.array([[200e-6, 0, 0], [0, 0, 0]]))
_MEMORY = """import famc, re
famc.simulate_particles(famc.Channel(), famc.random_drift(2), [2], particles={particles})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
_VECTORS = """import famc, re
from famc.montecarlo import absorbing, passive, surface, tube, variates
for channel in (famc.Channel(), famc.Channel(binding_rate=1e-4), famc.Channel(tube_radius=1e-5)):
    for receiver in ("absorbing", "passive"):
        famc.simulate_particles(channel, famc.CosineFlow(), [1], receiver=receiver, particles=1)
loops = [variates.fill_uniforms, variates.fill_exponentials, variates.fill_normals, absorbing._jump, passive._step]
loops += [surface.choose_durations, surface.slide_half, surface.diffuse, surface.reflect]
for kernel in [*loops, tube._bounce, tube._approach, tube._leap]:
    widths = re.findall(r"= f\\w+ [\\w ]*<(\\d+) x double>", "".join(kernel.inspect_llvm().values()))
    name = kernel.__module__.rpartition(".")[2] + "." + kernel.__name__
    print(name, max(map(int, widths), default=1))"""


def _particles(
    count: int = 10**6,
    channel: famc.Channel = CHANNEL,
    drift: famc.Drift = SEEDED,
    end: float = 2,
    receiver: str = "absorbing",
    threads: int = 1,
) -> Work:
    options = {"particles": count, "receiver": receiver, "threads": threads}
    return functools.partial(famc.simulate_particles, channel, drift, TIMES * end / 2, **options)  # type: ignore[arg-type]


def _cell_particles(count: int = 10**6, threads: int = 1) -> Work:
    return _particles(count, CELL, PULSE, 1, threads=threads)


def _tube_particles(count: int = 10**6, threads: int = 1) -> Work:
    drift = CAPILLARY.drift(famc.mrp_waveform(CAPILLARY, 2e6, peak_time=0.5))
    return _particles(count, CAPILLARY.channel, drift, 3, threads=threads)


def _afresh(work: Work) -> Work:
    """Without the bases and the solves that the previous repeat left in memory."""

    def cold() -> object:
        basis.basis.cache_clear()
        sharing.forget()
        return work()

    return cold


def _point(link: famc.Link = LINK, peak_time: float = 0.1) -> Work:
    waveform = famc.mrp_waveform(link, 2e6, peak_time=peak_time)
    return _afresh(lambda: famc.error_rates(link, famc.slot_probabilities(link, waveform)))


def _optimum(budget: float, link: famc.Link = LINK) -> Work:
    return _afresh(lambda: famc.optimal_waveform(link, budget * 1e4))


def targets(y: float) -> None:
    work = [
        ("10⁶ particles, the paper's sphere", _particles(), 1, 0.4),
        ("One point, MHP at ξ = 200: slots, whole tail and `bep`", _point(), 0.3, 0.1),
        ("The same at memory 200", _point(replace(LINK, memory=200)), 4, 1),
        ("One optimal waveform, ξ = 200", _optimum(200), 12, 4),
        ("The same at ξ = 800", _optimum(800), 25, 10),
        ("The same at ξ = 2000", _optimum(2000), 60, 10),
        ("One point on a cell", _point(replace(LINK, channel=CELL)), 0.8, 0.2),
        ("10⁶ particles on that cell, a pulse, 1 s", _cell_particles(), 20, 4),
        ("One point in a capillary", _point(CAPILLARY, 0.5), 1, 0.2),
        ("10⁶ particles in it, 3 s", _tube_particles(), 40, 8),
    ]
    timed = [(name, median_seconds(each, 3 if floor > 10 else 9), floor, goal) for name, each, floor, goal in work]
    one_point = float(np.median([runs.run(runs.ONE_POINT).wall for _ in range(3)]))
    shipped, small, large = runs.run(None), *(runs.run(runs.grid(points), "--dry-run") for points in (10**5, 10**6))
    timed += [
        ("A whole run of a one-point sweep, 2 cores, wall", one_point, 60, 35),
        ("The shipped run, 2 cores, wall", shipped.wall, 600, 300),
        (f"Planning 10⁵ points ({small.megabytes:.0f} MB)", small.wall, 60, 30),
        (f"Planning 10⁶ points ({large.megabytes:.0f} MB)", large.wall, 600, 100),
    ]
    rows = []
    for name, seconds, floor, goal in timed:
        verdict = "goal met" if seconds <= goal * y else "floor met" if seconds <= floor * y else "MISSED"
        rows.append([name, f"{seconds:.3g} s", f"{seconds / y:.3g} Y", f"{floor:g} Y", f"{goal:g} Y", verdict])
    print_table("Targets", ["Work", "Time", "Measured", "Floor", "Goal", ""], rows)
    print(f"\nThe shipped run's largest job took {max(map(max, shipped.jobs.values())):.0f} MB.")


def scaling() -> None:
    def rough(pieces: int) -> famc.Drift:
        return famc.random_drift(2, pieces=pieces, max_speed=5e-5)

    def response(channel: famc.Channel, drift: famc.Drift, count: int = 200) -> Work:
        return _afresh(lambda: famc.impulse_response(channel, drift, 2 * np.arange(1, count + 1) / count))

    def distances(count: int) -> Work:
        links = [replace(LINK, channel=replace(CELL, distance=each)) for each in np.linspace(20e-6, 60e-6, count)]
        return _afresh(lambda: [famc.slot_probabilities(each, famc.constant_waveform(each, 25e4)) for each in links])

    sizes: dict[str, tuple[Callable[[int], Work], int]] = {
        "Particles, the paper's sphere": (_particles, 10**6),
        "Particles, passive": (functools.partial(_particles, receiver="passive"), 10**5),
        "Particles on a cell": (_cell_particles, 10**5),
        "Particles in a capillary": (_tube_particles, 10**5),
        "Drift pieces, for 10⁶ particles": (lambda pieces: _particles(drift=rough(pieces)), 100),
        "Drift pieces, for the solver in 3-D": (lambda pieces: response(CHANNEL, rough(pieces)), 100),
        "Times of a response on a cell": (functools.partial(response, CELL, PULSE), 200),
        "Times of a response in a capillary": (functools.partial(response, CAPILLARY.channel, PULSE), 200),
        "Distances on a cell, under one waveform": (distances, 10),
        "Memory, of one point": (lambda memory: _point(replace(LINK, memory=memory)), 20),
        "Memory, of an optimal waveform": (lambda memory: _optimum(200, replace(LINK, memory=memory)), 3),
        "Molecules, of one point": (lambda count: _point(replace(LINK, molecules=count)), 10**5),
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
        for work, count in ((_particles, 4 * 10**6), (_cell_particles, 2**19), (_tube_particles, 2**19))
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
