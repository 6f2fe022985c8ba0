"""A batch of waveforms that follow from a formula: the baselines, MRP, and users' own."""

from famc.pipeline.batch import run_batch
from famc.pipeline.job import run

run(lambda job: run_batch(job, lambda task, values, _: task.order.design(values)))
