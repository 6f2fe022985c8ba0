"""Plan the batches of one stage of the sweeps, so that each result is computed once.

A batch is NAME.json, which lists its requests, and NAME.parquet, which holds their results. Only requests
that no finished batch answers go into new batches.
"""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from famc.pipeline.costs import START_UP, request_seconds
from famc.pipeline.fingerprint import digest
from famc.pipeline.points import Request

MAX_BATCHES = 120


class Store:
    def __init__(
        self,
        stage: str,
        folder: Path,
        requests: Iterable[Request],
        upstream: "Store | None",
        job_time: float,
        cores: int,
    ) -> None:
        self.folder = folder
        self.new: dict[str, dict[str, Any]] = {}
        self._homes: dict[str, str] = {}
        for table in sorted(folder.glob("*.parquet")):
            if (listing := table.with_suffix(".json")).exists():
                self._homes |= dict.fromkeys(json.loads(listing.read_bytes())["requests"], table.stem)

        missing = list({request.key: request for request in requests if request.key not in self._homes}.values())
        for group in _divide(missing, [request_seconds(stage, request) for request in missing], job_time, cores):
            sources = [request.source for request in group if request.source]
            batch = {
                "requests": {each.key: [each.settings, each.source and each.source.key] for each in group},
                "needs": [path.relative_to(folder.parents[1]).as_posix() for path in upstream.tables(sources)]
                if upstream
                else [],
            }
            name = digest([list(batch["requests"]), batch["needs"]])
            self.new[name] = batch
            self._homes |= dict.fromkeys(batch["requests"], name)

    def tables(self, requests: Iterable[Request]) -> list[Path]:
        """The tables that hold, or will hold, these results."""
        return [self.folder / f"{name}.parquet" for name in sorted({self._homes[each.key] for each in requests})]


def _divide(requests: list[Request], seconds: list[float], job_time: float, cores: int) -> list[list[Request]]:
    """Runs of about equal cost: as many as keep the cores busy, unless starting them would cost too much."""
    total = sum(seconds)
    count = math.ceil(total / job_time)
    count = min(max(count, min(cores * math.ceil(count / cores), int(total / (4 * START_UP)))), MAX_BATCHES)
    groups: list[list[Request]] = [[] for _ in range(count)]
    spent = 0.0
    for request, cost in zip(requests, seconds, strict=True):
        groups[int((spent + cost / 2) / total * count)].append(request)
        spent += cost
    return [group for group in groups if group]
