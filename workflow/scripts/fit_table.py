"""Write one fit's tables, and say where not to trust it."""

import numpy as np

from famc.core.errors import FamcError
from famc.files.tables import write_table
from famc.pipeline.batch import Failure, Results
from famc.pipeline.gather import Table
from famc.pipeline.job import Job, run
from famc.pipeline.record import Notice

_KINDS = {"U": str, "f": float, "i": int, "b": bool}
_NULL_AFTER_PREAMBLE = {"bit": int, "errors": int, "agrees": bool}  # The fit gives NaN where these are unknown.


def main(job: Job) -> None:
    table: Table = job.settings[0]
    [task] = table.tasks
    fit = Results(job.batches).only(task)
    if isinstance(fit, Failure):
        raise FamcError(f"the {table.subject} failed: {fit.cause}")
    parameters = {**table.parameters, **fit["quality"], "warnings": list(fit["warnings"])}
    for path in job.outputs:
        columns = {name: np.asarray(column) for name, column in fit["tables"][path.stem].items()}
        types = {name: _KINDS[column.dtype.kind] for name, column in columns.items()}
        for name in columns.keys() & _NULL_AFTER_PREAMBLE:
            types[name] = _NULL_AFTER_PREAMBLE[name]
            is_unknown = np.isnan(columns[name])
            columns[name] = np.nan_to_num(columns[name]).astype(types[name]).astype(object)
            columns[name][is_unknown] = None
        write_table(path, types, [columns], parameters)
    if job.outputs[0].stem == "parameters":  # The job that writes the decoding would only repeat them.
        for warning in fit["warnings"]:
            job.warn(Notice(warning, table.subject))


run(main)
