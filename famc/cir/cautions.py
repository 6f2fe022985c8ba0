"""What a user should be told about the responses to one drift, where they could mislead."""

from collections.abc import Iterator

from famc.model.response import MODEL_GAP, Response


def absorbing_warnings(eda: Response | None, exact: Response | None) -> Iterator[str]:
    if eda and eda.probability[-1] > 1 + eda.error[-1]:
        yield f"the EDA absorbs {eda.probability[-1]:.3g} of the molecules, which is impossible. Use the exact model."
    elif eda and exact:
        guess, solved = eda.probability[-1], exact.probability[-1]
        if abs(guess - solved) > MODEL_GAP * solved + exact.error[-1] + eda.error[-1]:
            yield (
                f"the EDA absorbs {guess:.3g} of the molecules, against the exact {solved:.3g}. Use the exact model's "
                "rows."
            )
    best = exact or eda
    if best and len(best.times) >= 10 and best.probability[0] > best.probability[-1] / 2 + best.error[0]:
        yield (
            "most arrivals fall in the first bin, so the density misses their peak. Shorten `duration`, or raise "
            "`bins`."
        )
