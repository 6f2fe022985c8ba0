"""How findings, reports and figures name the detector behind a rate."""

from collections.abc import Iterable, Mapping
from typing import Any

from famc.study.axes import AXES, stated

# The one that a real receiver can be comes first, and so leads any list of results.
DETECTOR_WORDS = {
    "fixed_threshold": "a fixed threshold",
    "perfect_feedback": "perfect feedback (an ideal that is told the earlier bits)",
}


def detector_at(place: float) -> str:
    """The name for the number by which a grid or a frame holds it."""
    return AXES["detector"].choices[int(place)]


def stated_detectors(parameters: Mapping[str, Any]) -> list[str]:
    """Those of a sweep, from its tables' parameters. Tables that record none had the default."""
    given = stated(parameters, "detector") or AXES["detector"].default
    names = [given] if isinstance(given, str) else given
    return [name for name in DETECTOR_WORDS if name in names]


def detector_note(names: Iterable[str]) -> str:
    """A sentence without its full stop, for a caption."""
    present = set(names)
    words = [text for name, text in DETECTOR_WORDS.items() if name in present]
    return f"Detector{'s' if len(words) > 1 else ''}: {' and '.join(words)}"
