"""The sweeps' summaries as a page to read in a browser."""

import math

from famc.findings.render import Block, Heading, Table
from famc.findings.run import PER_CM2, PERIOD, XI, Run, power

_MAX_ROWS = 1000


def summaries_page(run: Run) -> list[Block]:
    page: list[Block] = [Heading(1, "Sweep summaries"), "The CSV files have every row and column, in SI units."]
    for sweep in run.sweeps:
        rows = sweep.summary.head(_MAX_ROWS)
        columns = {"Receiver": rows.receiver, "Method": rows.method, "Model": rows.model}
        numbers = {"ξ (V²·s/cm²)": rows[XI] / PER_CM2, "T_b (s)": rows[PERIOD], "β": rows.beta, "N": rows.molecules}
        numbers |= {name: rows[name] for name in ("p1", "p2", "p3") if name in rows} | {"p1 − p2": rows.signal_to_isi}
        columns |= {
            name: ["" if math.isnan(value) else f"{value:.5g}" for value in each] for name, each in numbers.items()
        }
        for name, logs in (("Gaussian BEP", rows.log10_bep_gaussian), ("Exact BEP", rows.log10_bep_exact)):
            columns[name] = ["" if math.isnan(value) else power(value) for value in logs]
        shown = f" (the first {_MAX_ROWS:,} of {len(sweep.summary):,} rows)" * (len(rows) < len(sweep.summary))
        page += [
            Heading(2, sweep.name + shown),
            Table(list(columns), [list(row) for row in zip(*columns.values(), strict=True)]),
        ]
    return page
