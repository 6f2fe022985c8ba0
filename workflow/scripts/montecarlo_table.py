"""Merge the parts of a scenario's particle counts."""

from collections.abc import Iterator

from famc.files.tables import Columns, block
from famc.montecarlo.counts import standard_error
from famc.pipeline.gather import Entry, Table, write_blocks
from famc.pipeline.job import Job, run
from famc.pipeline.stage_settings import Count

COLUMNS = {"time_s": float, "probability": float, "stderr": float, "count": int}


def main(job: Job) -> None:
    table: Table = job.settings[0]
    orders: dict[str, Count] = {task.order.receiver: task.order for task in table.tasks}

    def merge(parts: list[Entry]) -> Iterator[Columns]:
        if parts:
            order = orders[parts[0].columns["receiver"]]
            counts, particles = order.merge(parts[0].values, [each.result for each in parts])[0], order.model.particles
            arrays = (parts[0].result.times, counts / particles, standard_error(counts / particles, particles), counts)
            yield block(parts[0].columns, dict(zip(COLUMNS, arrays, strict=True)), table.key_types | COLUMNS)

    write_blocks(job, table, COLUMNS, merge, job.outputs, chunk=1)


run(main)
