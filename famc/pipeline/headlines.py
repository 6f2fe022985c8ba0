"""The few lines that end a run: what was found, and which file to open."""

import html
import re
import textwrap
from typing import Any

from famc.pipeline.codec import digest
from famc.pipeline.outdated import other_names
from famc.pipeline.plan import Plan
from famc.study.resolve import Study


def report_order(study: Study) -> dict[str, Any]:
    """The settings of the job that writes the report."""
    names = study.names | {"validity": ["map"] * bool(study.validity)}
    return {"names": names, "digest": digest([each.parameters for each in study.sections])}


def headlines(study: Study, width: int) -> list[str]:
    """The report's main findings, for a terminal of this `width`. There are none if it is not this study's."""
    plan = Plan(study).settled()
    plan.job("report", "all", report_order(plan.study))
    if plan.stale:
        return []
    with (study.output_dir / "report.html").open(encoding="utf-8") as file:
        found = re.findall('<meta name="finding" content="(.*)">', file.read(100_000))
    width = min(width, 120)
    lines = [textwrap.fill(html.unescape(each), width, initial_indent="- ", subsequent_indent="  ") for each in found]
    opening = (
        ["What was found (BEP is the bit error probability, and xi the field's energy budget):"]
        if "BEP" in "".join(found)
        else []
    )
    return [*opening, *lines, f"Open {study.output_dir / 'report.html'} for all of it."]


def whereabouts(study: Study) -> list[str]:
    lines = [f"famc: the results are in {study.output_dir.absolute()}"]
    if others := other_names(study):
        lines.append(f"  Not in this config, and left as they were: {', '.join(others)}")
    return lines
