"""Result tables as data frames. It stands apart so that only the stages that want pandas wait for it."""

from pathlib import Path
from typing import Any

import pandas as pd

from famc.files.tables import read_table


def read_frame(path: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table and its parameters."""
    table, parameters = read_table(path)
    return table.to_pandas(use_threads=False), parameters
