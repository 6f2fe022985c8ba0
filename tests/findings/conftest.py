import pytest

from tests.findings.invented import Invented


@pytest.fixture
def invent(tmp_path):
    return Invented(tmp_path)
