"""A scenario's drift, as constant pieces with the exact displacement at the end of each."""

from collections.abc import Iterator

import numpy as np

from famc.files.tables import Columns, block
from famc.model.drift import Drift
from famc.pipeline.gather import Entry, Table, write_blocks
from famc.pipeline.job import Job, run
from famc.pipeline.stage_settings import DrawnDrift

PATH_ERROR = 1e-6  # of smooth drift between the edges of its pieces, as a share of peak speed × duration
COLUMNS = dict.fromkeys(["start_s", "end_s", "vx_m_per_s", "vy_m_per_s", "vz_m_per_s", "dx_m", "dy_m", "dz_m"], float)


def pieces(drift: Drift, duration: float) -> Columns:
    """Up to `duration` (s). Where the drift is smooth, a piece has its mean velocity."""
    edges = drift.pieces(duration, PATH_ERROR * duration * drift.peak_speed(duration) or 1.0)
    middles = (edges[:-1] + edges[1:]) / 2
    reached = drift.displacement(edges)
    is_steady = drift.acceleration_bound(middles)[:, None] == 0
    velocity = np.where(is_steady, drift.velocity(middles), np.diff(reached, axis=0) / np.diff(edges)[:, None])
    return dict(zip(COLUMNS, [edges[:-1], edges[1:], *velocity.T, *reached[1:].T], strict=True))


def main(job: Job) -> None:
    table: Table = job.settings[0]
    [task] = table.tasks

    def blocks(entries: list[Entry]) -> Iterator[Columns]:
        for entry in entries:
            drawn: DrawnDrift = entry.result
            _, drift, times = drawn.put_in(task.request).at(entry.values)
            yield block(entry.columns, pieces(drift, times[-1]), table.key_types | COLUMNS)

    write_blocks(job, table, COLUMNS, blocks, job.outputs, chunk=1)


run(main)
