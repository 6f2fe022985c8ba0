"""Write one fit's tables, and say where not to trust it."""

import numpy as np

from famc.core.errors import FamcError
from famc.files.tables import write_table
from famc.pipeline.batch import Failure, Results
from famc.pipeline.gather import Table
from famc.pipeline.job import Job, run

_KINDS = {"U": str, "f": float, "i": int, "b": bool}


def main(job: Job) -> None:
    table: Table = job.settings[0]
    [task] = table.tasks
    [found] = Results(job.batches).at(task.keys(task.grid, np.zeros(1, int)))
    if isinstance(found, Failure):
        raise FamcError(f"the {table.subject} failed: {found.cause}")
    parameters = {**table.parameters, **found["quality"], "warnings": list(found["warnings"])}
    for path in job.outputs:
        columns = {name: np.asarray(column) for name, column in found["tables"][path.stem].items()}
        write_table(path, {name: _KINDS[each.dtype.kind] for name, each in columns.items()}, [columns], parameters)
    for warning in found["warnings"] if job.outputs[0].stem == "parameters" else ():
        job.warn(table.subject, warning)


run(main)
