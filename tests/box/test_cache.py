import errno
import os

import numpy as np
import pytest

from nhpt_box import box_provider, cache, eigenbasis
from nhpt_core import ResonanceWarning


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("NHPT_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def builds(monkeypatch):
    calls, original = [], eigenbasis.eigenstates
    monkeypatch.setattr(eigenbasis, "eigenstates", lambda *args: calls.append(1) or original(*args))
    return calls


def test_one_file_serves_every_depth_and_nothing_else(builds):
    first = box_provider(size=30)
    box_provider(size=30, depth=5)
    second = box_provider(size=30, length=10)
    assert len(builds) == 1
    assert np.array_equal(first.h, second.h)
    assert np.array_equal(first.w, second.w)
    for change in ({"size": 31}, {"basis_depth": 21}, {"length": 11}, {"onset": 3}):
        box_provider(**{"size": 30, **change})
    assert len(builds) == 5


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-1],
        lambda data: data[:999],
        lambda data: data + b"0",
        lambda data: bytes(len(data)),
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ],
)
def test_a_damaged_file_is_rebuilt(folder, builds, damage):
    expected = box_provider(size=30).h
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    np.testing.assert_allclose(box_provider(size=30).h, expected, atol=1e-12)
    box_provider(size=30)
    assert len(builds) == 2


def test_the_file_of_another_model_is_not_taken(folder):
    expected = box_provider(size=30).w
    (path,) = folder.iterdir()
    box_provider(size=30, onset=3)
    (other,) = set(folder.iterdir()) - {path}
    other.replace(path)
    np.testing.assert_allclose(box_provider(size=30).w, expected, atol=1e-12)


def test_an_unwritable_folder_gives_a_warning(folder):
    folder.write_text("a file is in the way")
    with pytest.warns(ResonanceWarning, match="not cached"):
        assert box_provider(size=30).size == 30


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(ResonanceWarning, match="No space left"):
        box_provider(size=30)
    assert not list(folder.iterdir())


def test_the_least_recently_used_file_makes_room(folder, builds, monkeypatch):
    box_provider(size=30, onset=2)
    monkeypatch.setattr(cache, "LIMIT_BYTES", 2 * next(folder.iterdir()).stat().st_size)
    box_provider(size=30, onset=3)
    (folder / "notes.txt").write_text("not ours")
    (folder / ".box-v1-0.0.part.bin").write_text("left by a killed run")
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    for onset in (2, 4, 2):
        box_provider(size=30, onset=onset)
    assert len(builds) == 3
    box_provider(size=300)
    assert sorted(path.suffix for path in folder.iterdir()) == [".bin", ".bin", ".txt"]
