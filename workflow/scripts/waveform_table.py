"""Gather every waveform of a sweep."""

from collections.abc import Iterator
from itertools import pairwise

from famc.files.tables import Row
from famc.pipeline.gather import Entry, write_rows
from famc.pipeline.job import run
from famc.pipeline.summary import chosen_times

COLUMNS = dict.fromkeys(["start_s", "end_s", "field_v_per_m"], float)


def pieces(entry: Entry) -> Iterator[Row]:
    waveform = entry.result.waveform
    times = chosen_times(entry.result)
    for (start, end), field in zip(pairwise(waveform.edges), waveform.fields, strict=True):
        yield times | {"start_s": start, "end_s": end, "field_v_per_m": field}


run(lambda job: write_rows(job, job.settings[0], COLUMNS, pieces, job.outputs))
