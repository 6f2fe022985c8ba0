"""From the keys of a scenario, or of the validity map, to what is studied."""

import numpy as np

from famc.cir.coverage import refusal
from famc.core.errors import InputError
from famc.core.limits import MAX_SCENARIO_ROWS, MAX_VALIDITY_POINTS
from famc.model.drift import STILL, Drift, FieldDrift
from famc.model.models import EXACT
from famc.model.receivers import RECEIVERS, Receiver
from famc.model.release import drift_in
from famc.model.settings import Needs
from famc.study.axes import CHANNEL, SECTION_KEYS, Values
from famc.study.config import cautions, omitted, parameters
from famc.study.config.fields import Range, axis_size, is_auto, typed_values, word_quantity
from famc.study.config.models import Config, ScenarioKeys, ValidityKeys
from famc.study.config.review import Review
from famc.study.config.sections import Draft, playing, speed_unit
from famc.study.drifts import elements, settings_in
from famc.study.grid import Grid, Group
from famc.study.scenario import Curves, Release, Scenario, ValidityMap
from famc.study.sweep import models_for, papers_part


def build_scenario(name: str, keys: ScenarioKeys, config: Config, review: Review) -> Scenario | None:
    draft = Draft(review, ("scenarios", name))
    draft.add_channel(config.channel, keys.channel)
    for key in SECTION_KEYS:
        draft.add(key, getattr(keys, key), draft.key(key), omitted=key not in keys.model_fields_set)
    grid = draft.grid(keys.together)
    usable = grid is not None and draft.check_channel(grid)
    if grid and usable and "duration" not in keys.model_fields_set and _has_other_pace(draft, keys, grid):
        keys = keys.model_copy(update={"duration": word_quantity("auto")})
    duration = None if is_auto(keys.duration) else float(keys.duration)
    drift = draft.drift("drift", keys.drift, duration)
    if grid is None or not usable or drift is None:
        return None
    if "drift" not in keys.model_fields_set:
        omitted.refuse_drift(draft, grid, "drift")
    if grid.size * keys.bins > MAX_SCENARIO_ROWS:
        review.refuse(
            draft.where, f"{grid.size:,} points of {keys.bins:,} bins are over {MAX_SCENARIO_ROWS:,}; use fewer"
        )
        return None
    release = Release(drift, duration, keys.bins, draft.bodies)

    def check_drift(values: Values) -> None:
        channel, definite, times = release.at(values)
        drift_in(channel, definite, times[-1]).outline(times[-1])

    if not draft.check(draft.key("drift"), grid, check_drift, "duration"):
        return None
    omitted.refuse_mobility_under(draft, grid, drift)
    traits = _traits_of(drift)
    grids = {
        receiver: grid.only(playing(grid.names, traits | RECEIVERS[receiver].traits)) for receiver in keys.receivers
    }
    used = {name for own in grids.values() for name in own.names}
    axes = tuple(name for name in draft.axes if name in used)
    drift_needs = settings_in(drift, grid.names) if duration else used
    scenario = Scenario(
        name=name,
        grid=grid.only(used),
        axes=axes,
        units=draft.units | {"time": keys.duration.unit or "s", "speed": speed_unit(keys.drift)},
        inherited=cautions.inherited(draft, used, keys, ["drift", "duration"]),
        choices=cautions.choices(keys, ["drift", "duration", "together"]),
        files=tuple(draft.files),
        parameters=parameters.of_scenario(draft, grid, release, keys, config.seed),
        release=release,
        drift_axes=tuple(name for name in axes if name in drift_needs),
        receivers=tuple(
            Curves(receiver, _models(draft, keys, release, RECEIVERS[receiver], own), own)
            for receiver, own in grids.items()
        ),
        particles=keys.particles,
        tolerance=keys.tolerance,
    )
    cautions.warn_of_values(draft, scenario, used)
    return scenario


def _traits_of(drift: Drift) -> Needs:
    """Whether it has a field, and a flow."""
    traits = Needs.NOTHING
    for part in elements(drift):
        if isinstance(part, FieldDrift):
            traits |= Needs.FIELD
        elif part != STILL:
            traits |= Needs.FLOW
    return traits


def _has_other_pace(draft: Draft, keys: ScenarioKeys, grid: Grid) -> bool:
    """False too if the drift cannot be followed in this channel. The checks of the drift then say why."""
    try:
        return omitted.other_pace(grid, [keys.drift.build(draft.context())]) is not None
    except InputError:
        return False


def _models(draft: Draft, keys: ScenarioKeys, release: Release, receiver: Receiver, grid: Grid) -> tuple[str, ...]:
    """The names of the models that give a receiver's curves, beside the particles that always run."""

    def check_solver(values: Values) -> None:
        channel, drift, times = release.at(values)
        if cause := refusal(channel, drift, times[-1], receiver):
            raise InputError(f"{cause}. For particles alone, write `models: monte_carlo`")

    if not draft.check(draft.key("receivers"), grid, lambda values: receiver.require_suits(release.at(values)[0])):
        return ()
    models = models_for(receiver, keys.models, grid, draft.bodies)
    if EXACT in models:
        draft.check(draft.key("models"), grid, check_solver)
    cautions.warn_of_missing_eda(draft, keys, receiver, grid, models)
    return tuple(model.name for model in models if not model.is_statistical)


def build_validity(keys: ValidityKeys, config: Config, review: Review) -> ValidityMap | None:
    draft = Draft(review, ("validity",))
    draft.add_channel(config.channel, keys.channel)
    grid = draft.grid([])
    if grid is None or not draft.check_channel(grid):
        return None
    grid = grid.only(playing(grid.names, Needs.SURFACE | Needs.FLOW))
    if draft.bodies:
        review.refuse(draft.key("channel"), "the map is for a receiver that is alone; write `bodies: {}` here")
        return None
    if grid.size > 1 or not papers_part(grid).size:
        unfit = [name for name in grid.names if len(grid.values(name)) > 1 or not papers_part(grid.only([name])).size]
        review.refuse(
            draft.key("channel"),
            f"the map is for one channel within the paper's model; give {unfit[0]} one such value here, "
            f"such as {'none' if CHANNEL[unfit[0]].default is None else 'its default'}",
        )
        return None
    if axis_size(keys.peclet) * axis_size(keys.change_rate) > MAX_VALIDITY_POINTS:
        review.refuse(draft.where, f"the map may have {MAX_VALIDITY_POINTS} points; use fewer values")
        return None
    own = {
        name: np.unique(axis.values() if isinstance(axis, Range) else typed_values(axis)).astype(float)
        for name, axis in (("peclet", keys.peclet), ("change_rate", keys.change_rate))
    }
    return ValidityMap(
        name="map",
        grid=Grid((*grid.groups, *(Group.of({name: values}) for name, values in own.items()))),
        axes=tuple(own),
        units={},
        inherited={},
        choices={},
        files=(),
        parameters={"channel": parameters.of_channel(draft, grid)}
        | {name: values.tolist() for name, values in own.items()},
    )
