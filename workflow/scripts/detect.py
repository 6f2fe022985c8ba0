"""A batch of bit error probabilities."""

from famc.pipeline.batch import run_batch
from famc.pipeline.job import run
from famc.pipeline.scoring import score

run(lambda job: run_batch(job, lambda task, values, solved: score(task.request, values, solved)))
