"""The sweeps' summaries as a page to read in a browser."""

import functools
from collections.abc import Callable

import pandas as pd

from famc.core.spelling import power
from famc.findings.render import Block, Heading, Table
from famc.findings.run import LABELS, Run, Sweep
from famc.findings.words import a_few
from famc.study.axes import ordered
from famc.study.detector_words import detector_note

_MAX_ROWS = 1000  # of a sweep
_NUMBER = "{:.5g}".format
_Columns = dict[str, tuple[str, Callable[[float], str]]]  # each one's title and spelling
_RESULTS: _Columns = {
    "log10_bep": ("bep", power),
    "log10_bep_exact": ("bep_exact", power),
    "log10_bep_gaussian": ("bep_gaussian", power),
    "p1": ("p1", _NUMBER),
    "p2": ("p2", _NUMBER),
    "signal_to_isi": ("signal_to_isi", _NUMBER),
}
_INTRODUCTION = (
    "bep is the error rate of the whole link. bep_exact is that of the paper's channel, which ends after “memory” "
    "symbols, and bep_gaussian is its Gaussian approximation. A setting is blank where it plays no part. The CSV "
    "files have every row and column, in SI units."
)


def summaries_page(run: Run) -> list[Block]:
    page: list[Block] = [Heading(1, "Sweep summaries"), _INTRODUCTION if run.sweeps else "This run has no sweep."]
    for sweep in run.sweeps:
        table, total = _table(sweep), sum(map(len, sweep.summary.values()))
        whole = "" if sweep.is_thinned else f"{total:,} "
        shown = f" ({len(table.rows):,} of its {whole}rows)" if len(table.rows) < total else ""
        page += [Heading(2, sweep.name + shown), f"{detector_note(sweep.detectors)}.", table]
    return page


def _table(sweep: Sweep) -> Table:
    """A large one is thinned, so that every receiver, method and model has rows."""
    is_small = sum(map(len, sweep.summary.values())) <= _MAX_ROWS
    count = _MAX_ROWS if is_small else max(_MAX_ROWS // len(sweep.summary), 1)
    parts = [a_few(rows, count).assign(**dict(zip(LABELS, key, strict=True))) for key, rows in sweep.summary.items()]
    rows = pd.concat(parts).sort_index()
    columns: _Columns = {name: (name, str) for name in LABELS}
    columns |= {name: (name, functools.partial(sweep.spelled, name)) for name in ordered(rows)}
    texts = {
        title: ["" if pd.isna(value) else spell(value) for value in rows[column]]
        for column, (title, spell) in (columns | _RESULTS).items()
        if column in rows
    }
    return Table(list(texts), [list(row) for row in zip(*texts.values(), strict=True)])
