"""Hand the errors of finished fits to the sweeps that draw from them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from famc.draws.fitted import fitted_numbers
from famc.draws.knowledge import FittedNumbers
from famc.study.resolve import Study
from famc.study.sweep import Question, Recipe, Sweep

Holder = TypeVar("Holder", Sweep, Question, Recipe)


def with_fit_errors(study: Study, results: Mapping[str, Mapping[str, Any]]) -> Study:
    """`results` are those of the fit stage, by the fit's name."""
    sweeps = dict(study.sweeps)
    for name, sweep in study.sweeps.items():
        source = study.config.sweeps[name].from_fit
        if source and sweep.uncertainty:
            fit = results[source]
            fitted = fitted_numbers(fit["tables"], fit["carried"], fit["quality"]["noise"])
            sweeps[name] = replace(
                _drawing(sweep, fitted),
                question=sweep.question and _drawing(sweep.question, fitted),
                series=tuple(replace(series, recipe=_drawing(series.recipe, fitted)) for series in sweep.series),
            )
    return replace(study, sweeps=sweeps)


def _drawing(holder: Holder, fitted: FittedNumbers) -> Holder:
    """With the `fitted` numbers in its uncertainty, if it has one."""
    if holder.uncertainty is None:
        return holder
    return replace(holder, uncertainty=replace(holder.uncertainty, fitted=fitted))
