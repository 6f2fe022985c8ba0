"""Read a user's text file, however it was saved."""

import codecs
import re
from pathlib import Path

from famc.core.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: Path, max_megabytes: int) -> bytes:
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
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError as error:
        if not encoding.startswith("utf-8"):
            raise InputError(
                f"{path} is not a text file, or is damaged at byte {error.start:,}; save it as text in UTF-8"
            ) from None
        text, guessed = "".join(map(_decode_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True))), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as text in UTF-8 (from a spreadsheet, as CSV)")
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a"), guessed


def _decode_line(line: bytes) -> str:
    """Line by line, so that a stray byte in a comment does not spoil the µ of a unit elsewhere."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")
