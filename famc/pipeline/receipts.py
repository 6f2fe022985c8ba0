"""What a job's outputs were made from. It is kept beside them, so it holds from whatever folder Snakemake runs."""

import contextlib
import hashlib
import json
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from famc.core.errors import FamcError
from famc.files.atomic import require_writable, write_file

RECEIPT = "receipt.json"
_WORK = ".work"
# A file's times move in steps, of up to 2 s. One that changed more lately could change again and keep its times.
_SETTLED_SECONDS = 2
_SMALL_BYTES = 1 << 18  # Such a file is read about as fast as its digest is remembered.


@dataclass(frozen=True)
class Receipt:
    """`plan` names the files of a job's code and settings. The others give each file's digest, by relative path."""

    plan: list[str]
    inputs: dict[str, str]
    outputs: dict[str, str]

    def holds(self, root: Path) -> bool:
        """Whether the files in the output folder `root` are still those that the job read and wrote."""
        # A table stays right when a batch that it came from is removed.
        inputs = {
            name: digest
            for name, digest in self.inputs.items()
            if not name.startswith(f"{_WORK}/") or (root / name).exists()
        }
        digests = _Digests(root)
        try:
            return all(digests.of(name) == digest for name, digest in (inputs | self.outputs).items())
        except OSError:
            return False
        finally:
            digests.save()


def write_receipt(root: Path, code: Path, settings: Path, inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """For a job that has just finished in the output folder `root`."""
    digests = _Digests(root)

    def signed(paths: Iterable[Path]) -> dict[str, str]:
        names = [path.relative_to(root).as_posix() for path in paths]
        return {name: digests.of(name) for name in names}

    receipt = Receipt([code.name, settings.name], signed(inputs), signed(outputs))
    write_file(settings.with_name(RECEIPT), json.dumps(asdict(receipt)).encode())


def read_receipt(path: Path) -> Receipt | None:
    """None if it is missing or damaged."""
    try:
        return Receipt(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def receipts_in(root: Path) -> dict[Path, Receipt]:
    """All those of an output folder, by the folder that holds each."""
    receipts = {path.parent: read_receipt(path) for path in (root / _WORK / "jobs").rglob(RECEIPT)}
    return {folder: receipt for folder, receipt in receipts.items() if receipt}


def is_current(root: Path, code: Path, settings: Path) -> bool:
    """Whether the outputs are as they were written, from this code, these settings, and the inputs as they now are."""
    receipt = read_receipt(settings.with_name(RECEIPT))
    if receipt is None or receipt.plan != [code.name, settings.name]:
        return False
    return code.exists() and settings.exists() and receipt.holds(root)


def require_replaceable(root: Path, settings: Path) -> None:
    """Snakemake removes a job's earlier outputs before it starts, and ends in a traceback if it cannot."""
    if receipt := read_receipt(settings.with_name(RECEIPT)):
        for folder in {(root / name).parent for name in receipt.outputs}:
            require_writable(folder)


class _Digests:
    """The digests of an output folder's files. A file is read again only if the disk's record of it has changed.

    That record includes the time of its last change of status, which no copy can set.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self.path = root / _WORK / "digests.json"
        self.has_news = False
        try:
            self.known: dict[str, list[str]] = json.loads(self.path.read_bytes())
        except (OSError, ValueError):
            self.known = {}

    def of(self, name: str) -> str:
        status = (self.root / name).stat()
        stamp = f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
        known_stamp, digest = self.known.get(name, ("", ""))
        if stamp == known_stamp:
            return digest
        is_settled = time.time() - status.st_ctime > _SETTLED_SECONDS
        with (self.root / name).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:32]
        if is_settled and status.st_size > _SMALL_BYTES:
            self.known[name] = [stamp, digest]
            self.has_news = True
        return digest

    def save(self) -> None:
        if self.has_news:
            with contextlib.suppress(FamcError):  # A folder that cannot keep them costs only time.
                write_file(self.path, json.dumps(self.known).encode())
