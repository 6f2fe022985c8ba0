"""What a user should be told where the rows of a sweep's summary could mislead."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from famc.model.models import MODELS
from famc.model.response import MODEL_GAP
from famc.pipeline.gather import Entry
from famc.pipeline.record import Notice

_VAGUE = 10  # the ratio of a BEP's bounds
_NEGLIGIBLE_BEP = 1e-30  # Below this, wide bounds do no harm.
_GUESSING = 0.98  # of the BEP of a guess


@dataclass
class _Tally:
    """How many points have one kind of trouble, and the worst of them. Of equal ones, it keeps the first."""

    count: int = 0
    severity: float = 0.0
    detail: str = ""
    place: str = ""

    def add(self, entry: Entry, detail: str = "", severity: float = 0.0) -> None:
        if self.count == 0 or severity > self.severity:
            self.severity = severity
            self.detail = detail
            self.place = entry.place
        self.count += 1

    @property
    def example(self) -> str:
        return f"{self.detail} at {self.place}".strip()


class SummaryReview:
    """Sees a summary's entries in their order, and then gives one notice for each kind of trouble."""

    def __init__(self) -> None:
        self._eda_points = 0
        self._trusted_points = 0  # of the other models
        self._guesses = 0
        self._impossible = _Tally()
        self._models_apart = _Tally()
        self._endless = _Tally()
        self._vague = _Tally()
        self._unconverged = _Tally()
        self._beyond_limits = _Tally()
        self._cautions: defaultdict[str, _Tally] = defaultdict(_Tally)  # the detection's, by their kind
        # The entries of one point share their `values`, and the EDA's comes before the exact model's.
        self._unpaired_eda: dict[int, Entry] = {}

    def see(self, entry: Entry) -> None:
        model = MODELS[entry.columns["model"]]
        if model.is_approximation:
            self._eda_points += 1
            self._unpaired_eda[id(entry.values)] = entry
            self._check_total(entry)
            return
        self._trusted_points += 1
        eda = self._unpaired_eda.pop(id(entry.values), None)
        if eda and model.is_reference:
            self._compare_models(eda, entry)
        self._check_bep(entry)
        if entry.result.get("converged") is False:
            self._unconverged.add(entry)
        if entry.result.get("within_limits") is False:
            self._beyond_limits.add(entry)

    def _check_total(self, entry: Entry) -> None:
        """Even at the low end of their errors, the shares of one release may add up to more than all of it."""
        row = entry.result
        slots = range(1, int(entry.values["memory"]) + 2)
        absorbed = sum(row[f"p{slot}"] - row[f"p{slot}_error"] for slot in slots)
        absorbed += max(row.get("beyond_memory", 0) - row.get("beyond_memory_error", 0), 0)
        if absorbed > 1:
            self._impossible.add(entry, f"{absorbed:.3g}", severity=absorbed)

    def _compare_models(self, eda: Entry, exact: Entry) -> None:
        eda_p1 = eda.result["p1"]
        exact_p1 = exact.result["p1"]
        gap = abs(eda_p1 - exact_p1)
        if gap > MODEL_GAP * exact_p1 + exact.result["p1_error"] + eda.result["p1_error"]:
            self._models_apart.add(exact, f"{eda_p1:.3g} against the exact {exact_p1:.3g}", severity=gap)

    def _check_bep(self, entry: Entry) -> None:
        row = entry.result
        if "bep" not in row:
            self._endless.add(entry)
            return
        prior = entry.values["prior_one"]
        if row["bep_high"] > max(_VAGUE * row["bep_low"], _NEGLIGIBLE_BEP):
            self._vague.add(entry, f"{row['bep_low']:.0e} to {row['bep_high']:.0e}", severity=row["bep_high"])
        elif row["bep"] > _GUESSING * min(prior, 1 - prior):
            self._guesses += 1
        for kind, detail in row.get("cautions", ()):
            self._cautions[kind].add(entry, detail)

    def notices(self, subject: str) -> Iterator[Notice]:
        if self._models_apart.count:
            text = (
                f"the EDA and the exact model differ by more than {MODEL_GAP:.0%} in p1 at {self._models_apart.count} "
                f"of {self._eda_points} points, most widely {self._models_apart.example}. Use the rows of the exact "
                "model."
            )
            yield Notice(text, subject, kind="eda_apart")
        for text in self._other_troubles():
            yield Notice(text, subject)

    def _other_troubles(self) -> Iterator[str]:
        points = f"{self._trusted_points} points"
        if self._impossible.count:
            yield (
                f"the EDA's probabilities are impossible at {self._impossible.count} of {self._eda_points} points: "
                f"they add up to {self._impossible.example}. Where one alone exceeds 1, the BEP is left empty. Use "
                "the exact model."
            )
        if self._endless.count:
            yield (
                f"interference has no finite sum at {self._endless.count} of {points}, such as "
                f"{self._endless.example}, since nothing clears the tube. `bep` and any bit stream are left out "
                "there; add a net drift or a degradation."
            )
        if self._vague.count:
            yield (
                f"the numerical error of `bep` is over a factor of {_VAGUE} at {self._vague.count} of "
                f"{points}, such as {self._vague.example}. To narrow it, lower any `tolerance`, or raise `particles`."
            )
        for kind, tally in self._cautions.items():
            caution = f"{kind}: {tally.detail}" if tally.detail else kind
            yield f"at {tally.count} of {points}, {caution}. That is at {tally.place}."
        if 0 < self._guesses == self._trusted_points and not self._cautions:  # A caution would have said why.
            yield (
                "`bep` is no better than a guess at any point, so the signal hardly reaches the receiver in time. "
                "Check the times against `famc check`, or set the window or the sampling time to `auto`."
            )
        if self._beyond_limits.count:
            yield (
                f"the design exceeds the electrodes' max_charge or max_heating at {self._beyond_limits.count} of "
                f"{points}, such as {self._beyond_limits.example}. See `within_limits`; only `optimal` keeps to them."
            )
        if self._unconverged.count:
            yield (
                f"the optimiser did not converge at {self._unconverged.count} points, such as "
                f"{self._unconverged.example}. Their waveforms are valid and rightly scored, but better ones may exist."
            )
