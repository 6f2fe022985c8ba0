"""Write the page that says what was studied and found."""

from famc.files.atomic import write_file
from famc.pipeline.job import Job, run
from famc.report.page import make_report


def main(job: Job) -> None:
    report = make_report(job.output_dir, job.settings["names"])
    write_file(job.outputs[0], report.html.encode())
    job.record.findings = report.findings


run(main)
