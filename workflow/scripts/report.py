"""Write the page that says what was studied and found."""

from famc.files.atomic import write_file
from famc.pipeline.job import Job, run
from famc.pipeline.record import Headline
from famc.report.page import make_report


def main(job: Job) -> None:
    claims = job.contents.load(job.inputs[0].read_bytes())
    report = make_report(job.output_dir, job.settings["names"], claims)
    write_file(job.outputs[0], report.html.encode())
    for chapter, finding in report.headlines:
        job.record.headlines.append(Headline(chapter.title, finding.text, finding.quotes_bep))


run(main)
