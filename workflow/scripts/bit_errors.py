"""Gather a sweep's simulated error rates."""

from famc.files.tables import from_rows, write_csv, write_table
from famc.pipeline.batch import read_results, report_failures
from famc.pipeline.building import stored_samples
from famc.pipeline.job import Job, run
from famc.pipeline.points import DESIGN_COLUMNS, describe, points


def main(job: Job) -> None:
    sweep, seed, results = job.settings["sweep"], job.settings["seed"], read_results(job)
    rows, failures = [], {}
    for point in points(sweep, seed, job.settings["codes"], stored_samples(job.output_dir)):
        result = results[point.bits.key] if point.bits else {}
        if result.get("failure"):
            failures[describe(point.columns)] = result["failure"]
        for each in result.get("detectors") or []:
            counted = {name: each[name] for name in ("detector", "bits", "errors")}
            rates = {"ber": each["rate"], "ber_low": each["low"], "ber_high": each["high"]}
            rows.append(point.columns | counted | rates | {"upper_bound": each["errors"] == 0})
    columns, parameters = from_rows(rows, DESIGN_COLUMNS), sweep | {"seed": seed}
    report_failures(job, failures, columns, parameters)
    write_table(job.outputs[0], columns, parameters)
    write_csv(job.outputs[1], columns)


run(main)
