"""The detect stage at one point: the columns of its row in the summary."""

import math
import warnings
from dataclasses import asdict

from famc.codes.bch import BchCode
from famc.codes.code import Code
from famc.core.errors import Caution, FamcWarning
from famc.files.tables import Row
from famc.model.link import Link
from famc.model.models import MODELS
from famc.model.slots import Slots
from famc.pipeline.solving import Solved
from famc.pipeline.summary import RATE_FIELDS, chosen_times, field_columns
from famc.rates.bep import ErrorRates, error_rates
from famc.rates.coded import coded_rates, uncoded_rates
from famc.rates.slots import slots_for
from famc.study.axes import Values
from famc.study.code_axis import CODE, code_at
from famc.study.sweep import Model, Recipe


def score(recipe: Recipe, values: Values, solved: Solved) -> Row:
    """A column that has no value is left out. `cautions` is no column, and goes to the summary's review."""
    design = solved.design
    link = recipe.link(values, design.chosen)
    slots = slots_for(link, design.waveform, solved.arrivals)
    row = chosen_times(design) | _slot_columns(slots, solved.model)
    row |= field_columns(design.waveform)
    row["converged"] = design.converged
    row["bit_rate_per_s"] = link.emission.bits / link.symbol_duration
    if (slots.by_phase <= 1 + slots.error).all():  # Only the EDA gives more, and the summary warns of it.
        row |= _rate_columns(link, slots)
    if CODE in values:
        row["data_rate_per_s"] = link.emission.bits / values["symbol_duration"]
        row |= _decoded_columns(code_at(values, recipe.own_codes), row)
    return {column: value for column, value in row.items() if not _is_missing(value)}


def _slot_columns(slots: Slots, model: Model) -> Row:
    return {
        **{f"p{slot}": share for slot, share in enumerate(slots.probabilities.tolist(), 1)},
        **{f"p{slot}_error": error for slot, error in enumerate(slots.error.tolist(), 1)},
        "signal_to_isi": slots.signal_to_isi,
        "signal_to_isi_error": MODELS[model.name].difference_error(slots.error, slots.probabilities, model.particles),
        "beyond_memory": slots.beyond_memory,
        "beyond_memory_error": slots.beyond_memory_error,
    }


def _rate_columns(link: Link, slots: Slots) -> Row:
    with warnings.catch_warnings(record=True, action="always", category=FamcWarning) as caught:
        rates = error_rates(link, slots)
    row = {column: getattr(rates, name) for column, name in RATE_FIELDS.items()}
    row["information_bits_per_s"] = rates.information_bits / link.symbol_duration
    if link.level_shares:
        row["level_shares"] = ", ".join(f"{share:.6g}" for share in rates.level_shares)
    if link.samples > 1:
        row["sample_weights"] = ", ".join(f"{weight:.6g}" for weight in rates.sample_weights)
    row["cautions"] = [
        _kind_and_detail(warning.message) for warning in caught if isinstance(warning.message, FamcWarning)
    ]
    return row


def _decoded_columns(code: Code | None, row: Row) -> Row:
    """The rates per word and per data bit, where they can be computed from those of a symbol in the `row`."""
    rates = ErrorRates(**{name: row.get(column, math.nan) for column, name in RATE_FIELDS.items()})
    if code is None:
        return asdict(uncoded_rates(rates))
    return asdict(coded_rates(code, rates)) if isinstance(code, BchCode) else {}


def _kind_and_detail(warning: FamcWarning) -> tuple[str, str]:
    return (warning.kind, warning.detail) if isinstance(warning, Caution) else (str(warning), "")


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))
