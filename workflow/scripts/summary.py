"""Gather a sweep's slot probabilities and error rates."""

from famc.files.tables import from_rows, write_csv, write_table
from famc.pipeline.batch import read_results, report_failures
from famc.pipeline.building import stored_samples
from famc.pipeline.cautions import sweep_warnings
from famc.pipeline.job import Job, run
from famc.pipeline.points import DESIGN_COLUMNS, describe, points
from famc.pipeline.summary import response_rows, showcase, summary_row


def main(job: Job) -> None:
    sweep, seed = job.settings["sweep"], job.settings["seed"]
    grid = list(points(sweep, seed, job.settings["codes"], stored_samples(job.output_dir)))
    shown = showcase(grid)
    results = read_results(job, curves=[point.solve.key for point in shown])
    failures = {describe(point.columns): cause for point in grid if (cause := results[point.detect.key]["failure"])}
    rows = [summary_row(point, results) for point in grid if not results[point.detect.key]["failure"]]
    columns, parameters = from_rows(rows, DESIGN_COLUMNS), sweep | {"seed": seed}
    report_failures(job, failures, columns, parameters)
    write_table(job.outputs[0], columns, parameters)
    write_csv(job.outputs[1], columns)
    curves = (row for point in shown for row in response_rows(point, results[point.solve.key]))
    write_table(
        job.outputs[2], from_rows(curves, [*grid[0].columns, "time_s", "probability", "density_per_s"]), parameters
    )
    for warning in sweep_warnings(grid, rows, sweep["memory"] + 1):
        job.say(f"warning: sweep {job.settings['name']}: {warning}")


run(main)
