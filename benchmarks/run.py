"""Measure everything: python -m benchmarks.run [PART]...

The parts are targets, random, peers, scaling, threads, grid, vectors and bias.
"""

import platform
import sys
from collections.abc import Callable
from pathlib import Path

from llvmlite import binding

from benchmarks import accuracy, random_speed, runs, scaling, speed, targets
from benchmarks.timing import yardstick


def main(chosen: list[str]) -> None:
    y = yardstick()
    parts: dict[str, Callable[[], object]] = {
        "targets": targets.measure,
        "random": random_speed.measure,
        "peers": lambda: accuracy.compare_with_peers(Path("results/benchmarks")),
        "scaling": scaling.measure,
        "threads": speed.threads_and_memory,
        "grid": runs.large_grid,
        "vectors": speed.vector_widths,
        "bias": accuracy.particle_bias,
    }
    if set(chosen) - set(parts):
        sys.exit(__doc__)
    print(f"{platform.machine()} {binding.get_host_cpu_name()}, Python {platform.python_version()}, Y = {y:.3f} s")
    for name in chosen or parts:
        parts[name]()


if __name__ == "__main__":
    main(sys.argv[1:])
