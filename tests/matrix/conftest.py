import pytest

from matrix.dialects import as_bytes
from nhpt_core import Registry


@pytest.fixture(scope="session")
def registry():
    return Registry()


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Write a file in the working folder. Its name says nothing of its format."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="a"):
        (tmp_path / name).write_bytes(as_bytes(content))
        return name

    return write
