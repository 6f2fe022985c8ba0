"""The detectors that a bit stream can have. This loads no numerical code, so that a config is checked quickly.

Each name has its function in `streams.detectors`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from famc.core.limits import MAX_STATES


def _no_refusal(levels: int, memory: int) -> None:
    return None


def _too_many_states(levels: int, memory: int) -> str | None:
    if levels**memory <= MAX_STATES:
        return None
    return (
        f"the sequence detector would need {levels}^{memory} states, and the limit is {MAX_STATES:,}; lower memory to "
        f"{int(math.log(MAX_STATES + 0.5, levels))}. It follows older symbols anyway, by feedback"
    )


@dataclass(frozen=True)
class StreamDetector:
    """One that `is_usual` runs unasked. `refusal` takes the levels and the memory, and says why it cannot run."""

    label: str
    is_usual: bool = True
    refusal: Callable[[int, int], str | None] = _no_refusal


STREAM_DETECTORS = {
    "perfect_feedback": StreamDetector("perfect feedback"),
    "decision_feedback": StreamDetector("own decisions"),
    "fixed_threshold": StreamDetector("fixed threshold"),
    "sequence": StreamDetector("sequence detection", is_usual=False, refusal=_too_many_states),
}
USUAL_DETECTORS = tuple(name for name, detector in STREAM_DETECTORS.items() if detector.is_usual)
