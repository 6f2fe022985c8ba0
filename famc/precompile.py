"""Fill Numba's cache by a small run of every kernel."""

from concurrent.futures import ProcessPoolExecutor

import famc


def compile_kernels() -> None:
    with ProcessPoolExecutor(2) as pool:
        for task in [pool.submit(_solver), pool.submit(_particles_and_detectors)]:
            task.result()


def _solver() -> None:
    famc.optimal_waveform(famc.Link(memory=0), 1e4, objective="signal_to_isi")
    famc.impulse_response(famc.Channel(), famc.random_drift(1), [1])


def _particles_and_detectors() -> None:
    for receiver in ("absorbing", "passive"):
        famc.simulate_particles(famc.Channel(), famc.CosineFlow(), [1], receiver=receiver, particles=1)
    famc.impulse_response(famc.Channel(), famc.constant_drift([3e-3, 0, 0]), [0.01], model="eda")
    link = famc.Link(receiver="passive")
    famc.simulate_bits(link, famc.optimal_waveform(link, 1e4).slots, max_bits=10)
