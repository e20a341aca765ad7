"""Matrix Market. scipy's `mmread` takes 1.5D-03 for 1.5 and pads short files, so it is not used."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.text import MatrixData, MatrixRequest, Table, TextFile, check_memory, table_blocks
from nhpt_matrix.formats.entries import Entries, values_of
from nhpt_matrix.formats.guards import LARGEST_DEFLATE_RATIO, check_size, refuse_name

_BANNER = re.compile(r"%+\s*matrixmarket", re.I)
_CHOICES = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "complex"),
    ("general", "symmetric", "hermitian"),
)
_BYTES_PER_ENTRY = 48


@dataclass(frozen=True)
class _Header:
    coordinate: bool
    field: str
    symmetry: str
    shape: tuple[int, int]
    count: int
    line: int


def read(request: MatrixRequest) -> MatrixData:
    refuse_name(request)
    with TextFile(request.path) as text:
        header = _read_header(text)
        blocks = _blocks(text, header)
        return _from_coordinates(text, header, blocks) if header.coordinate else _from_array(header, blocks)


def _read_banner(text: TextFile) -> list[str]:
    line = next((line for _, line in text if _BANNER.match(line)), "")
    words = _BANNER.sub("", line).lower().split()
    if "pattern" in words:
        raise text.error("a pattern file gives the positions of the elements, but no values")
    if "skew-symmetric" in words:
        raise text.error("the matrix is skew-symmetric, not symmetric")
    if len(words) != len(_CHOICES):
        raise text.error("the banner must be like '%%MatrixMarket matrix coordinate real symmetric'")
    for word, choices in zip(words, _CHOICES, strict=True):
        if word not in choices:
            raise text.error(f"the banner has {word[:40]!r} where it needs {' or '.join(choices)}")
    return words[1:]


def _read_header(text: TextFile) -> _Header:
    layout, field, symmetry = _read_banner(text)
    coordinate = layout == "coordinate"
    line = next((line for _, line in text if not line.startswith("%")), "")
    words = line.partition("%")[0].replace(",", " ").split()
    if len(words) != 2 + coordinate or not all(re.fullmatch(r"\+?[0-9]{1,30}", word) for word in words):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise text.error(f"the size line must give the numbers of {wanted}")
    rows, columns, *listed = map(int, words)
    place = f"{text.path}, line {text.number}"
    check_size((rows, columns), place)
    if symmetry != "general" and rows != columns:
        raise text.error(f"a {symmetry} matrix must be square, not {rows} × {columns}")
    count = listed[0] if coordinate else rows * columns if symmetry == "general" else rows * (rows + 1) // 2
    with text.path.open("rb") as file:
        most_bytes = text.path.stat().st_size * (LARGEST_DEFLATE_RATIO if file.read(2) == b"\x1f\x8b" else 1)
    if count > most_bytes:
        raise text.error(f"the size line promises {count} entries, more than the file can hold")
    check_memory(count * (_BYTES_PER_ENTRY if coordinate else 24), f"{place}: a matrix of {count} entries")
    return _Header(coordinate, field, symmetry, (rows, columns), count, text.number)


def _blocks(text: TextFile, header: _Header) -> Iterator[tuple[Table, Array]]:
    """Each block of lines with its values, as many in all as the size line says."""
    while (line := text.peek()) and line[1].startswith("%"):
        next(text)
    first = 2 * header.coordinate
    in_parts = header.field == "complex" and not (line and re.match(r"[^%]*[(ij]", line[1]))
    count = 0
    for block in table_blocks(text, columns=first + 1 + in_parts):
        if count + len(block.lines) > header.count:
            cause = f"there are more entries than the {header.count} that line {header.line} promises"
            raise block.error(header.count - count, cause)
        count += len(block.lines)
        values = values_of(block, first)
        if values.dtype.kind == "c" and values.imag.any():
            row = int((values.imag != 0).argmax())
            if header.field != "complex":
                raise block.error(row, f"the value is complex, but the banner says {header.field}")
            if header.symmetry == "hermitian":
                raise block.error(row, "the matrix is Hermitian, not complex symmetric")
        if header.field == "integer":
            block.whole_numbers(first, -(2**53), 2**53, "integer value")
        yield block, values
    if count < header.count:
        raise text.error(
            f"the file ends after {count} of the {header.count} entries that line {header.line} promises"
        )


def _from_coordinates(text: TextFile, header: _Header, blocks: Iterator[tuple[Table, Array]]) -> MatrixData:
    indices = np.empty((2, header.count), np.int32 if max(header.shape) < 2**31 - 1 else np.int64)
    values, lines, start = np.empty(header.count, complex if header.field == "complex" else float), [], 0
    for block, part in blocks:
        stop = start + len(part)
        for axis, limit in enumerate(header.shape):
            np.subtract(block.whole_numbers(axis, 1, limit), 1, out=indices[axis, start:stop])
        values[start:stop], start = part if header.field == "complex" else part.real, stop
        lines.append(block.lines)
    entries = Entries(text.path, header.shape, indices[0], indices[1], values, lines, base=1)
    return entries.as_listed() if header.symmetry == "general" else entries.mirrored()


def _from_array(header: _Header, blocks: Iterator[tuple[Table, Array]]) -> MatrixData:
    """The values run down the columns: whole ones, or those of the lower triangle."""
    parts, lines = zip(*((part, block.lines) for block, part in blocks), strict=True)
    values, size = np.concatenate(parts), header.shape[0]
    if header.symmetry == "general":
        matrix = values.reshape(header.shape, order="F")
        return MatrixData(matrix, line_of=lambda row, column: int(np.concatenate(lines)[column * size + row]))
    matrix, start = np.empty(header.shape, values.dtype), 0
    for column in range(size):
        matrix[column:, column] = matrix[column, column:] = values[start : start + size - column]
        start += size - column
    return MatrixData(matrix, symmetric=True)
