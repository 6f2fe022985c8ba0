"""Refuse each point of a sweep, and each pair of its features, that cannot work."""

import math
from collections.abc import Callable
from dataclasses import replace

from famc.cir.coverage import refusal
from famc.core.errors import InputError
from famc.core.limits import MANY_CLOCKED_MOLECULES
from famc.design.generator import sample_count
from famc.detection.catalogue import STREAM_DETECTORS
from famc.model.drift import STILL
from famc.model.receivers import RECEIVERS
from famc.model.settings import Needs
from famc.model.source import sources_of
from famc.model.waveform import Waveform
from famc.study.axes import AXES, BIT_RATE, ELECTRODES, OPTIONS, Values, channel_at
from famc.study.code_axis import CODE
from famc.study.config import cautions
from famc.study.config.fields import typed_values
from famc.study.config.models import SWEEP_SETTINGS, MoleculesByReceiver, SweepKeys
from famc.study.config.review import KeyPath
from famc.study.config.sections import Draft
from famc.study.grid import Grid
from famc.study.sweep import (
    DETECTOR,
    UNCERTAINTY,
    Question,
    Recipe,
    Series,
    Sweep,
)

_SHARED_BY_ONE_WAVEFORM = ("symbol_duration", CODE, *OPTIONS, *ELECTRODES)


def molecules_of(keys: SweepKeys, receiver: str) -> object:
    return getattr(keys.molecules, receiver) if isinstance(keys.molecules, MoleculesByReceiver) else keys.molecules


def on_the_papers_channel(series: Series) -> Series:
    """So that a wrong channel hides no mistake in the timing."""
    timing = series.grid.only(SWEEP_SETTINGS)
    recipe = replace(series.recipe, flow=STILL, running_phase=False, bodies=(), interferers=())
    return Series(recipe, timing if not RECEIVERS[recipe.receiver].releases else Grid(()), ())


def check_points(draft: Draft, series: Series, horizon: float) -> None:
    """Try each check at the ends of the axes that bear on it, and blame its key. A solve may last `horizon` (s)."""
    recipe = series.recipe
    grid = series.grid
    receiver = RECEIVERS[recipe.receiver]
    if not grid.names:
        return
    flowing = Recipe(receiver="absorbing", method=recipe.method, flow=recipe.flow, own_codes=recipe.own_codes)
    counting = grid.only(["molecules", "sensor_noise", "levels", "prior_one", "threshold", "detector", CODE])
    # Settings that no limit involves would only multiply the points to try.
    grid = grid.without(["xi", "max_field", *DETECTOR, *ELECTRODES])
    links = grid.without(OPTIONS)
    channels = links.without([*(name for name in SWEEP_SETTINGS if name != "symbol_duration")])

    def check_counts(values: Values) -> None:
        others = tuple(replace(interferer, position=(-1, 0, 0)) for interferer in recipe.interferers)
        replace(flowing, flow=STILL, level_shares=recipe.level_shares, interferers=others).link(values)

    def check_phases(values: Values) -> None:
        """The number of the flow's phases has no order along an axis, so every timing is tried."""
        if len(recipe.interferers) > 1 and values.get("clock_error"):
            # More would be refused for want of a sensor, which these links leave out.
            molecules = min(series.grid.values("molecules")[-1], 100 * MANY_CLOCKED_MOLECULES)
            others = {**next(iter(links)), "molecules": molecules}
            for timing in links.only(["symbol_duration", "flow_period", CODE]):
                recipe.link({**others, **values, **timing})

    def check_generator(values: Values) -> None:
        if recipe.options.generator:
            sample_count(recipe.options.generator, recipe.per_symbol(values)["symbol_duration"])

    def check_method(values: Values) -> None:
        link = recipe.link(values)
        options = recipe.options_at(values)
        if "peak_time" in recipe.auto and options.beta == 0:
            raise InputError("with beta = 0 no time is left for MHP's first phase; raise beta")
        recipe.designer.check(link, replace(options, peak_time=1e-300) if "peak_time" in recipe.auto else options)

    culprit = draft.key("waveforms", recipe.method) if recipe.own else draft.key("beta")
    steps: list[tuple[KeyPath, Grid, Callable[[Values], object]]] = [
        (draft.key("receivers"), channels, lambda values: receiver.require_suits(channel_at(values))),
        (draft.key("flow"), channels, lambda values: flowing.link(values).flow.outline(horizon)),
        (draft.key("running_phase"), channels, replace(flowing, running_phase=recipe.running_phase).link),
        (draft.key("symbol_duration"), links, replace(recipe, interferers=()).link),
        (draft.key("interferers"), links, recipe.link),
        (draft.key("clock_error"), links.only(["clock_error"]), check_phases),
        (draft.key("molecules"), counting, check_counts),
        (draft.key("generator"), links.only(["symbol_duration", CODE]), check_generator),
        (culprit, grid, check_method),
    ]
    if series.reference or (series.models and recipe.is_searched):
        steps.append((draft.key("models"), links, lambda values: _check_solver(series, values, horizon)))
    for where, points, test in steps:
        if not draft.check(where, points, test, "symbol_duration", "peak_time"):
            return


def _check_solver(series: Series, values: Values, horizon: float) -> None:
    """Refuse a point at which the exact model cannot follow one of the transmitters for `horizon` (s)."""
    recipe = series.recipe
    link = recipe.link(values)
    channel = link.channel
    drift = link.flow
    has_budget = "xi" not in series.grid.names or series.grid.values("xi")[-1] > 0
    if channel.geometry.has_neighbours and Needs.FIELD in recipe.designer.traits and has_budget:
        # Among neighbours it matters whether the field changes, and not how.
        field = 1e-6 / channel.mobility
        period = link.symbol_duration
        drift = link.drift(Waveform([0, period / 2, period], [field, field if recipe.method == "constant" else 0]))
    for source in sources_of(link):
        try:
            cause = refusal(source.channel, source.meets(drift), horizon, link.counter)
        except InputError as error:
            cause = str(error)
        if cause:
            raise InputError(f"{cause}. {_without_solver(recipe)}")


def _without_solver(recipe: Recipe) -> str:
    """What a user can do where the exact solver does not reach."""
    if recipe.designer.make is None:
        return "`optimal` and `auto` need the exact model"
    if recipe.auto:
        return (
            f"`auto` needs the exact model; give {' and '.join(recipe.auto)} a value, and write `models: monte_carlo`"
        )
    return "Write `models: monte_carlo` in place of the exact model"


def checked_question(draft: Draft, keys: SweepKeys, grid: Grid, used: set[str]) -> Question | None:
    if keys.find is None:
        return None
    axis = keys.find.smallest or keys.find.largest or ""
    counts = [len(set(typed_values(molecules_of(keys, receiver)))) for receiver in keys.receivers]
    if axis not in used:
        cause = f"{axis} is not set, or plays no part with these receivers and methods; choose another axis"
    elif (min(counts) if axis == "molecules" else len(grid.values(axis))) < 2:
        cause = f"the values of {axis} bracket the search, and it has only one; give it at least two"
    elif len(grid.group_of(axis).names) > 1:
        cause = f"{axis} is paired by `together`, so it has no values between those given; unpair it"
    elif axis in keys.optimal_across:
        cause = f"`optimal_across` averages over {axis}, so it cannot be searched too; choose another axis"
    elif AXES[axis].kind is bool or AXES[axis].choices or grid.values(axis)[-1] == math.inf:
        cause = f"no search can pass between the values of {axis}; give it numbers only"
    elif AXES[axis].nonzero and grid.values(axis)[0] < 0 < grid.values(axis)[-1]:
        cause = f"{axis} cannot be 0, so no search can pass from one sign to the other; give values of one sign"
    else:
        column = "coded_bep" if keys.find.coded_bep and CODE in used else "bep"
        return Question(axis, keys.find.largest is not None, keys.find.coded_bep or keys.find.bep or 0, column)
    draft.review.refuse(draft.key("find"), cause)
    return None


def check_features(draft: Draft, keys: SweepKeys, all_series: list[Series], used: set[str]) -> None:
    refuse = draft.review.refuse
    for series in all_series:
        models = [model.kind for model in series.models]
        cautions.warn_of_missing_eda(draft, keys, RECEIVERS[series.recipe.receiver], series.grid, models)
    is_exact = all(series.reference for series in all_series)
    if keys.bitstream and not is_exact:
        refuse(draft.key("bitstream"), "bits are sent through the exact model; add `exact` to models")
    if keys.fragility and not is_exact:
        refuse(draft.key("fragility"), "it is measured on the exact model; add `exact` to models")
    _check_transceiver(draft, keys, all_series)
    if "optimal" in keys.chosen_methods and keys.objective == "bep" and not all(typed_values(dict(keys)["tail"])):
        refuse(
            draft.key("tail"), "`optimal` minimises bep with its tail; leave out tail, or set `objective: bep_exact`"
        )
    if keys.plots.y in ("coded_bep", "wer") and CODE not in used:
        refuse(draft.key("plots", "y"), f"only a sweep with `code` has {keys.plots.y}; add that, or choose bep")
    if keys.optimal_across and "optimal" not in keys.chosen_methods:
        refuse(draft.key("optimal_across"), "it shapes `optimal`, which is not among the methods; add that")
    shared = {name for series in all_series for name in series.recipe.across.names} | set(keys.optimal_across)
    for name in sorted(shared - {UNCERTAINTY}):
        if name in _SHARED_BY_ONE_WAVEFORM:
            refuse(draft.key("optimal_across"), f"one waveform cannot serve several values of {name}; leave it out")
        elif name not in used or (name not in draft.axes and name != "molecules"):
            refuse(draft.key("optimal_across"), f"{name} is no axis here; give it a list or a range, or leave it out")


def _check_transceiver(draft: Draft, keys: SweepKeys, all_series: list[Series]) -> None:
    review = draft.review
    for name, cause in cautions.REFUSED_IF_IDLE.items():
        idle = {
            series.recipe.receiver for series in all_series if name not in (*series.grid.names, *series.recipe.auto)
        }
        if idle and typed_values(getattr(keys, name)) != [AXES[name].default]:
            if idle == set(keys.receivers):
                review.refuse(draft.key(name), f"it cannot apply: {cause}")
            else:
                review.warn(draft.key(name), f"it plays no part in the rows of the {min(idle)} receiver")
    # A resolved config spells out the default, which is idle here.
    has_own_instant = typed_values(dict(keys)["sampling_time"]) != [AXES["sampling_time"].default]
    if has_own_instant and min(typed_values(dict(keys)["samples"])) > 1:
        review.refuse(draft.key("sampling_time"), "several samples fill a window; give window_start and window_length")
    for series in all_series:
        *_, last = series.grid.extremes()
        link = series.recipe.link(last)
        for detector in keys.bitstream.detectors if keys.bitstream else ():
            if detector in STREAM_DETECTORS and (why := STREAM_DETECTORS[detector].refusal(link.levels, link.memory)):
                review.refuse(draft.key("bitstream"), why)
        if series.recipe.options.objective == "bep_exact" and (
            not link.is_papers or "window_start" in series.recipe.auto
        ):
            review.refuse(draft.key("objective"), "bep_exact has no meaning for this transceiver; leave out objective")


def check_layout(draft: Draft, sweep: Sweep) -> None:
    layout = sweep.layout
    where = draft.key("plots")
    varying = {name for series in sweep.series for name in series.grid.names if len(series.grid.values(name)) > 1}
    for key, axis in (("x", layout.x), ("y", layout.y)):
        if axis in AXES and axis not in varying:
            known = f"choose one of {', '.join(sorted(varying))}" if varying else "give it several values"
            draft.review.refuse((*where, key), f"{axis} does not vary in this sweep; {known}")
    if layout.x == BIT_RATE and "symbol_duration" not in varying:
        draft.review.refuse(
            (*where, "x"), "bit_rate follows symbol_duration, which does not vary; give it several values"
        )
    if layout.x and layout.x == layout.y:
        draft.review.refuse(where, "x and y are the same axis; change one")
    elif layout.kind == "curves" and layout.y in AXES:
        draft.review.refuse(where, "an axis as y gives a heat map, and not curves; change y or kind")
    elif layout.kind == "heat_map" and sum(len(group) > 1 for group in sweep.grid.groups) < 2:
        draft.review.refuse(where, "a heat map needs two axes that vary apart; add one, or choose curves")
