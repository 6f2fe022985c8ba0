"""Compile the package's bytecode, and fill Numba's cache by a small run of every kernel."""

import compileall
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import famc


def compile_kernels() -> None:
    """Each folder's kernels are compiled by one process, so that no two write the same files."""
    compileall.compile_dir(Path(famc.__file__).parent, quiet=2)  # even where Python is set to keep no bytecode
    with ProcessPoolExecutor(2) as pool:
        for task in [pool.submit(each) for each in (_solvers, _detectors, _particles)]:
            task.result()
    for receiver in ("absorbing", "passive"):
        famc.optimal_waveform(famc.Link(receiver=receiver), 1e4)


def _solvers() -> None:
    famc.optimal_waveform(famc.Link(memory=0), 1e4, objective="signal_to_isi")
    famc.impulse_response(famc.Channel(), famc.random_drift(1), [1])
    famc.impulse_response(famc.Channel(), famc.constant_drift([3e-3, 0, 0]), [0.01], model="eda")


def _detectors() -> None:
    link = famc.Link(receiver="passive")
    slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 1e4))
    famc.error_rates(link, slots)
    famc.simulate_bits(link, slots, max_bits=10)


def _particles() -> None:
    for channel in (famc.Channel(), famc.Channel(binding_rate=1e-4), famc.Channel(tube_radius=1e-5)):
        for receiver in ("absorbing", "passive"):
            famc.simulate_particles(channel, famc.CosineFlow(), [1], receiver=receiver, particles=1)
