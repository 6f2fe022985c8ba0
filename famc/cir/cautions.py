"""What a user should be told about the responses to one drift, where they could mislead."""

from collections.abc import Iterator, Mapping

from famc.core.errors import Caution
from famc.model.models import EDA, EXACT
from famc.model.receivers import Receiver
from famc.model.response import MODEL_GAP, Response

_FEWEST_BINS = 10  # With fewer, the user is not asking for a curve.


def response_cautions(receiver: Receiver, responses: Mapping[str, Response]) -> Iterator[Caution]:
    """About the `responses`, by the name of their model. All concern a hitting density."""
    if not receiver.has_density:
        return
    eda = responses.get(EDA.name)
    exact = responses.get(EXACT.name)
    if eda:
        yield from _eda_cautions(eda, exact)
    best = exact or eda
    if best and len(best.times) >= _FEWEST_BINS and best.probability[0] > best.probability[-1] / 2 + best.error[0]:
        yield Caution(
            "first_bin",
            "most arrivals fall in the first bin, so the density misses their peak. Shorten `duration`, or raise "
            "`bins`.",
        )


def _eda_cautions(eda: Response, exact: Response | None) -> Iterator[Caution]:
    absorbed = eda.probability[-1]
    claim = f"the EDA absorbs {absorbed:.3g} of the molecules"
    if absorbed > 1 + eda.error[-1]:
        yield Caution("eda_impossible", f"{claim}, which is impossible. Use the exact model.")
    elif exact:
        truth = exact.probability[-1]
        if abs(absorbed - truth) > MODEL_GAP * truth + exact.error[-1] + eda.error[-1]:
            yield Caution("eda_apart", f"{claim}, against the exact {truth:.3g}. Use the exact model's rows.")
