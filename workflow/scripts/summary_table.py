"""Gather a sweep's slot probabilities and error rates, and the responses to draw."""

from collections.abc import Iterator

from famc.files.tables import Row
from famc.pipeline.gather import Entry, write_rows
from famc.pipeline.job import Job, run
from famc.pipeline.review import SummaryReview
from famc.pipeline.summary import CODE_COLUMNS, IDLE_ELECTRODES, chosen_times, column_types
from famc.study.code_axis import CODE
from famc.study.trace_scale import threshold_columns, threshold_types

CURVE = dict.fromkeys(["time_s", "probability", "density_per_s"], float)


def samples(entry: Entry) -> Iterator[Row]:
    design, response = entry.result
    for sample in zip(response.times, response.probability, response.density, strict=True):
        yield chosen_times(design) | dict(zip(CURVE, sample, strict=True))


def main(job: Job) -> None:
    summary, responses = job.settings
    review = SummaryReview()
    idle = IDLE_ELECTRODES if summary.parameters.get("electrodes") else {}
    electrode_types = {column: type(value) for column, value in idle.items()}

    def row(entry: Entry) -> list[Row]:
        review.see(entry)
        return [idle | entry.result | threshold_columns(summary.parameters, entry.values, entry.result)]

    longest_memory = int(max(rows.grid.values("memory")[-1] for rows in summary.rows))
    code_columns = CODE_COLUMNS if CODE in summary.key else {}
    columns = code_columns | column_types(longest_memory) | electrode_types | threshold_types(summary.parameters)
    write_rows(job, summary, columns, row, job.outputs[:2])
    write_rows(job, responses, CURVE, samples, job.outputs[2:])
    for notice in review.notices(summary.subject):
        job.warn(notice)


run(main)
