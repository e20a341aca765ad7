import json

import pytest

from matrix.dialects import as_bytes
from nhpt_core import Registry
from nhpt_core.cli import main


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


@pytest.fixture
def run(capsys):
    """`nhpt run` in this process: the exit status, and the JSON or else the error."""

    def call(*arguments):
        status = main(["run", *map(str, arguments), "--json"])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out else err

    return call
