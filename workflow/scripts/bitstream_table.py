"""Gather a sweep's simulated error rates."""

from famc.files.tables import Row
from famc.pipeline.gather import Entry, Table, write_rows
from famc.pipeline.job import Job, run

COLUMNS = {
    "detector": str,
    "bits": int,
    "errors": int,
    "ber": float,
    "ber_low": float,
    "ber_high": float,
    "upper_bound": bool,
}


def main(job: Job) -> None:
    table: Table = job.settings[0]
    is_split = "detector" in table.key and len(table.rows[0].grid.values("detector")) > 1

    def rows(entry: Entry) -> list[Row]:
        """Where `detector` is an axis, the fixed threshold runs on its own design, and all others on the other."""
        is_fixed = entry.columns.get("detector") == "fixed_threshold"
        return [row for row in entry.result if not is_split or is_fixed == (row["detector"] == "fixed_threshold")]

    write_rows(job, table, COLUMNS, rows, job.outputs)


run(main)
