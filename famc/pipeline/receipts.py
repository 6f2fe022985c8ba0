"""What a job's outputs were made from. It is kept beside them, so it holds from whatever folder Snakemake runs."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from famc.files.atomic import write_file

RECEIPT = "receipt.json"
_FOOTER = 1 << 16  # bytes, which in a Parquet file hold its parameters and each column's range


def _signature(path: Path) -> str:
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(size - _FOOTER, 0))
        return f"{size} {hashlib.sha256(file.read()).hexdigest()[:16]}"


def write_receipt(root: Path, code: Path, settings: Path, inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """For a job that has just finished in the output folder `root`."""
    receipt = {
        "plan": [code.name, settings.name],
        "inputs": {path.relative_to(root).as_posix(): _signature(path) for path in inputs},
        "outputs": {path.relative_to(root).as_posix(): path.stat().st_size for path in outputs},
    }
    write_file(settings.with_name(RECEIPT), json.dumps(receipt).encode())


def is_current(root: Path, code: Path, settings: Path) -> bool:
    """Whether the outputs are whole, and come from this code, these settings, and the inputs as they now are."""
    try:
        receipt = json.loads(settings.with_name(RECEIPT).read_bytes())
        return (
            receipt["plan"] == [code.name, settings.name]
            and code.exists()
            and settings.exists()
            and all(_signature(root / name) == was for name, was in receipt["inputs"].items())
            and all((root / name).stat().st_size >= size for name, size in receipt["outputs"].items())
        )
    except (OSError, ValueError, KeyError):
        return False
