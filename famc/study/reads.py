"""The data files that a user's code reads, so that its results follow them.

Planning runs none of that code, so only a job can learn which files it reads. The job leaves a note of each, with its
digest, in `.work/reads/CODE/VERSION/`. The version is part of the key of every result of that code. A plan takes the
first version whose notes all agree with the files as they now are, and a version without notes always does.
"""

import contextlib
import hashlib
import importlib.util
import itertools
import json
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from famc.files.atomic import write_file

_ABSENT = "absent"
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
# What libraries read for themselves, such as time zones, may differ from one node of a cluster to the next.
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share", f"{sys.prefix}/share")
_NOT_DATA = (*_SYSTEM_FOLDERS, sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))
_NUMBA_CACHE = (".nbi", ".nbc")


def plain_path(path: Path | str) -> Path:
    """Absolute and without `..`. Links are not followed, since one may be pointed elsewhere."""
    return Path(os.path.abspath(path))  # noqa: PTH100


@dataclass(frozen=True)
class Note:
    """That code in `folder`, run from `working_folder`, opened `path` and found this `digest`."""

    path: str
    digest: str
    folder: str
    working_folder: str

    def agrees(self, folder: Path) -> bool:
        """Whether the code, now in `folder`, would find the same.

        An absolute path may have been typed, or built from either folder. Once a project has moved, these are
        different places, and each one that exists must agree.
        """
        places = {Path(self.path)}
        if Path(self.path).is_absolute():
            places.add(plain_path(folder / os.path.relpath(self.path, self.folder)))
            places.add(plain_path(os.path.relpath(self.path, self.working_folder)))
        digests = {_digest(place) for place in places} - {_ABSENT}
        return digests == {self.digest} - {_ABSENT}


def data_version(output_dir: Path, code: str, folder: Path) -> str:
    """CODE/VERSION, for the code in `folder` that has this digest."""
    versions = (f"{code}/{number}" for number in itertools.count())
    return next(version for version in versions if _all_agree(_notes_folder(output_dir, version), folder))


def _notes_folder(output_dir: Path, version: str) -> Path:
    return output_dir / ".work" / "reads" / version


def _all_agree(notes: Path, folder: Path) -> bool:
    try:
        return all(Note(**json.loads(path.read_bytes())).agrees(folder) for path in notes.glob("*.json"))
    except (ValueError, TypeError):  # A damaged note vouches for nothing.
        return False


def _digest(path: Path) -> str:
    """Of a file's content, or of the names in a folder."""
    try:
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if entry.name != "__pycache__")
            return hashlib.sha256(json.dumps(names).encode()).hexdigest()
        if not path.is_file():
            return _ABSENT
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return _ABSENT


def _is_data(path: Path) -> bool:
    place = plain_path(path)
    is_installed = bool(_LIBRARY_FOLDERS & set(place.parts)) or any(map(place.is_relative_to, _NOT_DATA))
    return not is_installed and place.suffix not in _NUMBA_CACHE


class Watch:
    """Learns from Python's audit events (PEP 578) what is opened while a user's code runs, and counts its `calls`."""

    def __init__(self) -> None:
        self.output_dir: Path | None = None  # of the job that is under way
        self.calls = 0
        self._is_hooked = False
        self._opened: dict[Path, str] | None = None  # with their digests, during a call
        self._written: set[Path] = set()
        self._modules: dict[Path, str] = {}  # Python opens each once, however many functions import it.
        self._noted: dict[str, set[tuple[Path, str]]] = {}  # paths and digests, by version
        self._digests: dict[tuple[Any, ...], str] = {}

    @contextlib.contextmanager
    def job_in(self, output_dir: Path) -> Iterator[None]:
        """While a job runs. Outside one, no notes are left."""
        self.output_dir = plain_path(output_dir)
        self._noted.clear()
        try:
            yield
        finally:
            self.output_dir = None

    @contextlib.contextmanager
    def call(self, version: str, folder: Path, named_files: Iterable[str]) -> Iterator[None]:
        """Around a call of the code in `folder`.

        A compiled library, such as HDF5, opens files unseen. So the `named_files` in the code's text count as read.
        """
        self.calls += 1
        if self.output_dir is None:
            yield
            return
        if not self._is_hooked:  # A hook cannot be removed, so jobs without a user's code never get one.
            sys.addaudithook(self._hear)
            self._is_hooked = True
        opened = dict(self._modules)
        if version not in self._noted:
            named = [place for name in named_files for place in (Path(name), folder / name)]
            opened |= {path: self._digest(path) for path in named if _is_data(path)}
        self._opened = opened
        try:
            yield
        finally:
            self._opened = None
            self._modules |= {path: digest for path, digest in opened.items() if path.suffix == ".py"}
            self._leave_notes(version, folder, opened)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        opened = self._opened
        if opened is None or event not in ("open", "os.listdir", "os.scandir") or isinstance(arguments[0], int):
            return
        if event != "open" and "importlib" in sys._getframe(1).f_code.co_filename:
            return  # An import lists every folder in which it looks.
        path = Path(os.fsdecode(arguments[0] or "."))
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written.add(plain_path(path))
            return
        if path.suffix == ".pyc":
            with contextlib.suppress(ValueError):
                path = Path(importlib.util.source_from_cache(str(path)))
        if path not in opened and _is_data(path):
            opened[path] = ""  # Taking the digest opens the file too.
            opened[path] = self._digest(path)

    def _digest(self, path: Path) -> str:
        """A function may read the same large file at every point."""
        try:
            status = path.stat()
        except (OSError, ValueError):
            return _ABSENT
        stamp = (path, status.st_ino, status.st_size, status.st_ctime_ns)
        if stamp not in self._digests:
            self._digests[stamp] = _digest(path)
        return self._digests[stamp]

    def _leave_notes(self, version: str, folder: Path, opened: dict[Path, str]) -> None:
        assert self.output_dir
        noted = self._noted.setdefault(version, set())
        for path, digest in opened.items() - noted:
            if plain_path(path) not in self._written:  # What the code writes is none of its inputs.
                text = json.dumps(asdict(Note(str(path), digest, str(folder), str(Path.cwd())))).encode()
                name = hashlib.sha256(text).hexdigest()[:20]
                write_file(_notes_folder(self.output_dir, version) / f"{name}.json", text)
        noted.update(opened.items())


WATCH = Watch()
