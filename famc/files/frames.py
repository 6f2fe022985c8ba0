"""Result tables as data frames. It stands apart so that only the stages that want pandas wait for it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from famc.files.tables import read_table


def read_frame(path: Path, columns: Sequence[str] | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table, or those of some `columns` that it has, and its parameters."""
    table, parameters = read_table(path, columns)
    return table.to_pandas(use_threads=False), parameters
