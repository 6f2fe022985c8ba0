"""A result table as the page shows it: a sample of its rows, with the columns that matter first."""

import base64
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from famc.core.spelling import power
from famc.files.tables import open_table
from famc.findings.words import typeset
from famc.study.axes import AXES, axes_among, spell
from famc.study.detector_words import stated_detectors

MOST_ROWS = 600
_LABELS = ("receiver", "method", "model", "detector", "quantity", "offset")
_RESULTS = (
    *(
        "bep",
        "bep_low",
        "bep_high",
        "factor",
        "status",
        "bit_rate_per_s",
        "ber",
        "ber_low",
        "ber_high",
        "errors",
        "bits",
    ),
    *(
        "sep",
        "threshold",
        "level_shares",
        "sample_weights",
        "p1",
        "p2",
        "bep_exact",
        "bep_gaussian",
        "information_bits",
        "converged",
    ),
)


@dataclass(frozen=True)
class Cell:
    """`order` is the number that it sorts by, if it is one."""

    text: str
    order: float | None = None


@dataclass(frozen=True)
class DataTable:
    """`held` says what is the same in all of the `total` rows. `download` has every column of those shown."""

    title: str
    header: list[str]
    rows: list[list[Cell]]
    total: int
    held: str
    file_name: str
    download: str


def data_table(path: Path, title: str, units: dict[str, str]) -> DataTable:
    with open_table(path) as (file, parameters):
        total, seen = file.metadata.num_rows, 0
        stride, parts = _stride(total), [file.schema_arrow.empty_table()]
        for batch in file.iter_batches(8192, use_threads=False):
            parts.append(
                pa.Table.from_batches([batch.take(pa.array(range(-seen % stride, len(batch), stride), pa.int64()))])
            )
            seen += len(batch)
    table = pa.concat_tables(parts)
    rows, axes = table.to_pylist(), {AXES[name].column: name for name in axes_among(table.column_names)}
    keys = [name for name in dict.fromkeys([*_LABELS[:3], *axes, *_LABELS[3:]]) if name in table.column_names]
    values = {name: {row[name] for row in rows} - {None} for name in table.column_names}
    varying = [name for name in keys if len(values[name]) > 1]
    results = [name for name in _RESULTS if values.get(name) and name not in keys]
    if all(row.get("sep") == row.get("bep") for row in rows):
        results = [name for name in results if name != "sep"]

    def cell(row: dict[str, Any], name: str) -> Cell:
        value, log = row[name], row.get(f"log10_{name}")
        if value is None or isinstance(value, str | bool):
            return Cell("" if value is None else str(value).lower() if isinstance(value, bool) else value)
        if name in axes:
            return Cell(typeset(spell(axes[name], float(f"{value:.6g}"), units)), min(value, 1e308))
        if name.startswith(("bep", "ber", "sep")):
            log = math.log10(value) if log is None and value else -1e9 if log is None else max(log, -1e9)
            return Cell(power(log) if log > -1e9 else "0", log)
        return Cell(f"{value:,}" if isinstance(value, int) else f"{value:.4g}", value)

    held = [
        f"{axes.get(name, name)} = {cell(next(row for row in rows if row[name] is not None), name).text}"
        for name in keys
        if len(values[name]) == 1
    ]
    if "detector" not in keys:
        held.append(f"detector = {stated_detectors(parameters)[0]}")
    buffer = io.BytesIO()
    pyarrow.csv.write_csv(table, buffer)
    return DataTable(
        title,
        [axes.get(name, name) for name in (*varying, *results)],
        [[cell(row, name) for name in (*varying, *results)] for row in rows],
        total,
        ", ".join(held),
        f"{path.parent.name}_{path.stem}{'_sample' * (stride > 1)}.csv",
        base64.b64encode(buffer.getvalue()).decode(),
    )


def _stride(total: int) -> int:
    """A prime, so that it falls in step with none of a grid's usual axes."""
    if total <= MOST_ROWS:
        return 1
    start = math.ceil(total / MOST_ROWS)
    return next(
        each for each in range(max(start, 3), 2 * start + 3) if all(each % k for k in range(2, math.isqrt(each) + 1))
    )
