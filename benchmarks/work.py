"""The pieces of work that the benchmarks time."""

import functools
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import famc
from benchmarks.timing import CHANNEL, SEEDED, TIMES
from famc.cir.sphere import backward, basis
from famc.detection.streams.sequence import detect_sequence, trellis_of
from famc.rates.reception import reception_of
from famc.taps.paths import groups

Work = Callable[[], object]
LINK, CELL = famc.Link(flow=famc.CosineFlow()), famc.Channel(binding_rate=150e-6, rx_conductivity_ratio=0, no_slip=True)
CAPILLARY = famc.Link(
    channel=famc.Channel(distance=120e-6, tube_radius=50e-6, tx_radius=50e-6, electroosmotic_mobility=3e-8),
    flow=famc.constant_drift([60e-6, 0, 0]),
    symbol_duration=1,
    molecules=20,
)
DEVIATIONS: dict[str, Any] = {"distance": 0.05, "diffusion": 0.1, "field_gain": 0.1, "flow": 0.2, "timing": 0.01}
PULSE = famc.PiecewiseDrift([0, 0.1], np.array([[200e-6, 0, 0], [0, 0, 0]]))
NEIGHBOURS = famc.Channel(
    bodies=(famc.Body("beside", (0, 25e-6, 0), 10e-6), famc.Body("before", (-15e-6, 0, 20e-6), 8e-6))
)
STEADY = famc.PiecewiseDrift([0], np.array([[40e-6, 0, 0]]))
LABORATORY = famc.Channel(tube_radius=0.75e-3, tx_radius=0.75e-3, distance=0.2, rx_radius=2.5e-3, diffusion=1.5e-9)
PUMPED = famc.constant_drift([2e-6 / 60 / (np.pi * 0.75e-3**2), 0, 0])  # 2 mL/min


def particles(
    count: int = 10**6,
    channel: famc.Channel = CHANNEL,
    drift: famc.Drift = SEEDED,
    end: float = 2,
    receiver: str = "absorbing",
    threads: int = 1,
) -> Work:
    options = {"particles": count, "receiver": receiver, "threads": threads}
    return functools.partial(famc.simulate_particles, channel, drift, TIMES * end / 2, **options)  # type: ignore[arg-type]


def cell_particles(count: int = 10**6, threads: int = 1) -> Work:
    return particles(count, CELL, PULSE, 1, threads=threads)


def tube_particles(count: int = 10**6, threads: int = 1) -> Work:
    drift = CAPILLARY.drift(famc.mrp_waveform(CAPILLARY, 2e6, peak_time=0.5))
    return particles(count, CAPILLARY.channel, drift, 3, threads=threads)


def afresh(work: Work) -> Work:
    """Without the bases, the solves and the paths that the previous repeat left in memory."""

    def cold() -> object:
        basis.forget()
        backward.forget()
        groups.forget()
        return work()

    return cold


def point(link: famc.Link = LINK, peak_time: float = 0.1) -> Work:
    waveform = famc.mrp_waveform(link, 2e6, peak_time=peak_time)
    return afresh(lambda: famc.error_rates(link, famc.slot_probabilities(link, waveform)))


def drawn_links(draws: int = 256) -> Work:
    waveform = famc.mrp_waveform(LINK, 2e6)
    return afresh(lambda: famc.uncertainty(LINK, waveform, fit=None, draws=draws, seed=1, **DEVIATIONS))


def optimum(budget: float, link: famc.Link = LINK) -> Work:
    return afresh(lambda: famc.optimal_waveform(link, budget * 1e4))


def screened_point() -> Work:
    """MHP through electrodes in a dilute buffer, with the circuit's own work."""
    asked = famc.mrp_waveform(LINK, 2e6)
    electrodes = famc.Electrodes(gap=1e-3, conductivity=0.015, capacitance=2, area_ratio=3)
    return afresh(lambda: famc.error_rates(LINK, famc.slot_probabilities(LINK, famc.screened_field(asked, electrodes))))


def screened_optimum() -> Work:
    """Through coated electrodes in saline, at their limit of 3 mC/cm²."""
    electrodes = famc.Electrodes(gap=1e-3, conductivity=1.5, capacitance=50, area_ratio=5, max_charge=30)
    return afresh(lambda: famc.optimal_waveform(LINK, 2e6, electrodes=electrodes))


def response(channel: famc.Channel, drift: famc.Drift, end: float = 2, count: int = 200, **options: str) -> Work:
    return afresh(lambda: famc.impulse_response(channel, drift, end * np.arange(1, count + 1) / count, **options))  # type: ignore[arg-type]


def laboratory_response(receiver: str) -> Work:
    """At v̄R/D = 10⁶."""
    channel = replace(LABORATORY, diffusion=PUMPED.peak_speed(1) * 0.75e-3 / 1e6)
    return response(channel, PUMPED, 40, receiver=receiver)


def late_pulse() -> Work:
    """The link of config/examples/late_pulse.yaml, at the sampling time that its run finds."""
    channel = replace(LABORATORY, tx_radius=0.4e-3)
    link = famc.Link(channel=channel, flow=PUMPED, receiver="passive", symbol_duration=2, sampling_time=5.5)
    return afresh(lambda: famc.error_rates(link, famc.slot_probabilities(link, None)))


def measured_pulse(rows: int = 1000) -> Work:
    """From a trace that lasts 100 symbols, to `bep`."""
    times = np.linspace(0, 50, rows)
    signal = 0.4 + times**3 * np.exp(-2 * times) + 0.02 * times * np.exp(-times / 5)

    def point_on_it() -> object:
        link = famc.pulse_link(famc.MeasuredPulse(times, signal, baseline=0.4), symbol_duration=0.5, sensor_noise=0.05)
        return famc.error_rates(link, famc.slot_probabilities(link, None))

    return point_on_it


def sequence_detection(symbols: int = 10**6) -> Work:
    """The decisions alone, with 16 states and 4 samples."""
    link = replace(LINK, memory=4, samples=4)
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 25e4))
    trellis, stream = trellis_of(reception_of(link, slots), link.memory), famc.simulate_stream(link, slots, symbols)
    assert trellis.means.shape[1:] == (4, 2 * 16)
    return lambda: detect_sequence(trellis, stream.samples, np.zeros(symbols, np.int64))


def decoded_rates(name: str) -> Work:
    """All that a code adds to a point."""
    rates = famc.error_rates(LINK, famc.slot_probabilities(LINK, None))

    def decode() -> object:
        code = famc.named_code(name)
        return famc.coded_link(LINK, code), famc.coded_rates(code, rates)

    return decode


def coded_stream(name: str = "bch_63_51", data_bits: int = 10**6) -> Work:
    """To the three usual detectors."""
    code = famc.named_code(name)
    link = famc.coded_link(replace(LINK, molecules=40, background=1), code)
    slots = famc.slot_probabilities(link, famc.constant_waveform(link, 25e4 * code.rate))
    return functools.partial(famc.simulate_bits, link, slots, code=code, errors=10**9, max_bits=data_bits)


def capillary_fit() -> Work:
    """Four numbers of a noisy pulse, from guesses of the diffusion and the flow that are 2.5 and 1.7 times off."""
    keys = {"tube_radius": 100e-6, "tx_radius": 100e-6, "rx_radius": 500e-6, "distance": 20e-3, "release_duration": 0.5}
    true, guess = (famc.Channel(**keys, diffusion=each) for each in (1.5e-9, 3.75e-9))  # type: ignore[arg-type]
    times = np.arange(1, 301) / 10
    pulse = famc.impulse_response(true, famc.constant_drift([2e-3, 0, 0]), times, receiver="passive").probability
    signal = 0.8 + 12 * pulse + np.random.default_rng(1).normal(0, 0.02, len(times))
    flow, free = famc.constant_drift([1.2e-3, 0, 0]), ["diffusion", "flow_speed", "gain", "baseline"]
    return afresh(lambda: famc.fit(times, signal, guess, flow, free=free))


def joint_fit(count: int = 3) -> Work:
    """Traces of a capillary at distances from 1 to 4 cm: its diffusion and flow, and each one's gain and baseline."""
    true = famc.Channel(tube_radius=100e-6, tx_radius=100e-6, rx_radius=500e-6, distance=0.02, diffusion=1.5e-9)
    times = np.arange(1, 301) / 10
    rng = np.random.default_rng(1)
    traces = {}
    for number, distance in enumerate(np.geomspace(10e-3, 40e-3, count)):
        channel = replace(true, distance=distance)
        pulse = famc.impulse_response(channel, famc.constant_drift([2e-3, 0, 0]), times, receiver="passive")
        signal = 0.8 + 12 * pulse.probability + rng.normal(0, 0.02, len(times))
        traces[f"trace{number}"] = {"times": times, "signal": signal, "channel": replace(channel, diffusion=3.75e-9)}
    flow = famc.constant_drift([1.2e-3, 0, 0])
    free = ["diffusion", "flow_speed"]
    return afresh(lambda: famc.fit_traces(traces, drift=flow, free=free, free_each=["gain", "baseline"]))


def pushed_recording(count: int = 400) -> Work:
    """Bits through 20 cm of a laboratory tube, where each injection pushes the liquid on, which nobody states."""
    channel = replace(LABORATORY, diffusion=1e-11, tx_profile_a=3, tx_profile_b=4, release_duration=0.2)
    flow = famc.constant_drift([0.046, 0, 0])
    ages = np.linspace(0.02, 40, 1000)
    pulse = famc.impulse_response(channel, flow, ages, receiver="passive").probability
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=count)
    times = np.arange(0, count + 30, 0.11)
    unpushed_ages = times[:, None] - 10 - np.flatnonzero(bits)
    injected = np.clip(unpushed_ages / channel.release_duration, 0, 1)
    pushes = injected.sum(axis=1, keepdims=True) - injected.cumsum(axis=1)
    signal = np.interp(unpushed_ages + 0.2 * pushes, ages, pulse / pulse.max()) @ rng.normal(1, 0.1, bits.sum())
    signal += rng.normal(0, 0.15, len(times))
    free = ["release_time", "symbol_duration", "gain", "baseline"]
    return afresh(lambda: famc.fit(times, signal, channel, flow, free=free, bits=bits, symbol_duration=1))


def long_pulse_fit(rows: int) -> Work:
    """Three numbers of the paper's sphere, from a logger's trace of so many `rows`."""
    times = np.arange(1, rows + 1) * (3 / rows)
    ages = np.linspace(0.001, 3, 3000)
    pulse = famc.impulse_response(famc.Channel(diffusion=5e-10), None, ages, receiver="passive").probability
    signal = 0.8 + 40 * np.interp(times, ages, pulse) + np.random.default_rng(1).normal(0, 0.02, rows)
    return lambda: famc.fit(times, signal, famc.Channel(diffusion=1e-9), None, free=["diffusion", "gain", "baseline"])


def long_recording_fit(rows: int) -> Work:
    """400 bits of a pulse of free shape, from a logger's trace of so many `rows`."""
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=400)
    grid = np.arange(0, 420, 0.01)
    ages = np.maximum(grid[:, None] - 5 - np.flatnonzero(bits), 0)
    response = (ages**2 * np.exp(2 - 2 * ages)).sum(axis=1)
    times = np.arange(rows) * (420 / rows)
    signal = np.interp(times, grid, response) + rng.normal(0, 0.1, rows)
    free = ["release_time", "gain", "baseline"]
    return lambda: famc.fit(times, signal, shape="free", free=free, bits=bits, symbol_duration=1)


def trace_reading(rows: int = 10**6) -> Work:
    """A logger's CSV of milliseconds and a noisy signal. Its folder lasts as long as the work."""
    folder = tempfile.TemporaryDirectory()
    signal = np.random.default_rng(0).normal(100, 10, rows).tolist()
    with Path(folder.name, "trace.csv").open("w") as file:
        file.write("Time (ms),Conductivity (uS/cm)\n")
        file.writelines(f"{5 * row},{value:.4f}\n" for row, value in enumerate(signal))
    return lambda: famc.read_trace(Path(folder.name, "trace.csv"))
