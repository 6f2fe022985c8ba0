"""The rows of a sweep's summary, its sample responses, and what the user should be warned of."""

import math
from collections.abc import Iterator

from famc.pipeline.batch import slots_from_row
from famc.pipeline.points import Point, describe
from famc.response import MODEL_GAP
from famc.tables import Row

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
    periods = sorted({point.design.columns["symbol_duration_s"] for point in points})
    molecules = {
        point.design.columns["receiver"]: point.molecules for point in sorted(points, key=lambda each: each.molecules)
    }
    return [
        point
        for point in points
        if point.design.columns["xi_v2_s_per_m2"] == budget
        and point.design.columns["symbol_duration_s"] == periods[(len(periods) - 1) // 2]
        and point.molecules == molecules[point.design.columns["receiver"]]
    ]


def response_rows(point: Point, solved: Row) -> Iterator[Row]:
    for time, probability, density in zip(*solved["curve"], strict=True):
        yield point.columns | {"time_s": time, "probability": probability, "density_per_s": density}


def sweep_warnings(points: list[Point], rows: list[Row], slots: int) -> Iterator[str]:
    exact = {id(point.design): row for point, row in zip(points, rows, strict=True) if point.model == "exact"}
    eda = [(row, exact.get(id(point.design))) for point, row in zip(points, rows, strict=True) if point.model == "eda"]
    apart = [
        (row, truth)
        for row, truth in eda
        if truth and abs(row["p1"] - truth["p1"]) > MODEL_GAP * truth["p1"] + truth["p1_error"] + row["p1_error"]
    ]
    if apart:
        row, truth = max(apart, key=lambda pair: abs(pair[0]["p1"] - pair[1]["p1"]))
        yield (
            f"the EDA and the exact model differ by more than {MODEL_GAP:.0%} in p1 at {len(apart)} of {len(eda)} "
            f"points. The widest gap is {row['p1']:.3g} against the true {truth['p1']:.3g}, at "
            f"{describe(row | {'model': None, 'molecules': None})}. Use the rows of the exact model."
        )

    def absorbed(row: Row) -> float:
        later = max(row["beyond_memory"] - row["beyond_memory_error"], 0)
        return sum(row[f"p{k}"] - row[f"p{k}_error"] for k in range(1, slots + 1)) + later

    if impossible := [row for row, _ in eda if absorbed(row) > 1]:
        row = max(impossible, key=absorbed)
        yield (
            f"the EDA's probabilities are impossible at {len(impossible)} of {len(eda)} points: they add up to "
            f"{absorbed(row):.3g} at {describe(row)}. Where one alone exceeds 1, the BEP is left empty. Use the exact "
            "model."
        )
    truths = [row for row in rows if row["model"] == "exact" and row["receiver"] == "absorbing"]
    if vague := [row for row in truths if row["bep_exact_high"] > max(10 * row["bep_exact_low"], 1e-300)]:
        row = max(vague, key=lambda each: each["bep_exact_high"])
        yield (
            f"the solver's error leaves bep_exact uncertain by over a factor of 10 at {len(vague)} of {len(truths)} "
            f"points, such as {row['bep_exact_low']:.0e} to {row['bep_exact_high']:.0e} at {describe(row)}. Lower "
            "`tolerance` to narrow it."
        )
    if stalled := [row for row in rows if row["converged"] is False]:
        yield (
            f"the optimiser did not converge at {len(stalled)} points, such as {describe(stalled[0])}. "
            "Their waveforms are valid and their scores true, but better ones may exist."
        )
