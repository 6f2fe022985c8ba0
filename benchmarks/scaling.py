"""Each feature's time and memory at a usual size, and at ten times that: python -m benchmarks.scaling [WORDS]

Memory is the most that Python, NumPy and the kernels hold at once. It leaves out what was imported, and Arrow's own.
"""

import functools
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import famc
from benchmarks import work
from benchmarks.timing import CHANNEL, print_table, seconds
from benchmarks.work import CAPILLARY, CELL, LINK, PULSE, STEADY, Work

_PASSIVE = replace(LINK, receiver="passive", molecules=1000)
_CHIP = famc.Channel(tube_width=400e-6, tube_height=100e-6, distance=5e-3, rx_radius=100e-6, diffusion=4e-10)
_CHIP_FLOW = famc.constant_drift([5e-4, 0, 0])
_ELECTRODES = famc.Electrodes(gap=1e-3, conductivity=0.015, capacitance=2, area_ratio=3)


def _point_with(name: str, link: famc.Link = LINK, **settings: Any) -> Callable[[int], Work]:
    """A point whose setting of this `name` is the size."""

    def point_at(size: int) -> Work:
        settings[name] = size
        return work.point(replace(link, **settings))

    return point_at


def _rough_drift(pieces: int) -> famc.Drift:
    return famc.random_drift(2, pieces=pieces, max_speed=5e-5)


def _rough_waveform(pieces: int) -> famc.Waveform:
    fields = np.random.default_rng(1).normal(300, 300, pieces)
    return famc.Waveform(np.linspace(0, LINK.symbol_duration, pieces + 1).tolist(), fields.tolist())


def _particles_in_a_crowd(count: int) -> Work:
    """Reflecting beads on a cubic lattice beyond the receiver."""
    places = 25e-6 * (np.indices((10, 10, 10)).reshape(3, -1).T - [-1, 4.5, 4.5])
    bodies = [famc.Body(f"b{i}", tuple(place), 5e-6, 0.0) for i, place in enumerate(places[:count])]
    return work.particles(10**5, famc.Channel(bodies=tuple(bodies)), STEADY, 1)


def _on_a_ring(count: int, radius: float) -> list[tuple[float, float, float]]:
    angles = 2 * np.pi * np.arange(count) / count
    return [(0, radius * np.cos(angle), radius * np.sin(angle)) for angle in angles]


def _response_among(count: int) -> Work:
    bodies = [famc.Body(f"b{i}", place, 5e-6) for i, place in enumerate(_on_a_ring(count, 50e-6))]
    return work.response(famc.Channel(bodies=tuple(bodies)), STEADY, 1)


def _interfered_point(count: int) -> Work:
    places = _on_a_ring(count, 150e-6)
    others = [famc.Interferer(f"other{i}", place, delay=i / count) for i, place in enumerate(places)]
    return work.point(replace(LINK, interferers=tuple(others)))


def _distances(count: int) -> Work:
    links = [replace(LINK, channel=replace(CELL, distance=distance)) for distance in np.linspace(20e-6, 60e-6, count)]
    return work.afresh(lambda: [famc.slot_probabilities(link, famc.constant_waveform(link, 25e4)) for link in links])


def _screened_slots(pieces: int) -> Work:
    asked = _rough_waveform(pieces)
    return work.afresh(lambda: famc.slot_probabilities(LINK, famc.screened_field(asked, _ELECTRODES)))


def _playable_optimum(samples: int) -> Work:
    generator = famc.Generator(electrode_gap=1e-3, sample_rate=samples / LINK.symbol_duration, max_slew=50)
    return work.afresh(lambda: famc.optimal_waveform(LINK, 2e6, generator=generator))


def _shared_optimum(count: int) -> Work:
    links = [replace(LINK, channel=famc.Channel(distance=distance)) for distance in np.linspace(27e-6, 33e-6, count)]
    return work.afresh(lambda: famc.optimal_waveform(links[0], 2e6, across=links[1:]))


def _robust_optimum(draws: int) -> Work:
    return work.afresh(lambda: famc.robust_waveform(LINK, 2e6, draws=draws, seed=1, **work.DEVIATIONS))


def _export(points: int) -> Work:
    generator = famc.Generator(electrode_gap=1e-3, sample_rate=100)

    def write() -> None:
        with tempfile.TemporaryDirectory() as folder:
            famc.export_waveform(_rough_waveform(20), generator, Path(folder, "volts.csv"), points=points)

    return write


def _free_pulses(count: int) -> Work:
    """So many overlapping releases, of a shape that the fit must find."""
    times = np.arange(0, 4 * count + 10, 0.05)
    ages = np.maximum(times[:, None] - 2 - 4 * np.arange(count), 0)
    signal = (ages**2 * np.exp(2 - 2 * ages)).sum(axis=1) + np.random.default_rng(1).normal(0, 0.02, len(times))
    free = ["release_time", "gain", "baseline"]
    return lambda: famc.fit(times, signal, shape="free", free=free, pulses=count, symbol_duration=4)


# What grows, the work at a size, and the usual size.
SIZES: list[tuple[str, Callable[[int], Work], int]] = [
    ("Particles: the paper's sphere", work.particles, 10**6),
    ("Particles: passive", functools.partial(work.particles, receiver="passive"), 10**5),
    ("Particles: a cell", work.cell_particles, 10**5),
    ("Particles: a capillary", work.tube_particles, 10**5),
    ("Particles: a chip", lambda count: work.particles(count, _CHIP, _CHIP_FLOW, 20), 10**4),
    ("Bodies: particles", _particles_in_a_crowd, 100),
    ("Bodies: the solver", _response_among, 1),
    ("Drift pieces: particles", lambda pieces: work.particles(drift=_rough_drift(pieces)), 100),
    ("Drift pieces: the solver in 3-D", lambda pieces: work.response(CHANNEL, _rough_drift(pieces)), 100),
    ("Times of a response: a cell", functools.partial(work.response, CELL, PULSE, 2), 200),
    ("Times of a response: a capillary", functools.partial(work.response, CAPILLARY.channel, PULSE, 2), 200),
    ("Times of a response: a chip", functools.partial(work.response, _CHIP, _CHIP_FLOW, 20), 200),
    ("Distances, on a cell", _distances, 10),
    ("A point: memory", _point_with("memory"), 20),
    ("A point: molecules", _point_with("molecules"), 10**5),
    ("A point: molecules, with a clock error", _point_with("molecules", clock_error=0.05), 1000),
    ("A point: molecules, with 8 levels and a spread", _point_with("molecules", levels=8, release_spread=0.1), 1000),
    ("A point: samples, absorbing", _point_with("samples"), 6),
    ("A point: samples, passive with a lag", _point_with("samples", _PASSIVE, sensor_lag=0.05), 6),
    ("A point: interferers", _interfered_point, 2),
    ("A point: rows of a measured pulse", work.measured_pulse, 1000),
    ("Pieces of a waveform, through electrodes", _screened_slots, 20),
    ("An optimum: memory", lambda memory: work.optimum(200, replace(LINK, memory=memory)), 3),
    ("An optimum: a generator's samples", _playable_optimum, 200),
    ("An optimum: links that share it", _shared_optimum, 2),
    ("An optimum: draws", _robust_optimum, 32),
    ("Draws of a range", work.drawn_links, 256),
    ("Symbols of sequence detection", work.sequence_detection, 10**5),
    ("Bits of a coded stream", lambda bits: work.coded_stream(data_bits=bits), 10**6),
    ("Points of a generator's file", _export, 10**4),
    ("Rows of a trace: reading", work.trace_reading, 10**5),
    ("Rows of a trace: a fit to a pulse", work.long_pulse_fit, 10**4),
    ("Rows of a trace: decoding", work.long_recording_fit, 10**4),
    ("Pulses in a fit", _free_pulses, 5),
    ("Traces in a joint fit", work.joint_fit, 3),
    ("Bits of a recording", work.pushed_recording, 400),
]


def _peak_megabytes(task: Work) -> float:
    tracemalloc.start()
    task()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def _row(name: str, make: Callable[[int], Work], size: int) -> list[str]:
    usual = make(size)
    large = make(10 * size)
    usual()  # This loads the kernels.
    memories = [f"{_peak_megabytes(task):.3g}" for task in (usual, large)]
    short, long = seconds(usual), seconds(large)
    return [name, f"{size:,}", f"{short:.2g}", f"{long / short:.1f}", *memories]


def measure(words: str = "") -> None:
    """The rows whose names hold the `words`."""
    with warnings.catch_warnings(action="ignore", category=famc.FamcWarning):
        rows = [_row(name, make, size) for name, make, size in SIZES if words in name]
    header = ["What grows", "From", "Time (s)", "Grows by", "Memory (MB)", "At ten times (MB)"]
    print_table("Ten times the size", header, rows)


if __name__ == "__main__":
    measure(" ".join(sys.argv[1:]))
