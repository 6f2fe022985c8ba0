"""What a user should be told about a sweep's results, where they could mislead."""

from collections.abc import Iterator

from famc.files.tables import Row
from famc.model.response import MODEL_GAP
from famc.pipeline.points import Point, describe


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
