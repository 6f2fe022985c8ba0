import pytest

from famc.study.resolve import load


@pytest.fixture
def read(tmp_path):
    def read(text, **overrides):
        path = tmp_path / "my.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load([path], overrides)

    return read
