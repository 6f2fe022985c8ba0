"""Merge the parts of a scenario's particle counts."""

from famc.files.tables import read_table, write_table
from famc.montecarlo.counts import standard_error
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    table, settings = read_table(job.inputs[0])
    counts = sum(read_table(path)[0]["count"].to_numpy() for path in job.inputs)
    probability = counts / settings["particles"]
    columns = {"receiver": table["receiver"], "time_s": table["time_s"], "probability": probability}
    columns |= {"stderr": standard_error(probability, settings["particles"]), "count": counts}
    write_table(job.outputs[0], columns, settings)


run(main)
