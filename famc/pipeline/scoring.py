"""The detect stage at one point: the columns of its row in the summary."""

import math
import warnings

from famc.core.errors import FamcWarning
from famc.files.tables import Row
from famc.model.slots import Slots
from famc.pipeline.solving import Solved
from famc.pipeline.summary import RATE_COLUMNS, chosen_times
from famc.rates.bep import error_rates
from famc.rates.slots import slots_for
from famc.study.axes import Values
from famc.study.sweep import Model, Recipe


def score(recipe: Recipe, values: Values, solved: Solved) -> Row:
    design = solved.design
    link = recipe.link(values, design.chosen)
    slots = slots_for(link, design.waveform, solved.arrivals)
    row = chosen_times(design) | {
        **{f"p{k}": value for k, value in enumerate(slots.probabilities.tolist(), 1)},
        **{f"p{k}_error": value for k, value in enumerate(slots.error.tolist(), 1)},
        "signal_to_isi": slots.signal_to_isi,
        "signal_to_isi_error": _gap_error(slots, solved.model),
        "beyond_memory": slots.beyond_memory,
        "beyond_memory_error": slots.beyond_memory_error,
        "energy_v2_s_per_m2": design.waveform.energy,
        "saline_heating_k": design.waveform.heating(),
        "converged": design.converged,
    }
    words: Row = {}
    row["bit_rate_per_s"] = link.emission.bits / link.symbol_duration
    if (slots.by_phase <= 1 + slots.error).all():  # Only the EDA gives more, and the summary warns of it.
        with warnings.catch_warnings(record=True, action="always", category=FamcWarning) as said:
            rates = error_rates(link, slots)
        words["cautions"] = [str(each.message) for each in said if each.category is FamcWarning]
        if link.level_shares:
            words["level_shares"] = ", ".join(f"{share:.6g}" for share in rates.level_shares)
        if link.samples > 1:
            words["sample_weights"] = ", ".join(f"{weight:.6g}" for weight in rates.sample_weights)
        row |= {column: getattr(rates, name) for name, column in RATE_COLUMNS.items()}
        row["information_bits_per_s"] = rates.information_bits / link.symbol_duration
    return words | {column: value for column, value in row.items() if value is not None and not math.isnan(value)}


def _gap_error(slots: Slots, model: Model) -> float:
    error, p = slots.error[:2], slots.probabilities
    if model.name == "monte_carlo":  # The slots are multinomial at worst, so that p1 and p2 are anticorrelated.
        return math.sqrt(error @ error + 2 * p[0] * p[1:2].sum() / model.particles)
    return float(error.sum())
