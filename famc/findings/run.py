"""A run's tables, and the form that a finding takes."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from famc.files.frames import read_frame
from famc.model.channel import Channel
from famc.model.flow import CosineFlow

XI, PERIOD = "xi_v2_s_per_m2", "symbol_duration_s"
MOSTLY = 0.8
PER_CM2 = 1e4  # V²·s/m² in a V²·s/cm²


@dataclass(frozen=True)
class Scenario:
    name: str
    cir: pd.DataFrame
    simulated: pd.DataFrame
    particles: int


@dataclass(frozen=True)
class Sweep:
    name: str
    summary: pd.DataFrame
    settings: dict[str, Any]

    def view(self, exactly: bool) -> pd.DataFrame:
        """The truth's rows or the paper's, with log10 of the BEP that each would quote as `log_bep`."""
        rows = self.summary
        rows = rows[(rows.receiver == "passive") | (rows.model == ("exact" if exactly else "eda"))]
        return rows.assign(log_bep=rows.log10_bep_exact if exactly else rows.log10_bep_gaussian).dropna(
            subset="log_bep"
        )

    @property
    def has_paper_link(self) -> bool:
        flow, paper = (
            self.settings["flow"],
            asdict(Channel()) | asdict(CosineFlow()) | {"peak_time": 0.1, "sampling_time": 0.1},
        )
        own = self.settings | self.settings["channel"] | flow
        return flow["kind"] == "flow" and all(
            math.isclose(own[key], value, rel_tol=1e-3) for key, value in paper.items()
        )


@dataclass(frozen=True)
class Run:
    scenarios: list[Scenario]
    sweeps: list[Sweep]


@dataclass(frozen=True)
class Outcome:
    """What one model says of a claim: the share of the points tested at which it holds (NaN if unclear), and why."""

    share: float
    evidence: str

    @property
    def word(self) -> str:
        if math.isnan(self.share):
            return "Too close to call"
        return "Holds" if self.share == 1 else "Mostly holds" if self.share >= MOSTLY else "Does not hold"


@dataclass(frozen=True)
class Finding:
    claim: str
    tested_on: str
    paper: Outcome | None
    exact: Outcome | None

    @property
    def verdict(self) -> str:
        if self.paper and not self.exact:
            return f"{self.paper.word} in the paper's model; not checked exactly"
        if self.paper and self.exact and self.exact.share < MOSTLY <= self.paper.share:
            return f"{self.paper.word} only in the paper's model"
        return self.exact.word if self.exact else "Not tested"


def read_run(output_dir: Path, scenarios: list[str], sweeps: list[str]) -> Run:
    def scenario(name: str) -> Scenario:
        (cir, _), (simulated, settings) = (
            read_frame(output_dir / "scenarios" / name / f"{table}.parquet") for table in ("cir", "monte_carlo")
        )
        return Scenario(name, cir, simulated, settings["particles"])

    return Run(
        list(map(scenario, scenarios)),
        [Sweep(name, *read_frame(output_dir / "sweeps" / name / "summary.parquet")) for name in sweeps],
    )


def power(log10: float) -> str:
    """A number such as 2.5e-14, from its logarithm."""
    if not math.isfinite(log10):
        return "0"
    mantissa, _, carry = f"{10 ** (log10 % 1):.1e}".partition("e")
    return f"{mantissa}e{math.floor(log10) + int(carry)}"


def factor(log10: float) -> str:
    return f"{10**log10:.3g}" if abs(log10) < 2.99 else power(log10)


def place(row: Any) -> str:
    words = [f"ξ = {row[XI] / PER_CM2:g}", f"T_b = {row[PERIOD]:g} s"]
    return ", ".join(
        words + [f"{name} = {row[key]:g}" for key, name in (("beta", "β"), ("molecules", "N")) if row.get(key, -1) >= 0]
    )
