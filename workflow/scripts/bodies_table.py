"""Gather the share that each of a scenario's bodies takes: by the exact model if it ran, and else by particles."""

from collections.abc import Iterator

from famc.files.tables import Columns, block
from famc.pipeline.gather import Entry, Table, write_blocks
from famc.pipeline.job import Job, run

COLUMNS = {"model": str, "body": str, "time_s": float, "probability": float}


def main(job: Job) -> None:
    table: Table = job.settings[0]
    orders = {task.order.receiver: task.order for task in table.tasks}

    def blocks(entries: list[Entry]) -> Iterator[Columns]:
        if not entries:
            return
        first = entries[0]
        order = orders[first.columns["receiver"]]
        if order.model.name == "exact":
            shares = first.result.bodies
        else:
            counts = order.merge(first.values, [each.result for each in entries])[1:]
            shares = {
                body.name: row / order.model.particles for body, row in zip(order.release.bodies, counts, strict=True)
            }
        for body, share in shares.items():
            labels = first.columns | {"model": order.model.name, "body": body}
            yield block(labels, {"time_s": first.result.times, "probability": share}, table.key_types | COLUMNS)

    write_blocks(job, table, COLUMNS, blocks, job.outputs, chunk=1)


run(main)
