"""What a config will compute, and roughly how long that takes."""

import math
from collections.abc import Iterator

from famc.model.channel import Channel
from famc.model.waveform import Waveform
from famc.pipeline.building import build_release
from famc.pipeline.costs import START_UP, request_seconds, scenario_particle_seconds
from famc.pipeline.plan import STAGES, Plan
from famc.pipeline.points import Design
from famc.study.drifts import Spec
from famc.study.resolve import Settings
from famc.study.spec import build_drift

MAX_PECLET, DISTANCES = 100, (1.05, 50)
_SECTION_SECONDS = 6 * START_UP  # for a scenario's or a sweep's tables and figures


def overview(settings: Settings) -> Iterator[str]:
    plan, samples = Plan(settings), settings.samples.__getitem__
    seconds = _SECTION_SECONDS * (len(plan.scenarios) + len(plan.sweeps))
    for name, scenario in plan.scenarios.items():
        channel, drift, times = build_release(scenario, samples)
        peclet = channel.peclet(drift.peak_speed(times[-1]))
        seconds += scenario_particle_seconds(scenario)
        counts = f"{scenario['bins']:,} times, {scenario['particles']:,} particles"
        yield f"scenario {name}: {counts}, Péclet number up to {peclet:.3g}{_range_note(scenario, peclet)}"

    for name, sweep in plan.sweeps.items():
        channel, points = Channel(**sweep["channel"]), plan.points(name)
        flow = build_drift(sweep["flow"], samples).peak_speed(max(sweep["symbol_duration"]) * (sweep["memory"] + 1))
        peclets = [channel.peclet(_peak_speed(point.design, flow, channel.field_mobility)) for point in points]
        span = f"Péclet number from {min(peclets):.3g} to {max(peclets):.3g}" + " or more" * (
            "optimal" in sweep["methods"]
        )
        yield f"sweep {name}: {len(points):,} points, {span}{_range_note(sweep, max(peclets))}"

    if settings.validity:
        cells = len(settings.validity["peclet"]) * len(settings.validity["change_rate"])
        seconds += _SECTION_SECONDS / 2 + 0.02 * cells
        yield f"validity map: {cells:,} points"
    for stage in STAGES:
        distinct = {request.key: request for name in plan.sweeps for request in plan.requests(stage, name)}
        seconds += sum(request_seconds(stage, request) for request in distinct.values())
    size, unit = next((size, unit) for size, unit in ((3600, "h"), (60, "min"), (1, "s")) if seconds > 2 * size)
    yield f"Run time from scratch: roughly {float(f'{seconds / size:.1g}'):g} {unit} on one core."


def _peak_speed(design: Design, flow: float, mobility: float) -> float:
    """In m/s. An optimal field is not known yet, so it counts as the constant one."""
    if isinstance(design.waveform, Waveform):
        field = max(map(abs, design.waveform.fields))
    else:
        even = math.sqrt(design.waveform.settings["budget"] / design.link["symbol_duration"])
        field = min(even, design.waveform.settings["options"]["max_field"] or even)
    return flow * (design.columns["method"] != "no_drift") + abs(mobility) * field


def _range_note(section: Spec, peclet: float) -> str:
    ratio = section["channel"]["distance"] / section["channel"]["rx_radius"]
    inside = peclet <= MAX_PECLET * (1 + 1e-9) and DISTANCES[0] - 1e-9 <= ratio <= DISTANCES[1] + 1e-9
    if inside or "absorbing" not in section["receivers"] or section["models"] == ["monte_carlo"]:
        return ""
    return (
        f"\n  This is outside the solvers' range (Pe to {MAX_PECLET}, distance/rx_radius from {DISTANCES[0]} to "
        f"{DISTANCES[1]}), so they may refuse it. Particles have no such limit."
    )
