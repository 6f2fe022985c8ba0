"""What `famc check` can say before a run of whether a sweep's fields could be made."""

import math
from collections.abc import Iterator

from famc.model.circuit import ScreenedField
from famc.model.feasibility import excess_of, saline_caution
from famc.model.receivers import RECEIVERS
from famc.model.waveform import Waveform
from famc.study.axes import Values, describe
from famc.study.functions import UserFunction
from famc.study.sweep import DETECTOR, Series, Sweep


def feasibility_notes(sweep: Sweep) -> Iterator[str]:
    """From the ends of each axis. The run judges every point."""
    if sweep.parameters.get("electrodes"):
        notes = (_excess_note(series, sweep) for series in sweep.series)
        yield from dict.fromkeys(filter(None, notes))
        return
    fields = [_field_or_bound(series, values) for series in sweep.series for values in _extremes(series)]
    charge = max(field.charge() for field in fields)
    warming = max(field.heating() for field in fields)
    if caution := saline_caution(charge, warming, at_most=True):
        yield caution


def _extremes(series: Series) -> Iterator[Values]:
    return series.grid.without(DETECTOR).extremes()


def _is_known(series: Series) -> bool:
    """Whether its waveform follows from a formula of famc's. A check runs no search, and none of a user's code."""
    recipe = series.recipe
    if recipe.designer.make is None or isinstance(recipe.own, UserFunction):
        return False
    return not set(recipe.auto) & set(recipe.designer.reads(RECEIVERS[recipe.receiver]) or ())


def _field_or_bound(series: Series, values: Values) -> Waveform:
    """A field that is not known yet counts as the constant one, which passes the most charge for its energy."""
    if _is_known(series):
        return series.recipe.design(values).waveform
    options = series.recipe.options_at(values)
    period = series.recipe.per_symbol(values)["symbol_duration"]
    return Waveform([0, period], [min(math.sqrt(options.xi / period), options.max_field or math.inf)])


def _excess_note(series: Series, sweep: Sweep) -> str | None:
    """Of the first design that exceeds a limit of the electrodes."""
    recipe = series.recipe
    has_limits = {"electrodes.max_charge", "electrodes.max_heating"} & set(series.grid.names)
    if recipe.designer.make is None or not has_limits:  # The optimum keeps them.
        return None
    subject = f"{recipe.method} for the {recipe.receiver} receiver"
    if not _is_known(series):
        return f"Only the run can tell whether {subject} keeps the electrodes' limits; see its column within_limits."
    for values in _extremes(series):
        field = recipe.design(values).waveform
        if isinstance(field, ScreenedField) and not field.within_limits:
            varied = {name: value for name, value in values.items() if len(series.grid.values(name)) > 1}
            place = f" at {describe(varied, sweep.units)}" if varied else ""
            return f"The method {subject} exceeds the electrodes' limits{place}: it {excess_of(field)}."
    return None
