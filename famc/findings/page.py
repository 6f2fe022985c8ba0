"""The page of findings: the user's own link, the paper's claims, and the evidence."""

from collections.abc import Iterator

from famc.findings import claims_page, own_link
from famc.findings.channel_claims import against_particles, scenario_findings, sweep_findings
from famc.findings.design_claims import design_findings
from famc.findings.flaws import cost_of_flaws
from famc.findings.limits import limits
from famc.findings.real_sphere import surviving_gains
from famc.findings.render import Block, Bullets, Heading, Table
from famc.findings.run import Run, Scenario, Sweep
from famc.findings.verdicts import Finding, Verdict

_CONTENTS = "First your link and its results, then the paper's claims as this run tests them, and last the evidence."
_AGREEMENT = {Verdict.HOLDS: "Yes", Verdict.FAILS: "No", Verdict.NONE: "Cannot tell"}


def findings_of(run: Run) -> list[Finding]:
    found = [finding for scenario in run.scenarios for finding in scenario_findings(scenario)]
    return found + [
        finding for sweep in run.sweeps for test in (sweep_findings, design_findings) for finding in test(sweep)
    ]


def findings_page(run: Run) -> list[Block]:
    findings = findings_of(run)
    return [
        Heading(1, "Findings"),
        _CONTENTS,
        *your_link(run),
        *claims_page.claims(findings),
        *claims_page.evidence(findings),
    ]


def your_link(run: Run) -> Iterator[Block]:
    yield Heading(2, "Your link")
    if run.preface.warnings:
        yield Bullets([f"Warning: {warning}" for warning in run.preface.warnings])
    values = own_link.values_by_section(run)
    main = [each.title for each in run.sweeps] or list(values)
    if common := own_link.common_values({title: values[title] for title in main}):
        scope = "" if len(values) == 1 else f"These are the values of the {'sweeps' if run.sweeps else 'scenarios'}. "
        yield f"{scope}A key that the config omits takes the paper's value; config.resolved.yaml has every key."
        yield own_link.common_table(common)
    if run.sweeps:
        yield "A BEP here is that of the whole link, bep, with every earlier symbol and any background in the count."
    overviews = {own_link.title(each): each for each in run.preface.overviews}

    def opening(title: str) -> Iterator[Block]:
        yield Heading(3, title[0].upper() + title[1:])
        unsaid = [each for each in values[title] if not (title in main and each in common)]
        yield own_link.other_values(overviews[title], unsaid)

    for sweep in run.sweeps:
        yield from (*opening(sweep.title), *sweep_results(sweep))
    for scenario in run.scenarios:
        yield from (*opening(scenario.title), *solver_checks(scenario))


def sweep_results(sweep: Sweep) -> Iterator[Block]:
    yield from (*own_link.lowest_rates(sweep), *cost_of_flaws(sweep), *limits(sweep), *surviving_gains(sweep))


def solver_checks(scenario: Scenario) -> Iterator[Block]:
    """famc's check of itself, on any channel."""
    rows = [
        [receiver, _AGREEMENT[outcome.verdict], outcome.evidence]
        for (receiver, model), response in scenario.responses.items()
        if model == "exact" and (outcome := against_particles(scenario, receiver, response))
    ]
    if rows:
        yield Table(["Receiver", "Does the exact model match particles?", "Evidence"], rows)
