from pathlib import Path

import pytest

from famc import InputError
from famc.files.text import decode_config

TEXT = "distance: 30 µm\noutput_dir: Größe\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_no_guess(encoding):
    assert decode_config(TEXT.replace("\n", "\r\n").encode(encoding), Path("a.yaml")) == (TEXT, False)


def test_a_code_page_or_a_stray_byte_is_a_guess_that_keeps_the_units():
    assert decode_config(TEXT.encode("cp1252"), Path("a.yaml")) == (TEXT, True)
    assert decode_config(TEXT.encode("utf-8-sig") + b"# \xe9", Path("a.yaml")) == (TEXT + "# é", True)


def test_damaged_utf_16_is_refused():
    with pytest.raises(InputError, match=r"a\.yaml.*damaged"):
        decode_config(TEXT.encode("utf-16")[:-1], Path("a.yaml"))


def test_utf_8_that_is_rich_in_symbols_stays_utf_8():
    text = "a:\u00a0b\n#-----|||~~^^\n"
    assert decode_config(text.encode(), Path("a.yaml")) == (text, False)


def test_a_stray_zero_byte_is_refused():
    with pytest.raises(InputError, match="not a text file"):
        decode_config(b"time [s],vx [um/s]\n0,1\n\0", Path("a.csv"))
