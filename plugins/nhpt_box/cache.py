"""Arrays kept in the user's cache folder. A file holds their doubles and then a checksum."""

import hashlib
import logging
import os
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from nhpt_core import InputError, ResonanceWarning, atomic_path
from nhpt_core.arrays import Array

LIMIT_BYTES = 2_000_000_000
# Raise this when the layout of a file, or the meaning of its arrays, changes.
_VERSION = 1
_ABANDONED_SECONDS = 3600

logger = logging.getLogger(__name__)


def cached(key: str, shapes: Sequence[tuple[int, ...]], build: Callable[[], list[Array]]) -> list[Array]:
    """The arrays that `build` returns, from the cache if they are there and whole."""
    digest = hashlib.sha256(f"{key} {shapes} {sys.byteorder}".encode()).hexdigest()[:24]
    folder = Path(os.environ.get("NHPT_CACHE_DIR") or platformdirs.user_cache_dir("nhpt")).expanduser()
    path = folder / f"box-v{_VERSION}-{digest}.bin"
    arrays = _load(path, shapes)
    if arrays is None:
        logger.info("building %s", path)
        arrays = build()
        try:
            _store(path, arrays)
        except (OSError, InputError) as error:
            message = f"the matrices were not cached ({error}); NHPT_CACHE_DIR chooses the folder"
            warnings.warn(message, ResonanceWarning, stacklevel=2)
    return arrays


def _checksum(path: Path, arrays: Sequence[Array]) -> bytes:
    # It starts from the name, so that another model's file does not pass under this one.
    checksum = zlib.crc32(path.name.encode())
    for array in arrays:
        checksum = zlib.crc32(array.data, checksum)
    return checksum.to_bytes(4)


def _load(path: Path, shapes: Sequence[tuple[int, ...]]) -> list[Array] | None:
    arrays = [np.empty(shape) for shape in shapes]
    try:
        with path.open("rb") as file:
            complete = all(file.readinto(array.data) == array.nbytes for array in arrays)
            if not complete or file.read(5) != _checksum(path, arrays):
                logger.info("%s is damaged", path)
                return None
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return arrays


def _store(path: Path, arrays: Sequence[Array]) -> None:
    needed = sum(array.nbytes for array in arrays) + 4
    if needed > LIMIT_BYTES:
        logger.info("%s would be larger than the whole cache may be", path)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    _make_room(path.parent, LIMIT_BYTES - needed)
    with atomic_path(path) as partial, partial.open("wb") as file:
        for array in arrays:
            file.write(array.data)
        file.write(_checksum(path, arrays))


def _make_room(folder: Path, allowed: int) -> None:
    """Remove what killed runs left behind, and the least recently used files beyond `allowed` bytes."""
    # Another run may remove a file at any moment.
    for partial in folder.glob(".box-v*.part.bin"):
        with suppress(FileNotFoundError):
            if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                partial.unlink()
    entries = []
    for path in folder.glob("box-v*-*.bin"):
        with suppress(FileNotFoundError):
            entries.append((path.stat(), path))
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        allowed -= status.st_size
        if allowed < 0:
            path.unlink(missing_ok=True)
