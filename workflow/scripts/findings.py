"""Describe the user's link, and test the paper's claims against the tables."""

from famc.files.atomic import write_file
from famc.findings.claims_page import tested_claims
from famc.findings.page import findings_page, judgements_of
from famc.findings.render import as_markdown
from famc.findings.run import read_run
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    page, claims = job.outputs
    results = read_run(job.output_dir, job.settings)
    judgements = judgements_of(results.scenarios, results.sweeps)
    write_file(page, as_markdown(findings_page(results, judgements)).encode())
    write_file(claims, job.contents.dump(tested_claims(judgements)))


run(main)
