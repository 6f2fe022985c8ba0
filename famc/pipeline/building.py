"""Turn a job's settings into famc's objects."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from famc.core.arrays import Floats
from famc.model.channel import Channel
from famc.model.drift import Drift
from famc.model.link import Link
from famc.study.spec import build_drift

Samples = Callable[[str], Floats]


def samples_path(output_dir: Path, digest: str) -> Path:
    return output_dir / ".work" / "drifts" / f"{digest}.npy"


@functools.cache
def stored_samples(output_dir: Path) -> Samples:
    """The long drift tables that the plan put beside the results."""
    return functools.cache(lambda digest: np.load(samples_path(output_dir, digest)))


def build_link(settings: dict[str, Any], samples: Samples) -> Link:
    built: dict[str, Any] = {"channel": Channel(**settings["channel"]), "flow": build_drift(settings["flow"], samples)}
    return Link(**settings | built)


def build_release(settings: dict[str, Any], samples: Samples) -> tuple[Channel, Drift, Floats]:
    """A scenario's channel, drift and result times (s)."""
    times = settings["duration"] * np.arange(1, settings["bins"] + 1) / settings["bins"]
    return Channel(**settings["channel"]), build_drift(settings["drift"], samples), times
