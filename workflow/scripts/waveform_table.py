"""Gather every waveform of a sweep."""

from collections.abc import Iterator
from itertools import pairwise

from famc.files.tables import Row
from famc.model.circuit import ScreenedField
from famc.pipeline.gather import Entry, write_rows
from famc.pipeline.job import Job, run
from famc.pipeline.summary import chosen_times

COLUMNS = dict.fromkeys(["start_s", "end_s", "field_v_per_m"], float)


def pieces(entry: Entry) -> Iterator[Row]:
    waveform = entry.result.waveform
    times = chosen_times(entry.result)
    # In a sweep with electrodes, the only field that is not screened is that of no voltage.
    voltages = waveform.voltages.tolist() if isinstance(waveform, ScreenedField) else [0.0] * len(waveform.fields)
    for (start, end), field, voltage in zip(pairwise(waveform.edges), waveform.fields, voltages, strict=True):
        yield times | {"start_s": start, "end_s": end, "field_v_per_m": field, "voltage_v": voltage}


def main(job: Job) -> None:
    table = job.settings[0]
    columns = COLUMNS | {"voltage_v": float} if table.parameters.get("electrodes") else COLUMNS
    write_rows(job, table, columns, pieces, job.outputs)


run(main)
