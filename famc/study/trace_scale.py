"""Between a link's counts and the signal that its sensor shows, in the unit of the trace that the link came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

THRESHOLD_COLUMNS = {"threshold_in_trace_unit": float, "trace_unit": str}


@dataclass(frozen=True)
class TraceScale:
    """A reading of n of a release's N molecules shows as `baseline` + `gain`·n/N.

    Both are in the trace's `unit`, which is empty if its file states none. A reading has `noise_gain` times the noise
    of one row of the trace.
    """

    baseline: float
    gain: float
    unit: str
    noise_gain: float = 1.0

    def count(self, signal: float, molecules: float) -> float:
        """That of one sample which shows this `signal`."""
        return (signal - self.baseline) / self.gain * molecules

    def signal(self, count: float, molecules: float, total_weight: float = 1.0) -> float:
        """The weighted sum of the samples that has this `count`, if their weights add up to `total_weight`."""
        return self.baseline * total_weight + self.gain * count / molecules

    def noise_share(self, deviation: float) -> float:
        """A link's `sensor_noise`, from the standard `deviation` of the trace."""
        return deviation / abs(self.gain) * self.noise_gain


def threshold_types(parameters: Mapping[str, Any]) -> dict[str, type]:
    """The columns that a sweep with these `parameters` adds to its tables of rates."""
    return dict(THRESHOLD_COLUMNS) if parameters.get("trace_scale") else {}


def threshold_columns(
    parameters: Mapping[str, Any], point: Mapping[str, float], row: Mapping[str, Any]
) -> dict[str, Any]:
    """Their values, for the `row` of results at a `point`. A search for the molecules has them in its row."""
    if not parameters.get("trace_scale") or row.get("threshold") is None:
        return {}
    scale = TraceScale(**parameters["trace_scale"])
    total_weight = sum(map(float, row.get("sample_weights", "1").split(",")))
    molecules = row.get("molecules") or point["molecules"]
    signal = scale.signal(row["threshold"], molecules, total_weight)
    # Ten digits drop the rounding of a threshold that was typed in this unit.
    return {"threshold_in_trace_unit": float(f"{signal:.10g}"), "trace_unit": scale.unit}
