"""What a real transceiver costs: the gain over a constant field with its flaws and without, and the worst flaw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from famc.core.spelling import power
from famc.findings.measures import paired
from famc.findings.own_link import rates_of
from famc.findings.run import FLAWS, Sweep
from famc.findings.words import factor, field_name, listed
from famc.model.receivers import Receiver
from famc.study.axes import AXES
from famc.study.detector_words import DETECTOR_WORDS


def cost_of_flaws(sweep: Sweep) -> Iterator[str]:
    """For each detector, and each receiver whose rows include an ideal transceiver beside a flawed one."""
    for receiver in sweep.receivers:
        methods = sweep.methods(receiver)
        if "constant" in methods and (best := next((each for each in ("optimal", "mrp") if each in methods), None)):
            for detector in sweep.detectors:
                yield from _compared(sweep, receiver, best, detector)


def _compared(sweep: Sweep, receiver: Receiver, method: str, detector: str) -> Iterator[str]:
    rates = sweep.read_by(rates_of(sweep, receiver, method), detector)
    pairs = paired(sweep, rates, rates_of(sweep, receiver, "constant"))
    flaws = [name for name in FLAWS if name in pairs]
    counts = (pairs[flaws] > 0).sum(axis=1)
    if (
        not flaws
        or counts.min() != 0
        or any(sweep.stated(name) for name in FLAWS if name not in flaws and not pd.isna(sweep.stated(name)))
    ):
        return
    ideal = pairs.loc[pairs[counts == 0].value.idxmin()]
    others = [name for name in sweep.axes(pairs) if name not in flaws]
    alike = pairs[(pairs[others] == ideal[others]).all(axis=1) & (counts > 0)]
    if alike.empty:
        return
    most = alike[counts[alike.index] == counts[alike.index].max()]
    real, name = most.loc[most.value.idxmax()], field_name(method, receiver)
    sentence = (
        f"With a real transceiver ({_flaws_of(sweep, real)}), {name} gives the {receiver.name} receiver a BEP of "
        f"{power(real.value)}, against {power(real.value_other)} for a constant field"
        f"{sweep.at(ideal, [*flaws, *sweep.auto, 'detector'])}. "
        f"That is a gain of {factor(real.value_other - real.value)}, where the ideal transceiver has "
        f"{factor(ideal.value_other - ideal.value)}."
    )
    alone = alike[counts[alike.index] == 1]
    if np.count_nonzero((alone[flaws] > 0).any()) > 1:
        worst = alone.loc[alone.value.idxmax()]
        cost = factor(worst.value - ideal.value)
        sentence += f" The costliest flaw is {_flaws_of(sweep, worst)}: alone, it multiplies that BEP by {cost}."
    yield f"{sentence} The detector is {DETECTOR_WORDS[detector]}."


def _flaws_of(sweep: Sweep, row: pd.Series) -> str:
    return listed(
        f"a {AXES[name].title.lower()} of {sweep.spelled(name, row[name])}" for name in FLAWS if row.get(name)
    )
