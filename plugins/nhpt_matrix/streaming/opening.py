"""Which files are streamed."""

import math

from nhpt_core.text import MatrixRequest
from nhpt_matrix.formats.archives import read_npy_header
from nhpt_matrix.formats.guards import reading, refuse_name
from nhpt_matrix.formats.signatures import is_hdf5, is_npy
from nhpt_matrix.streaming.raw import RawRows
from nhpt_matrix.streaming.rows import Rows

_HEAD_BYTES = 1 << 13


def open_rows(request: MatrixRequest, above: int) -> Rows | None:
    """The rows of a square matrix of more than `above` bytes in .npy or HDF5, and None for anything else."""
    rows = _open(request, above)
    if rows is not None:
        rows.check_sample()
    return rows


def _open(request: MatrixRequest, above: int) -> Rows | None:
    try:
        if not request.path.is_file():
            return None
        with request.path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        # The ordinary reader words the error.
        return None
    if is_hdf5(head):
        from nhpt_matrix.streaming.hdf5 import open_hdf5

        return open_hdf5(request, above)
    if not is_npy(head):
        return None
    refuse_name(request)
    with reading(request.path, ".npy"), request.path.open("rb") as file:
        shape, dtype = read_npy_header(file, request.path.stat().st_size, str(request))
        if len(shape) == 2 and shape[0] == shape[1] > 0 and math.prod(shape) * max(8, dtype.itemsize) > above:
            return RawRows(request.path, str(request), shape[0], dtype, file.tell())
    return None
