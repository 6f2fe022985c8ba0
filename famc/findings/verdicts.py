"""What the tables say of a claim."""

import enum
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from famc.findings.measures import Reading


class Verdict(enum.Enum):
    FAILS = "Fails"
    FAILS_IN_PART = "Fails in part"
    HOLDS = "Holds"
    NONE = "No verdict"


@dataclass(frozen=True)
class Outcome:
    """How many cases bear a claim out, how many refute it, and how many cannot tell. A bare figure has no cases."""

    evidence: str
    holds: int = 0
    fails: int = 0
    unclear: int = 0

    @property
    def verdict(self) -> Verdict:
        if self.fails:
            return Verdict.FAILS_IN_PART if self.holds else Verdict.FAILS
        return Verdict.HOLDS if self.holds else Verdict.NONE

    @property
    def cases(self) -> int:
        return self.holds + self.fails + self.unclear

    @property
    def tally(self) -> str:
        if self.verdict is Verdict.NONE or self.cases == 1:
            return self.verdict.value
        return f"{self.verdict.value} ({self.fails or self.holds:,} of {self.cases:,})"


def counted_cases(
    cases: pd.DataFrame, holds: pd.Series, fails: pd.Series, harm: pd.Series, tell: Callable[[pd.Series], str]
) -> Outcome | None:
    """With the evidence of the case that does the claim most `harm`, among those that decide the verdict."""
    if cases.empty:
        return None
    deciding = next((each for each in (fails, holds) if each.any()), None)
    if deciding is None:
        evidence = f"too close to call, or too little signal: {tell(cases.iloc[-1])}"
    else:
        evidence = tell(cases[deciding].iloc[harm[deciding].fillna(0).argmax()])
        evidence = f"at worst, {evidence}" if deciding.sum() > 1 else evidence
    return Outcome(evidence, int(holds.sum()), int(fails.sum()), int((~holds & ~fails).sum()))


@dataclass(frozen=True)
class Finding:
    """A claim, as one `section` of the study tests it, by each reading that applies."""

    claim: str
    section: str
    outcomes: Mapping[Reading, Outcome]


def overall(findings: list[Finding], reading: Reading) -> Outcome | None:
    """One claim's cases over all sections, with the evidence of the one that says most."""
    found = {each.section: each.outcomes[reading] for each in findings if reading in each.outcomes}
    if not found:
        return None
    section = max(found, key=lambda name: (found[name].fails, found[name].holds))
    holds, fails, unclear = map(
        sum, zip(*((each.holds, each.fails, each.unclear) for each in found.values()), strict=True)
    )
    return Outcome(f"In {section}: {found[section].evidence}", holds, fails, unclear)
