"""Each of the paper's claims once, and then the evidence by section."""

from collections.abc import Iterator

from famc.findings.measures import Reading
from famc.findings.render import Block, Bullets, Heading, Table
from famc.findings.verdicts import Finding, Outcome, Verdict, overall
from famc.findings.words import section_names

_FAILING = (Verdict.FAILS, Verdict.FAILS_IN_PART)
_OTHERS = {Reading.PAPERS_CHANNEL: "On bep_exact", Reading.PAPERS_METHOD: "By the paper's method"}
_SOURCE = (
    "The claims are those of Chou, Lee, Yang, Lee and Yeh, “Field-Assisted Molecular Communication: Girsanov-Based "
    "Channel Modeling and Dynamic Waveform Optimization” (arXiv 2603.27523). They are judged only within the paper's "
    "model, and so not on a real sphere, a tube, decay, a background, a real transceiver, neighbours, a running "
    "phase or your own waveforms."
)
_KEY = (
    "The verdict is on the whole link, read by the paper's detector: perfect feedback, an ideal that is told the "
    "earlier bits. bep_exact is the paper's channel, which ends after “memory” symbols. The "
    "paper's method is its effective drift approximation (EDA) with Gaussian counts; it leaves out the absorbing "
    "receiver in a sweep without the model eda.",
    "A case is one point, or one step along an axis. It counts only beyond the error bounds, and only with a signal. "
    "“Fails in part (3 of 40)” means that 3 cases refute the claim and others bear it out, and “Holds (38 of 40)” "
    "that 2 cannot tell.",
    "The paper tests its EDA against 10⁶ particles. So the EDA fails here where it is off by five standard errors of "
    "that many, which is at most 0.0025 in probability.",
    "The gap is p1 − p2. Beside other methods, MHP is taken at its best β. famc reads the paper's ξ in V²·s/cm², and "
    "its flow in cm/s.",
)


def claims(findings: list[Finding]) -> Iterator[Block]:
    yield Heading(2, "The paper's claims")
    yield _SOURCE
    if not findings:
        yield "This run has the points for none of them."
        return
    yield Bullets(list(_KEY))
    by_claim: dict[str, list[Finding]] = {}
    for each in findings:
        by_claim.setdefault(each.claim, []).append(each)
    totals = {claim: {each: overall(own, each) for each in Reading} for claim, own in by_claim.items()}
    groups: dict[str, list[list[str]]] = {"Fail": [], "Hold": [], "Have no verdict": []}
    for claim, outcomes in sorted(totals.items(), key=lambda item: _rank(item[1][Reading.WHOLE_LINK])):
        own, others = outcomes[Reading.WHOLE_LINK], [_tally(outcomes[each]) for each in _OTHERS]
        verdict = own.verdict if own else Verdict.NONE
        group = "Fail" if verdict in _FAILING else "Hold" if verdict is Verdict.HOLDS else "Have no verdict"
        groups[group].append(
            [claim, _tally(own), *others, _evidence(outcomes) + _where_it_holds(by_claim[claim], verdict)]
        )
    yield from _changes(totals)
    for title, rows in groups.items():
        if rows:
            yield Heading(3, f"Claims that {title.lower()}")
            if title == "Have no verdict":
                yield "The paper gives no threshold for these, or this run cannot decide them."
            yield Table(["Claim", "Verdict", *_OTHERS.values(), "Evidence"], rows).without_blanks()


def _rank(outcome: Outcome | None) -> int:
    return list(Verdict).index(outcome.verdict if outcome else Verdict.NONE)


def _tally(outcome: Outcome | None) -> str:
    return outcome.tally if outcome and outcome.cases else ""


def _evidence(outcomes: dict[Reading, Outcome | None]) -> str:
    reading, outcome = next((reading, outcome) for reading, outcome in outcomes.items() if outcome)
    return outcome.evidence if reading is Reading.WHOLE_LINK else f"{_OTHERS[reading]} only. {outcome.evidence}"


def _where_it_holds(findings: list[Finding], verdict: Verdict) -> str:
    outcomes = {each.section: each.outcomes.get(Reading.WHOLE_LINK) for each in findings}
    sections = [section for section, outcome in outcomes.items() if outcome and outcome.verdict is Verdict.HOLDS]
    return f". It holds in {section_names(sections)}" if sections and verdict is Verdict.FAILS_IN_PART else ""


def _changes(totals: dict[str, dict[Reading, Outcome | None]]) -> Iterator[Block]:
    """Between the whole link and the paper's channel."""
    compared, changed = False, []
    for claim, outcomes in totals.items():
        whole, short = outcomes[Reading.WHOLE_LINK], outcomes[Reading.PAPERS_CHANNEL]
        if whole and short and (whole.holds or whole.fails or short.holds or short.fails):
            compared = True
            if whole.verdict is not short.verdict:
                changed.append(f"{claim}: {whole.tally.lower()} on bep, but {short.tally.lower()} on bep_exact.")
    if changed:
        yield "These verdicts change when every earlier symbol is counted:"
        yield Bullets(changed)
    elif compared:
        yield "No verdict on bep differs from that on bep_exact."


def evidence(findings: list[Finding]) -> Iterator[Block]:
    if findings:
        yield Heading(2, "The evidence, by scenario and sweep")
    for section in dict.fromkeys(each.section for each in findings):
        own = [each for each in findings if each.section == section]
        own.sort(key=lambda each: _rank(each.outcomes.get(Reading.WHOLE_LINK)))
        yield Heading(3, f"In {section}")
        yield Table(
            ["Claim", "Verdict", "Evidence", "Where another reading differs"], list(map(_row, own))
        ).without_blanks()


def _row(finding: Finding) -> list[str]:
    own = finding.outcomes.get(Reading.WHOLE_LINK)

    def adds_something(reading: Reading, other: Outcome) -> bool:
        if own is None or own.verdict is not other.verdict:
            return True
        # One figure that fails is best read beside the one that the paper would have got.
        is_figure = own.fails == own.cases == 1
        return is_figure and reading is Reading.PAPERS_METHOD and own.evidence != other.evidence

    others = [
        f"{title}: {other.tally.lower()}; {other.evidence}."
        for reading, title in _OTHERS.items()
        if (other := finding.outcomes.get(reading)) and adds_something(reading, other)
    ]
    return [finding.claim, own.tally if own else "Not checked", own.evidence if own else "", " ".join(others)]
