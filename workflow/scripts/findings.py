"""Test the paper's claims against this run's tables."""

from famc.atomic import write_file
from famc.findings.page import findings_page
from famc.findings.render import as_html, as_markdown
from famc.findings.run import read_run
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    page = findings_page(read_run(job.output_dir, job.settings["scenarios"], job.settings["sweeps"]))
    write_file(job.outputs[0], as_markdown(page).encode())
    write_file(job.outputs[1], as_html(page).encode())


run(main)
