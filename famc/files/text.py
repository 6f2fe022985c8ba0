"""Read a user's text file, however it was saved."""

import contextlib
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path

from famc.core.errors import InputError

_UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
# In UTF-16 and UTF-32, every digit, space and line break has a zero byte. Fewer than this share are damage.
_LEAST_ZERO_BYTES = 0.05


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file; got {type(path).__name__}")
    return Path(path)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before a refusal."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def read_bytes(path: Path, max_megabytes: int) -> bytes:
    """A file's content. One that is missing, unreadable or too large is refused."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file; give the path of a file")
        if path.stat().st_size > max_megabytes * 1e6:
            raise InputError(
                f"{path} has {path.stat().st_size / 1e6:.0f} MB, and the limit is {max_megabytes} MB; shorten it"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path and its permissions") from None


def decode(data: bytes, path: Path) -> str:
    """A data file's text, with plain line ends. Its labels are shown back to the user, and never written anywhere."""
    return decode_config(data, path)[0]


def decode_config(data: bytes, path: Path) -> tuple[str, bool]:
    """Text with plain line ends, and whether its characters beyond ASCII are a guess.

    Bytes that are not Unicode are taken as Windows-1252. That is safe for units: Windows, ISO and Mac code pages
    agree on µ, and under any other reading a unit is refused as unknown. It is not safe for a path, name or label.
    """
    if data.count(0) > _LEAST_ZERO_BYTES * len(data):
        text = _decode_wide(data)
        is_guess = False
    else:
        text, is_guess = _decode_narrow(data)
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is not a text file, or is damaged; save it as text in UTF-8 (from a spreadsheet, as CSV)"
        )
    plain_ends = re.sub("\r\r+\n", "\n", text).replace("\r\n", "\n").replace("\r", "\n")
    return plain_ends.replace("\ufeff", "").rstrip("\x1a"), is_guess  # without a byte-order mark, or DOS's end mark


def _decode_wide(data: bytes) -> str | None:
    """Text in UTF-16 or UTF-32, with or without a byte-order mark. None if it is in neither."""
    from charset_normalizer import from_bytes

    # Its threshold is for prose, and would refuse a table that is rich in symbols.
    match = from_bytes(data, cp_isolation=_UNICODE, threshold=math.inf).best()
    return None if match is None else str(match)


def _decode_narrow(data: bytes) -> tuple[str, bool]:
    """Text, and whether it is a guess. `charset_normalizer` would take some valid UTF-8 for a code page."""
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        lines = data.removeprefix("\ufeff".encode()).splitlines(keepends=True)
        return "".join(map(_decode_line, lines)), True


def _decode_line(line: bytes) -> str:
    """Line by line, so that a stray byte in a comment does not spoil the µ of a unit elsewhere."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
