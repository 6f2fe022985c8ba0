"""Times against their targets, and how they grow with the size of the work."""

import functools
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import famc
from benchmarks.timing import CHANNEL, SEEDED, TIMES, median_seconds, print_table
from famc.cir.exact.radial import radial_basis
from famc.cir.series import series_density

ROOT, LINK = Path(__file__).parents[1], famc.Link()
_GRID = """sweeps:
  grid:
    xi: {{start: 8 V^2*s/cm^2, stop: 400 V^2*s/cm^2, count: 50}}
    symbol_duration: {{start: 0.5 s, stop: 5 s, count: {periods}}}
    beta: {{start: 0.45, stop: 0.9, count: 10}}
    receivers: absorbing
    models: exact
    methods: mrp
"""
_MEMORY = """import famc, re
famc.simulate_particles(famc.Channel(), famc.random_drift(2), [2], particles={particles})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])"""
_VECTORS = """import famc, re
from famc.montecarlo import absorbing, passive, variates
for receiver in ("absorbing", "passive"):
    famc.simulate_particles(famc.Channel(), famc.CosineFlow(), [1], receiver=receiver, particles=1)
loops = [variates.fill_uniforms, variates.fill_exponentials, variates.fill_normals, absorbing._jump, passive._step]
for kernel in loops:
    widths = re.findall(r"= f\\w+ [\\w ]*<(\\d+) x double>", "".join(kernel.inspect_llvm().values()))
    print(kernel.__name__, max(map(int, widths), default=1))"""


def _particles(
    count: int = 10**6, drift: famc.Drift = SEEDED, receiver: str = "absorbing", threads: int = 1
) -> Callable[[], object]:
    return lambda: famc.simulate_particles(CHANNEL, drift, TIMES, particles=count, receiver=receiver, threads=threads)


def _afresh(solve: Callable[[], object]) -> Callable[[], object]:
    """Without the basis that the previous repeat left in memory."""
    return lambda: (radial_basis.cache_clear(), solve())  # type: ignore[func-returns-value]


def _solve(drift: famc.Drift, times: np.ndarray) -> Callable[[], object]:
    return _afresh(lambda: famc.impulse_response(CHANNEL, drift, times))


def _mhp(slots: int) -> Callable[[], object]:
    return _solve(LINK.flow + famc.mrp_waveform(LINK, 2e6).drift(CHANNEL.field_mobility), 2.0 * np.arange(1, slots + 1))


def _series(count: int) -> Callable[[], object]:
    return functools.partial(series_density, 3.0, np.tile([0.6, 0.7, -0.4], (count, 1)), np.linspace(0.015, 15, count))


def _snakemake(folder: str, *arguments: str) -> tuple[float, float]:
    """Wall and CPU time (s)."""
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2", "--snakefile", str(ROOT / "Snakefile")]
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [*command, "--workflow-profile", ROOT / "workflow/profiles/default"],
        cwd=folder,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start, sum(os.times()[2:4]) - before


def _logged(folder: str) -> dict[str, list[float]]:
    """Each rule's peak memory (MB) by job."""
    found: dict[str, list[float]] = {}
    for log in sorted(Path(folder).glob("results/logs/*/*.log")):
        found.setdefault(log.parent.name, []).extend(map(float, re.findall(r"(\d+) MB", log.read_text())))
    return found


def targets(y: float) -> None:
    work = {
        "10⁶ particles, absorbing, seeded drift": (_particles(), 2),
        "10⁶ particles, passive, 200 times": (_particles(receiver="passive"), 20),
        "Series density at 1,000 times, Pe = 1": (_series(1000), 0.03),
        "Exact three-slot solve of MHP at ξ = 200": (_mhp(3), 0.3),
        "Exact solve of the seeded 3-D drift, 200 times": (_solve(SEEDED, TIMES), 10),
        "One optimal waveform (BEP), absorbing, ξ = 200": (_afresh(lambda: famc.optimal_waveform(LINK, 2e6)), 25),
    }
    timed = {name: (median_seconds(function), target) for name, (function, target) in work.items()}
    # In turns, so that a change in the machine's load touches both alike.
    gain = np.median([median_seconds(_particles(), 1) / median_seconds(_particles(threads=2), 1) for _ in range(31)])
    with tempfile.TemporaryDirectory() as folder:
        timed["The shipped run, 2 cores, wall"] = (_snakemake(folder)[0], 1000)
        memory = max(max(each, default=0) for each in _logged(folder).values())
    rows = [
        [
            name,
            f"{seconds:.3g} s",
            f"{seconds / y:.3g} Y",
            f"{target:,} Y",
            "met" if seconds <= target * y else "MISSED",
        ]
        for name, (seconds, target) in timed.items()
    ]
    rows.insert(1, ["The same on 2 threads", "", f"{gain:.2f} times", "1.8 times", "met" if gain >= 1.8 else "MISSED"])
    print_table("Targets", ["Work", "Time", "Measured", "Target", ""], rows)
    print(f"\nThe shipped run's largest job took {memory:.0f} MB.")


def scaling() -> None:
    def rough(pieces: int) -> famc.Drift:
        return famc.random_drift(2, pieces=pieces, max_speed=5e-5)

    sizes: dict[str, tuple[Callable[[int], Callable[[], object]], int]] = {
        "Absorbing particles": (_particles, 10**6),
        "Passive particles": (functools.partial(_particles, receiver="passive"), 10**5),
        "Drift pieces, for 10⁶ particles": (lambda pieces: _particles(drift=rough(pieces)), 100),
        "Drift pieces, for the exact solver in 3-D": (lambda pieces: _solve(rough(pieces), TIMES), 100),
        "Times of the series": (_series, 1000),
        "Slots of MHP": (_mhp, 3),
        "Slots of an optimal waveform": (
            lambda slots: lambda: famc.optimal_waveform(famc.Link(memory=slots - 1), 2e6),
            3,
        ),
    }
    timed = {
        name: (size, *(median_seconds(work(size * times), 3) for times in (1, 10)))
        for name, (work, size) in sizes.items()
    }
    seconds = []
    for periods in (2, 20):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "grid.yaml").write_text(_GRID.format(periods=periods))
            planning = _snakemake(folder, "--dry-run", "--configfile", "grid.yaml")[0]
            wall, cpu = _snakemake(folder, "--configfile", "grid.yaml")
            jobs = _logged(folder)
            seconds.append(wall)
    timed["Grid points, whole run on 2 cores"] = (1000, *seconds)
    rows = [
        [name, f"{size:,}", f"{small:.3g} s", f"{large:.3g} s", f"{large / small:.1f}"]
        for name, (size, small, large) in timed.items()
    ]
    print_table("Ten times the size", ["What grows", "From", "Time", "At ten times", "Ratio"], rows)

    count = sum(map(len, jobs.values()))
    # An upper bound: every job is charged a whole process that loads the solver and solves once.
    solve_once = "import famc, famc.files.tables; famc.impulse_response(famc.Channel(), famc.CosineFlow(), [1])"
    start_up = median_seconds(lambda: subprocess.run([sys.executable, "-c", solve_once], check=True), 3)
    print(
        f"\n10,000 points plan in {planning:.1f} s and run as {count} jobs of up to "
        f"{max(map(max, jobs.values())):.0f} MB. Planning and starting them takes "
        f"{(planning + count * start_up) / cpu:.0%} of {cpu:.0f} s of CPU."
    )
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
