"""Gather a scenario's impulse responses."""

from collections.abc import Iterator

from famc.cir.cautions import response_cautions
from famc.files.tables import Columns, block
from famc.model.receivers import RECEIVERS
from famc.pipeline.gather import Entry, Table, write_blocks
from famc.pipeline.job import Job, run

COLUMNS = dict.fromkeys(["time_s", "probability", "density_per_s", "error"], float)


def main(job: Job) -> None:
    table: Table = job.settings[0]
    warnings: dict[str, str] = {}  # the first of each kind, by its remedy

    def blocks(models: list[Entry]) -> Iterator[Columns]:
        for entry in models:
            each = entry.result
            arrays = dict(zip(COLUMNS, (each.times, each.probability, each.density, each.error), strict=True))
            yield block(entry.columns, arrays, table.key_types | COLUMNS)
        if models:
            by_model = {entry.columns["model"]: entry.result for entry in models}
            place = f"at {models[0].point}, " if models[0].point else ""
            for caution in response_cautions(RECEIVERS[models[0].columns["receiver"]], by_model):
                warnings.setdefault(caution.kind, place + caution.detail)

    write_blocks(job, table, COLUMNS, blocks, job.outputs, chunk=1)
    for warning in warnings.values():
        job.warn(table.subject, warning)


run(main)
