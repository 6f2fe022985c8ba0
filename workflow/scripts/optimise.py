"""A batch of optimal waveforms."""

from typing import Any

from famc.design.optimal import optimal_waveform
from famc.files.tables import Row
from famc.pipeline.batch import run_batch
from famc.pipeline.building import build_link, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    def optimise(settings: dict[str, Any], _: Row) -> Row:
        link = build_link(settings["link"], stored_samples(job.output_dir))
        best = optimal_waveform(link, settings["budget"], **settings["options"])
        return {"edges": best.waveform.edges, "fields": best.waveform.fields, "converged": best.converged}

    run_batch(job, optimise)


run(main)
