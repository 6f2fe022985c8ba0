"""Warm medians, and the work that the benchmarks share."""

import statistics
import time
from collections.abc import Callable

import numpy as np

import famc

CHANNEL, SEEDED = famc.Channel(), famc.random_drift(2)
TIMES = 2 * np.arange(1, 201) / 200


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def median_seconds(work: Callable[[], object], repeats: int = 7) -> float:
    work()
    return statistics.median(seconds(work) for _ in range(repeats))


def yardstick() -> float:
    """Y (s), which makes times comparable between machines."""
    return median_seconds(lambda: np.random.default_rng().standard_normal(10**7), 5)


def print_table(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(
        f"\n## {title}\n",
        *(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]),
        sep="\n",
        flush=True,
    )
