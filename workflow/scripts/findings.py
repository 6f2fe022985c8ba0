"""Describe the user's link, and test the paper's claims against the tables."""

from famc.files.atomic import write_file
from famc.findings.page import findings_page
from famc.findings.render import as_markdown
from famc.findings.run import read_run
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    page = findings_page(read_run(job.output_dir, job.settings))
    write_file(job.outputs[0], as_markdown(page).encode())


run(main)
