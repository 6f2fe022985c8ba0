"""What a config will compute, and roughly how long that takes."""

from collections.abc import Iterator

import numpy as np

from famc.pipeline import costs
from famc.pipeline.plan import Plan
from famc.study.resolve import Study

_SECTION_SECONDS = 2.0  # for a section's tables and figures


def describe_run(study: Study) -> Iterator[str]:
    sections = study.overviews()
    for each in sections:
        yield f"{each.kind} {each.name}: {each.size}"
        for title, texts in (("inherited from the paper", each.inherited), ("scales", each.scales)):
            if texts:
                yield f"  {title}: " + "; ".join(f"{label} = {text}" for label, text in texts.items())
        yield from (f"  {note}" for note in each.notes)
    for fit in study.fits.values():
        yield f"fit {fit.name}: {len(fit.measurement.times):,} readings, for {', '.join(fit.measurement.free)}"
        yield from (f"  read {report}" for report in fit.files)
    if study.starting_fits:
        yield "The sections that start from a fit are described at its first guesses."
    if study.validity:
        yield f"validity map: {study.validity.grid.size:,} points"

    tasks = {(task.identity, task.grid.size): task for task in Plan(study).tasks()}.values()
    seconds = sum(costs.seconds(task, np.arange(task.grid.size)).sum() for task in tasks)
    seconds += _SECTION_SECONDS * (len(sections) + 1)
    size, unit = next((size, unit) for size, unit in ((3600, "h"), (60, "min"), (1, "s")) if seconds > 2 * size)
    yield f"Run time from scratch: roughly {float(f'{seconds / size:.1g}'):g} {unit} on one core."
