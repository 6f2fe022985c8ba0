"""The columns of a sweep's summary, and what a user should be told where its rows could mislead."""

from collections import Counter
from collections.abc import Iterator

from famc.design.methods import Design
from famc.files.tables import Row
from famc.model.response import MODEL_GAP
from famc.pipeline.gather import Entry
from famc.study.axes import AXES

_PAPERS_RATES = {
    "gaussian": "bep_gaussian",
    "exact": "bep_exact",
    "isi_free": "bep_isi_free",
    "exact_low": "bep_exact_low",
    "exact_high": "bep_exact_high",
    "log10_gaussian": "log10_bep_gaussian",
    "log10_exact": "log10_bep_exact",
    "sampling_error": "bep_sampling_error",
}
_WHOLE_LINK = ("bep", "log10_bep", "bep_low", "bep_high", "information_bits")
RATE_COLUMNS = _PAPERS_RATES | {
    name: name for name in (*_WHOLE_LINK, "sep", "threshold")
}  # by the field of `ErrorRates`
_VAGUE, _USELESS = 10, 0.98  # a ratio of the bounds, and a share of the BEP of guessing
_SAID = "said: "  # marks a kind of trouble that the detection has worded


def column_types(memory: int) -> dict[str, type]:
    slots = [f"p{k}" for k in range(1, memory + 2)]
    early = [*slots, "signal_to_isi", *_PAPERS_RATES.values(), *(f"{name}_error" for name in [*slots, "signal_to_isi"])]
    early += ["beyond_memory", "beyond_memory_error", "energy_v2_s_per_m2"]
    late = [*_WHOLE_LINK, "information_bits_per_s", "saline_heating_k", "sep", "bit_rate_per_s", "threshold"]
    return (
        dict.fromkeys(early, float)
        | {"converged": bool}
        | dict.fromkeys(late, float)
        | {"level_shares": str, "sample_weights": str}
    )


def chosen_times(design: Design) -> Row:
    """The columns of the times that were `auto`."""
    chosen = design.chosen | {"peak_time": design.peak_time}
    return {AXES[name].column: time for name, time in chosen.items() if time is not None}


class Cautions:
    """Sees a summary's entries in their order, and keeps the count and the worst case of each kind of trouble."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.worst: dict[str, tuple[float, str]] = {}
        self._eda: dict[int, Entry] = {}

    def _note(self, kind: str, size: float, example: str, entry: Entry) -> None:
        self.counts[kind] += 1
        if kind not in self.worst or size > self.worst[kind][0]:
            self.worst[kind] = size, f"{example} at {entry.place}".strip()

    def see(self, entry: Entry) -> None:
        row, model = entry.result, entry.columns["model"]
        self.counts[model] += 1
        if model == "eda":
            self._eda[id(entry.values)] = entry
            slots = range(1, int(entry.values["memory"]) + 2)
            absorbed = sum(row[f"p{k}"] - row[f"p{k}_error"] for k in slots)
            if (absorbed := absorbed + max(row.get("beyond_memory", 0) - row.get("beyond_memory_error", 0), 0)) > 1:
                self._note("impossible", absorbed, f"{absorbed:.3g}", entry)
            return
        if (eda := self._eda.pop(id(entry.values), None)) and model == "exact":
            guess, gap = eda.result, abs(eda.result["p1"] - row["p1"])
            if gap > MODEL_GAP * row["p1"] + row["p1_error"] + guess["p1_error"]:
                self._note("apart", gap, f"{guess['p1']:.3g} against the exact {row['p1']:.3g}", entry)
        if "bep" not in row:
            self._note("endless", 0, "", entry)
        elif row["bep_high"] > max(_VAGUE * row["bep_low"], 1e-30):
            self._note("vague", row["bep_high"], f"{row['bep_low']:.0e} to {row['bep_high']:.0e}", entry)
        elif row["bep"] > _USELESS * min(entry.values["prior_one"], 1 - entry.values["prior_one"]):
            self.counts["useless"] += 1
        for caution in row.get("cautions", ()) if "bep" in row else ():
            claim, _, cause = caution.partition(": ")
            self._note(_SAID + claim, 0, f"{cause}. That is", entry)
        if row.get("converged") is False:
            self._note("stalled", 0, "", entry)

    def warnings(self) -> Iterator[str]:
        count, worst = self.counts, {kind: example for kind, (_, example) in self.worst.items()}
        others = count["exact"] + count["monte_carlo"]
        if count["apart"]:
            yield (
                f"the EDA and the exact model differ by more than {MODEL_GAP:.0%} in p1 at {count['apart']} of "
                f"{count['eda']} points, most widely {worst['apart']}. Use the rows of the exact model."
            )
        if count["impossible"]:
            yield (
                f"the EDA's probabilities are impossible at {count['impossible']} of {count['eda']} points: they add "
                f"up to {worst['impossible']}. Where one alone exceeds 1, the BEP is left empty. Use the exact model."
            )
        if count["endless"]:
            yield (
                f"interference has no finite sum at {count['endless']} of {others} points, such as "
                f"{worst['endless']}, since nothing clears the tube. `bep` and any bit stream are left out there; "
                "add a net drift or a degradation."
            )
        if count["vague"]:
            yield (
                f"the slots' errors leave `bep` uncertain by over a factor of {_VAGUE} at {count['vague']} of {others} "
                f"points, such as {worst['vague']}. To narrow it, lower any `tolerance`, or raise `particles`."
            )
        said = {kind.removeprefix(_SAID): kind for kind in worst if kind.startswith(_SAID)}
        for claim, kind in said.items():
            yield f"at {count[kind]} of {others} points, {claim}: {worst[kind]}."
        if others and count["useless"] == others and not said:
            yield (
                "`bep` is no better than a guess at any point, so the signal hardly reaches the receiver in time. "
                "Check the times against `famc check`, or set the window or the sampling time to `auto`."
            )
        if count["stalled"]:
            yield (
                f"the optimiser did not converge at {count['stalled']} points, such as {worst['stalled']}. Their "
                "waveforms are valid and rightly scored, but better ones may exist."
            )
