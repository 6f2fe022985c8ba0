"""From the keys of a sweep to its series, refusing each point and each pair of features that cannot work."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

from famc.cir.coverage import refusal
from famc.core.dimensions import BUDGET
from famc.core.errors import InputError
from famc.design.methods import METHODS, Options
from famc.design.users import TypedWaveform
from famc.files.units import unit_scale
from famc.model.drift import STILL, Drift
from famc.model.receivers import RECEIVERS, Receiver
from famc.model.settings import Needs
from famc.study.axes import AXES, FLOW, KEY_AXES, LINK, OPTIONS, Values
from famc.study.config import cautions, parameters
from famc.study.config.drifts import Flow
from famc.study.config.fields import is_auto, typed_values
from famc.study.config.mistakes import suggest
from famc.study.config.models import AUTO_TIMES, Config, MoleculesByReceiver, SweepKeys
from famc.study.config.review import KeyPath, Review
from famc.study.config.sections import Draft, is_unset, playing
from famc.study.grid import Grid
from famc.study.sweep import Bitstream, Layout, Model, OwnWaveform, Question, Recipe, Series, Sweep, models_for

_CHOICES = ("running_phase", "second_phase", "objective", "zero_mean", "optimal_across", "together")
_SHARED_BY_ONE_WAVEFORM = ("xi", "symbol_duration", "beta", "peak_time", "max_field")


def build_sweep(name: str, keys: SweepKeys, config: Config, review: Review) -> Sweep | None:
    draft = Draft(review, ("sweeps", name))
    auto = _add_settings(draft, keys, config)
    grids = {each: draft.grid(keys.together, molecules=_molecules(keys, each)) for each in keys.receivers}
    whole = grids[keys.receivers[0]]
    if whole is None or None in grids.values():
        return None
    horizon = whole.values("symbol_duration")[-1] * (whole.values("memory")[-1] + 1)
    flow = None if isinstance(keys.flow, Flow) else draft.drift("flow", keys.flow, horizon) or STILL
    own = _own_waveforms(draft, keys, whole.values("symbol_duration")[0])
    usable = draft.check_channel(whole)
    series = [
        _series(keys, config.seed, RECEIVERS[receiver], method, own.get(method), flow, auto, grid)
        for receiver, grid in grids.items()
        for method in keys.chosen_methods
        if grid and (method in own or method in METHODS)
    ]
    for each in series:
        _check_points(draft, each if usable else _on_the_papers_channel(each), horizon)
    if not usable or review.is_broken(draft.where):
        return None

    used = {name for each in series for name in each.grid.names}
    axes = [name for name in draft.axes if name in used] + [name for each in series for name in each.recipe.auto]
    question = _question(draft, keys, whole, used)
    _check_features(draft, keys, series, used)
    units, own_flow = draft.units, [] if flow is None else ["flow"]
    sweep = Sweep(
        name=name,
        grid=whole.only(used),
        axes=tuple(name for name in AXES if name in axes and name not in (*KEY_AXES, "molecules")),
        units=units | {"time": units["symbol_duration"], "field": units.get("max_field") or _field_unit(units["xi"])},
        inherited=cautions.inherited(draft, used, keys, ["flow"] if used & set(FLOW) else []),
        choices=cautions.choices(keys, [*(each for each in auto if each in axes), *own_flow, *_CHOICES]),
        files=tuple(draft.files),
        parameters=parameters.of_sweep(draft, grids, flow, own, auto, keys, config.seed),
        series=tuple(series),
        bitstream=Bitstream(**dict(keys.bitstream), seed=config.seed) if keys.bitstream else None,
        question=question,
        layout=Layout(**dict(keys.plots)),
    )
    _check_layout(draft, sweep)
    cautions.warn_of_values(draft, sweep, used)
    cautions.warn_of_sweep(draft, keys, sweep)
    return sweep


def _add_settings(draft: Draft, keys: SweepKeys, config: Config) -> list[str]:
    """Returns the times that are `auto`."""
    draft.add_channel(config.channel, keys.channel)
    for name in OPTIONS | LINK:
        if not is_unset(axis := getattr(keys, name)) and not is_auto(axis):
            axis = _molecules(keys, keys.receivers[0]) if name == "molecules" else axis
            draft.add(name, axis, draft.key(name), omitted=name not in keys.model_fields_set)
    for name in FLOW if isinstance(keys.flow, Flow) else ():
        key = name.removeprefix("flow_")
        omitted = "flow" in keys.model_fields_set and key not in keys.flow.model_fields_set
        draft.add(name, getattr(keys.flow, key), draft.key("flow", key), omitted=omitted)
    return [name for name in AUTO_TIMES if is_auto(getattr(keys, name))]


def _molecules(keys: SweepKeys, receiver: str) -> object:
    return getattr(keys.molecules, receiver) if isinstance(keys.molecules, MoleculesByReceiver) else keys.molecules


def _own_waveforms(draft: Draft, keys: SweepKeys, shortest: float) -> dict[str, OwnWaveform]:
    review, own, names = draft.review, {}, [*METHODS, *keys.waveforms]
    for method in keys.chosen_methods:
        if method not in names and not review.is_broken(draft.key("waveforms")):
            review.refuse(draft.key("methods"), f"{method[:40]!r} is not a choice; {suggest(method, names, 'choices')}")
    for name, form in keys.waveforms.items():
        where, context = draft.key("waveforms", name), draft.context()
        if [each.casefold() for each in names].count(name.casefold()) > 1:
            review.refuse(where, "another method has this name, in some letter case; rename it")
        elif name not in keys.chosen_methods:
            review.warn(where, "it is not among the methods, so it is not computed; add it to `methods`")
        elif waveform := review.attempt(where, lambda: form.build(context)):  # noqa: B023
            own[name] = waveform
            draft.note_files(where, context)
            if isinstance(waveform, TypedWaveform) and waveform.measured and waveform.starts[-1] >= shortest:
                review.warn(where, f"the trace runs to {waveform.starts[-1]:g} s, and is cut where a symbol ends")
    return own


def _series(
    keys: SweepKeys,
    seed: int,
    receiver: Receiver,
    method: str,
    own: OwnWaveform | None,
    flow: Drift | None,
    auto: list[str],
    grid: Grid,
) -> Series:
    """With only the settings and options that play a part, so that no other can change a row or rerun it."""
    designer = own or METHODS[method]
    traits, is_optimal = receiver.traits | designer.traits, designer.make is None
    reads = designer.reads(receiver) or frozenset({"max_field"} if is_optimal else ())
    # Baselines stand beside the others at every budget. Only a waveform that is typed in full has none.
    reads |= set() if isinstance(own, TypedWaveform) else {"xi"}
    names = [name for name in playing([*grid.names, *auto], traits) if name in reads or name not in OPTIONS]
    grid, chosen = grid.only(names), tuple(name for name in auto if name in names)

    options = Options(tolerance=keys.tolerance if is_optimal or chosen else None)
    if is_optimal:
        options = replace(options, objective=keys.objective, zero_mean=keys.zero_mean)
    elif "second_phase" in reads:
        options = replace(options, second_phase=keys.second_phase)
    across = [name for group in grid.groups if set(group.names) & set(keys.optimal_across) for name in group.names]
    has_flow = Needs.FLOW in traits
    recipe = Recipe(
        receiver=receiver.name,
        method=method,
        own=own,
        flow=flow if has_flow else STILL,
        running_phase=has_flow and keys.running_phase,
        options=options,
        auto=chosen,
        across=grid.only(across if is_optimal else ()),
    )
    settings = {
        "eda": Model("eda"),
        "exact": Model("exact", tolerance=keys.tolerance),
        "monte_carlo": Model("monte_carlo", particles=keys.particles, seed=seed),
    }
    return Series(recipe, grid, tuple(settings[model] for model in models_for(receiver, keys.models, grid)))


def _on_the_papers_channel(series: Series) -> Series:
    """So that a wrong channel hides no mistake in the timing."""
    timing = series.grid.only([*OPTIONS, *LINK])
    recipe = replace(series.recipe, flow=STILL, running_phase=False)
    return Series(recipe, timing if not RECEIVERS[recipe.receiver].releases else Grid(()), ())


def _check_points(draft: Draft, series: Series, horizon: float) -> None:
    recipe, grid, receiver = series.recipe, series.grid, RECEIVERS[series.recipe.receiver]
    if not grid.names:
        return
    bare = Recipe(receiver="absorbing", method=recipe.method, flow=STILL)
    flowing = replace(bare, flow=recipe.flow)
    # Settings that no limit involves would only multiply the points to try.
    grid = grid.without(["xi", "memory", "prior_one", "background", "molecules", "max_field"])
    links = grid.without(OPTIONS)

    def check_method(values: Values) -> None:
        link, options = recipe.link(values), recipe.options_at(values)
        if "peak_time" in recipe.auto and options.beta == 0:
            raise InputError("with beta = 0 no time is left for MHP's first phase; raise beta")
        recipe.designer.check(link, replace(options, peak_time=1e-300) if "peak_time" in recipe.auto else options)

    def check_solver(values: Values) -> None:
        link = recipe.link(values)
        if cause := refusal(link.channel, link.flow, horizon, receiver):
            needed = "`optimal` and `auto` need" if recipe.is_searched else "Write `models: monte_carlo` in place of"
            raise InputError(f"{cause}. {needed} the exact model")

    culprit = draft.key("waveforms", recipe.method) if recipe.own else draft.key("beta")
    steps: list[tuple[KeyPath, Grid, Callable[[Values], object]]] = [
        (draft.key("receivers"), links, lambda values: receiver.require_suits(bare.link(values).channel)),
        (draft.key("flow"), links, lambda values: flowing.link(values).flow.outline(horizon)),
        (draft.key("sampling_time"), links, replace(bare, receiver=recipe.receiver).link),
        (draft.key("running_phase"), links, recipe.link),
        (culprit, grid, check_method),
    ]
    if series.models and (recipe.is_searched or any(model.name == "exact" for model in series.models)):
        steps.append((draft.key("models"), links, check_solver))
    for where, points, test in steps:
        if not draft.check(where, points, test, "symbol_duration", "peak_time"):
            return


def _question(draft: Draft, keys: SweepKeys, grid: Grid, used: set[str]) -> Question | None:
    if keys.find is None:
        return None
    axis = keys.find.smallest or keys.find.largest or ""
    counts = [len(set(typed_values(_molecules(keys, each)))) for each in keys.receivers]
    if axis not in used:
        cause = f"{axis} is not set, or plays no part with these receivers and methods; choose another axis"
    elif (min(counts) if axis == "molecules" else len(grid.values(axis))) < 2:
        cause = f"the values of {axis} bracket the search, and it has only one; give it at least two"
    elif len(grid.group_of(axis).names) > 1:
        cause = f"{axis} is paired by `together`, so it has no values between those given; unpair it"
    elif axis in keys.optimal_across:
        cause = f"`optimal_across` averages over {axis}, so it cannot be searched too; choose another axis"
    elif AXES[axis].kind is bool or grid.values(axis)[-1] == math.inf:
        cause = f"no search can pass between the values of {axis}; give it numbers only"
    elif AXES[axis].nonzero and grid.values(axis)[0] < 0 < grid.values(axis)[-1]:
        cause = f"{axis} cannot be 0, so no search can pass from one sign to the other; give values of one sign"
    else:
        return Question(axis, keys.find.largest is not None, keys.find.bep)
    draft.review.refuse(draft.key("find"), cause)
    return None


def _check_features(draft: Draft, keys: SweepKeys, series: list[Series], used: set[str]) -> None:
    refuse = draft.review.refuse
    for each in series:
        cautions.warn_of_missing_eda(
            draft, keys, RECEIVERS[each.recipe.receiver], each.grid, [model.name for model in each.models]
        )
    if keys.bitstream and not all(any(model.name == "exact" for model in each.models) for each in series):
        refuse(draft.key("bitstream"), "bits are sent through the exact model; add `exact` to models")
    if keys.optimal_across and "optimal" not in keys.chosen_methods:
        refuse(draft.key("optimal_across"), "it shapes `optimal`, which is not among the methods; add that")
    shared = {name for each in series for name in each.recipe.across.names} | set(keys.optimal_across)
    for name in sorted(shared):
        if name in _SHARED_BY_ONE_WAVEFORM:
            refuse(draft.key("optimal_across"), f"one waveform cannot serve several values of {name}; leave it out")
        elif name not in used or (name not in draft.axes and name != "molecules"):
            refuse(draft.key("optimal_across"), f"{name} is no axis here; give it a list or a range, or leave it out")


def _check_layout(draft: Draft, sweep: Sweep) -> None:
    layout, where = sweep.layout, draft.key("plots")
    varying = {name for each in sweep.series for name in each.grid.names if len(each.grid.values(name)) > 1}
    for key, axis in (("x", layout.x), ("y", layout.y)):
        if axis in AXES and axis not in varying:
            known = f"choose one of {', '.join(sorted(varying))}" if varying else "give it several values"
            draft.review.refuse((*where, key), f"{axis} does not vary in this sweep; {known}")
    if layout.x and layout.x == layout.y:
        draft.review.refuse(where, "x and y are the same axis; change one")
    elif layout.kind == "curves" and layout.y in AXES:
        draft.review.refuse(where, "an axis as y gives a heat map, and not curves; change y or kind")
    elif layout.kind == "heat_map" and sum(len(group) > 1 for group in sweep.grid.groups) < 2:
        draft.review.refuse(where, "a heat map needs two axes that vary apart; add one, or choose curves")


def _field_unit(budget_unit: str) -> str:
    """A budget in V²·s/cm² goes with a field in V/cm."""
    lengths: Mapping[object, str] = {unit_scale(f"V^2*s/{each}^2", BUDGET): each for each in ("m", "cm", "mm", "um")}
    return f"V/{lengths.get(unit_scale(budget_unit, BUDGET), 'm')}"
