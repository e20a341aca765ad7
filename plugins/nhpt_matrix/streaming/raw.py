"""A dense matrix as plain bytes in a file: .npy, or an HDF5 data set without chunks."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO
from pathlib import Path
from typing import Any

import numpy as np

from nhpt_core.arrays import Array
from nhpt_matrix.formats.compressed import doubles
from nhpt_matrix.formats.guards import reading
from nhpt_matrix.streaming.rows import BLOCK_ELEMENTS, Rows


class RawRows(Rows):
    def __init__(self, path: Path, name: str, size: int, dtype: np.dtype[Any], offset: int) -> None:
        super().__init__(path, name, size)
        self._dtype, self._offset = dtype, offset

    @contextmanager
    def _opened(self) -> Iterator[FileIO]:
        with reading(self.path, "matrix"), FileIO(self.path) as file:
            yield file

    def _fill(self, file: FileIO, target: Array, row: int, column: int) -> None:
        file.seek(self._offset + (row * self.shape[0] + column) * self._dtype.itemsize)
        unread = target.reshape(-1).view(np.uint8).data
        while unread:
            if not (count := file.readinto(unread)):
                raise EOFError("it is cut short")
            unread = unread[count:]

    def _gather(self, rows: Array, starts: Array, width: int) -> Array:
        block = np.empty((len(rows), width), self._dtype)
        with self._opened() as file:
            for target, row, start in zip(block, rows.tolist(), starts.tolist(), strict=True):
                self._fill(file, target, row, start)
        return doubles(block, self.name)

    def _take(self, rows: Array, start: int, stop: int) -> Array:
        return self._gather(rows, np.full(len(rows), start), stop - start)

    def _read_diagonal(self) -> Array:
        everything = np.arange(self.shape[0])
        return self._gather(everything, everything, 1)[:, 0]

    def _blocks(self) -> Iterator[Array]:
        size = self.shape[0]
        buffer = np.empty((min(size, max(1, BLOCK_ELEMENTS // size)), size), self._dtype)
        with self._opened() as file:
            for start in range(0, size, len(buffer)):
                self._fill(file, buffer[: size - start], start, 0)
                yield doubles(buffer[: size - start], self.name)
