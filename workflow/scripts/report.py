"""Write the page that says what was studied and found."""

from famc.pipeline.job import Job, run
from famc.report.page import write_report


def main(job: Job) -> None:
    write_report(job.output_dir, job.settings["names"])


run(main)
