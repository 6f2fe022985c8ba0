"""Every waveform of a sweep."""

from famc.files.tables import from_rows, write_table
from famc.pipeline.batch import read_results, report_failures
from famc.pipeline.building import stored_samples
from famc.pipeline.job import Job, run
from famc.pipeline.points import DESIGN_COLUMNS, Request, describe, designs


def main(job: Job) -> None:
    sweep, optima = job.settings["sweep"], read_results(job)
    rows, failures = [], {}
    for design in designs(sweep, job.settings["codes"], stored_samples(job.output_dir)):
        key = design.columns | {"molecules": design.molecules}
        found = optima[design.waveform.key] if isinstance(design.waveform, Request) else vars(design.waveform)
        if found.get("failure"):
            failures[describe(key)] = found["failure"]
            continue
        for start, end, field in zip(found["edges"], found["edges"][1:], found["fields"], strict=False):
            rows.append(key | {"start_s": start, "end_s": end, "field_v_per_m": field})
    columns = from_rows(rows, DESIGN_COLUMNS)
    report_failures(job, failures, columns, sweep)
    write_table(job.outputs[0], columns, sweep)


run(main)
