"""A scenario's drift, as constant pieces with the exact displacement at the end of each."""

import numpy as np

from famc.files.tables import Columns, block, write_table
from famc.pipeline.job import Job, run
from famc.pipeline.stage_settings import Tabulate
from famc.study.axes import AXES, Values, typed_value

PATH_ERROR = 1e-6  # of smooth drift between the edges of its pieces, as a share of peak speed × duration
COLUMNS = dict.fromkeys(["start_s", "end_s", "vx_m_per_s", "vy_m_per_s", "vz_m_per_s", "dx_m", "dy_m", "dz_m"], float)


def main(job: Job) -> None:
    order: Tabulate = job.settings
    types = {AXES[name].column: AXES[name].kind for name in order.axes} | COLUMNS

    def pieces(values: Values) -> Columns:
        _, drift, (*_, duration) = order.release.at(values)
        edges = drift.pieces(duration, PATH_ERROR * duration * drift.peak_speed(duration) or 1.0)
        middles, reached = (edges[:-1] + edges[1:]) / 2, drift.displacement(edges)
        steady = drift.acceleration_bound(middles)[:, None] == 0
        velocity = np.where(steady, drift.velocity(middles), np.diff(reached, axis=0) / np.diff(edges)[:, None])
        arrays = dict(zip(COLUMNS, [edges[:-1], edges[1:], *velocity.T, *reached[1:].T], strict=True))
        return block({AXES[name].column: typed_value(name, values[name]) for name in order.axes}, arrays, types)

    write_table(job.outputs[0], types, map(pieces, order.grid), order.parameters)


run(main)
