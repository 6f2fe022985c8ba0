"""Describe the user's link, test the paper's claims against the tables, and lay the summaries out for the report."""

from famc.files.atomic import write_file
from famc.findings.page import findings_page
from famc.findings.render import as_html, as_markdown
from famc.findings.run import read_run
from famc.findings.summaries import summaries_page
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    tables = read_run(job.output_dir, job.settings)
    page = findings_page(tables)
    for path, text in zip(
        job.outputs, (as_markdown(page), as_html(page), as_html(summaries_page(tables))), strict=True
    ):
        write_file(path, text.encode())


run(main)
