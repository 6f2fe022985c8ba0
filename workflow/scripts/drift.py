"""A scenario's drift, as constant pieces with the exact displacement at the end of each."""

import numpy as np

from famc.files.tables import write_table
from famc.pipeline.building import stored_samples
from famc.pipeline.job import Job, run
from famc.study.spec import build_drift

PATH_ERROR = 1e-6  # of smooth drift between the edges of its pieces, as a share of peak speed × duration


def main(job: Job) -> None:
    duration = job.settings["duration"]
    drift = build_drift(job.settings["drift"], stored_samples(job.output_dir))
    edges = drift.pieces(duration, PATH_ERROR * duration * drift.peak_speed(duration) or 1.0)
    middles, reached = (edges[:-1] + edges[1:]) / 2, drift.displacement(edges)
    steady = drift.acceleration_bound(middles)[:, None] == 0
    velocity = np.where(steady, drift.velocity(middles), np.diff(reached, axis=0) / np.diff(edges)[:, None])
    columns = {"start_s": edges[:-1], "end_s": edges[1:]}
    columns |= {f"v{axis}_m_per_s": velocity[:, i] for i, axis in enumerate("xyz")}
    columns |= {f"d{axis}_m": reached[1:, i] for i, axis in enumerate("xyz")}
    write_table(job.outputs[0], columns, job.settings)


run(main)
