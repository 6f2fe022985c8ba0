"""The rows of a sweep's summary and of its sample responses."""

import math
from collections.abc import Iterator
from statistics import median_low

from famc.files.tables import Row
from famc.pipeline.batch import slots_from_row
from famc.pipeline.points import Point

_RATE_COLUMNS = {
    "gaussian": "bep_gaussian",
    "exact": "bep_exact",
    "isi_free": "bep_isi_free",
    "exact_low": "bep_exact_low",
    "exact_high": "bep_exact_high",
    "log10_gaussian": "log10_bep_gaussian",
    "log10_exact": "log10_bep_exact",
    "sampling_error": "bep_sampling_error",
}


def summary_row(point: Point, results: dict[str, Row]) -> Row:
    solved, rates = results[point.solve.key], results[point.detect.key]
    slots = slots_from_row(solved)
    p, error = slots.probabilities.tolist(), slots.error.tolist()
    if point.model == "monte_carlo":  # The slots are multinomial, so p1 and p2 are anticorrelated.
        particles = point.solve.settings["options"]["particles"]
        gap_error = math.sqrt(sum(each**2 for each in error[:2]) + 2 * p[0] * sum(p[1:2]) / particles)
    else:
        gap_error = sum(error[:2])
    return {
        **point.columns,
        **{f"p{k}": value for k, value in enumerate(p, 1)},
        "signal_to_isi": slots.signal_to_isi,
        **{column: rates.get(name) for name, column in _RATE_COLUMNS.items()},
        **{f"p{k}_error": value for k, value in enumerate(error, 1)},
        "signal_to_isi_error": gap_error,
        "beyond_memory": slots.beyond_memory,
        "beyond_memory_error": slots.beyond_memory_error,
        "energy_v2_s_per_m2": solved["energy"],
        "converged": point.solve.source and results[point.solve.source.key]["converged"],
    }


def showcase(points: list[Point]) -> list[Point]:
    """The points whose responses are drawn: the most energy and molecules, and the middle symbol duration."""
    budget = max(point.design.columns["xi_v2_s_per_m2"] for point in points)
    period = median_low({point.design.columns["symbol_duration_s"] for point in points})
    molecules = {
        point.design.columns["receiver"]: point.molecules for point in sorted(points, key=lambda each: each.molecules)
    }
    return [
        point
        for point in points
        if point.design.columns["xi_v2_s_per_m2"] == budget
        and point.design.columns["symbol_duration_s"] == period
        and point.molecules == molecules[point.design.columns["receiver"]]
    ]


def response_rows(point: Point, solved: Row) -> Iterator[Row]:
    for time, probability, density in zip(*solved["curve"], strict=True):
        yield point.columns | {"time_s": time, "probability": probability, "density_per_s": density}
