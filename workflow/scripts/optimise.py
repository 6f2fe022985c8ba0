"""A batch of designs that take a search: optimal waveforms, and times that are `auto`."""

from famc.design.search import search
from famc.pipeline.batch import run_batch
from famc.pipeline.job import run

run(lambda job: run_batch(job, lambda task, values, _: search(*task.order.search_at(values))))
