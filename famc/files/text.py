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
    """Text with plain line ends."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # The only characters beyond ASCII that matter are those of units. Windows, ISO and Mac code pages
        # agree on µ, and under any other reading a unit is refused as unknown, not misread.
        text = data.decode("cp1252", errors="replace") if encoding == "utf-8" else "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as text in UTF-8 (from a spreadsheet, as CSV)")
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")
