"""Compile the package's bytecode, and fill Numba's cache by a small run of every kernel."""

import compileall
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import famc
from famc.cir.coverage import TABLE
from famc.fitting.beam import PushedSamples, beam_decoder
from famc.fitting.pulse import Pulse
from famc.fitting.push import Push
from famc.fitting.sampler import Sampler
from famc.model.drift import STILL
from famc.model.geometry import CONDUITS
from famc.model.models import MODELS
from famc.model.receivers import PASSIVE


def compile_kernels() -> None:
    """Each folder's kernels are compiled by one process, so that no two write the same files."""
    compileall.compile_dir(Path(famc.__file__).parent, quiet=2)  # even where Python is set to keep no bytecode
    warnings.simplefilter("ignore", famc.FamcWarning)
    with ProcessPoolExecutor(2) as pool:
        for task in [pool.submit(exercise) for exercise in (_solvers, _detectors, _particles)]:
            task.result()
    _ions_seen_again()
    for receiver in ("absorbing", "passive"):
        for clock_error in (0, 0.05):
            famc.optimal_waveform(famc.Link(receiver=receiver, clock_error=clock_error), 1e4)


def _solvers() -> None:
    for propagator in TABLE:
        coverage = propagator.coverage
        speed = 3e-3 if MODELS[coverage.model].is_approximation else 1e-5  # m/s; the approximation is for fast drifts
        flow = None if coverage.example.pulse else famc.constant_drift([speed, 0, 0])
        receiver = coverage.receivers[0].name
        famc.impulse_response(coverage.example, flow, [0.01, 0.1], receiver=receiver, model=coverage.model)
    famc.optimal_waveform(famc.Link(memory=0), 1e4, objective="signal_to_isi")
    famc.impulse_response(famc.Channel(), famc.random_drift(1), [1])
    fast = famc.Channel(tube_radius=1e-3, tx_radius=1e-3, distance=0.1, rx_radius=1e-3)
    famc.impulse_response(fast, famc.constant_drift([0.1, 0, 0]), [10], receiver="passive")
    outlet = famc.Channel(tube_radius=1e-4, tx_radius=1e-4, distance=2e-3, rx_radius=1e-4)
    famc.impulse_response(outlet, famc.CosineFlow(0.01, 0.3), [0.3, 0.6])


def _detectors() -> None:
    plain = famc.Link(receiver="passive")
    for link in (plain, replace(plain, release_spread=0.1)):
        slots = famc.slot_probabilities(link, famc.mrp_waveform(link, 1e4))
        famc.error_rates(link, slots)
        famc.simulate_bits(link, slots, max_bits=10, detectors=("decision_feedback", "sequence"))
    ages = np.linspace(0, 10, 101)
    model = PushedSamples(Sampler(Pulse(ages, ages * np.exp(-ages), PASSIVE), 1.0, ages), Push(0.1, 0.1))
    bits = np.arange(20) % 2
    samples = model.of_bits(bits)
    beam_decoder(samples, bits, slice(0, len(bits)), model)(samples, bits)


def _ions_seen_again() -> None:
    """These need kernels of both the detectors and the particles."""
    link = famc.Link(receiver="passive", samples=2, memory=10, sensor_noise=0.01)
    slots = famc.slot_probabilities(link, None)
    famc.error_rates(link, slots)
    famc.simulate_bits(link, slots, max_bits=10)


def _particles() -> None:
    sticky = famc.Channel(binding_rate=1e-4, unbinding_rate=1, degradation=5)
    famc.slot_probabilities(famc.Link(channel=sticky, flow=STILL, receiver="reversible", samples=2), None)
    famc.slot_probabilities(famc.Link(flow=STILL, receiver="passive", sensor_lag=0.01), None)
    sizes: list[dict[str, Any]] = [dict.fromkeys(shape.sizes(), 1e-5) for shape in CONDUITS]
    tubes = [famc.Channel(**of_shape) for of_shape in sizes]
    for channel in (famc.Channel(), famc.Channel(binding_rate=1e-4), *tubes):
        for receiver in ("absorbing", "passive"):
            famc.simulate_particles(channel, famc.CosineFlow(), [1], receiver=receiver, particles=1)
