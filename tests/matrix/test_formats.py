"""Every dialect gives the matrix that was written, and every bad file gives one line."""

import gzip
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

from matrix.dialects import BINARY, DIALECTS, csr_group, hdf5, market, model, petsc, written
from nhpt_core import InputError, Registry
from nhpt_core.arrays import dense
from nhpt_core.text import read_matrix
from nhpt_matrix import read_matrices


@pytest.mark.parametrize("complex_h", [False, True])
@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_matrices(dialect, complex_h, file, registry):
    h, w = model(complex_h=complex_h)
    write = DIALECTS[dialect]
    provider = read_matrices(file(write(h)), file(write(w), "b"), registry=registry)
    # One dialect writes twenty decimals; all others write every bit.
    np.testing.assert_allclose(dense(provider.h), h, rtol=0, atol=1e-20 if "plus" in dialect else 0)
    np.testing.assert_array_equal(dense(provider.w), w)
    assert provider.h.dtype == h.dtype
    assert provider.w.dtype == float
    assert not provider.info.warnings


@pytest.mark.parametrize("dialect", [d for d in DIALECTS if d.startswith(("np", "matlab", "petsc", "hdf5"))])
def test_binary_formats_keep_rows_and_columns_apart(dialect, file, registry):
    matrix = np.triu(model()[0])
    np.testing.assert_array_equal(
        dense(read_matrix(file(DIALECTS[dialect](matrix)), registry=registry).matrix), matrix
    )


def banner(kind):
    return f"%%MatrixMarket matrix {kind}\n"


REAL, SYMMETRIC = banner("coordinate real general"), banner("coordinate real symmetric")


def npz(**arrays):
    return written(lambda file: np.savez(file, **arrays))


def csr(indices, indptr, shape=(2, 2)):
    return npz(format="csr", shape=shape, data=np.ones(len(indices)), indices=indices, indptr=indptr)


BAD = {
    "nan": (REAL + "2 2 2\n1 1 1.0\n2 2 NaN\n", "a, line 4: 'NaN' is NaN or infinity"),
    "infinity": ("1.0 0\n0 -Infinity\n", "a, line 2: '-Infinity' is NaN or infinity"),
    "stars": ("1 1 *****\n2 2 1.0\n", "a, line 1: '*****' is a number that did not fit"),
    "overflow": ("1.0 0\n0 1e999\n", "a, line 2: '1e999' is too large"),
    "run-together": ("1.0-2.0\n-2.0 1.0\n", "a, line 1: '1.0-2.0' is not a number"),
    "short-row": ("1.0 0 0\n0 1\n0 0 1\n", "a, line 2: the line has 2 values instead of 3"),
    "empty-cell": ("1.0,0\n,1\n", "a, line 2: value 1 is missing"),
    "spreadsheet-error": ("1.0,0\n#N/A,1\n", "a, line 2: '#N/A' is not a number"),
    "not-square": ("1.0 0 0 0 0\n0 1 0 0 0\n", "a, line 2: the table ends here as 2 × 5"),
    "stray-comma": (REAL + "2 2 2\n1 1 1.5\n2 2 1,5\n", "a, line 4: '1,5' is not a number"),
    "unequal-mirrors": (
        SYMMETRIC + "2 2 2\n2 1 1\n1 2 2\n",
        "a, line 4: element (1, 2) is 2, but its mirror",
    ),
    "repeated": (REAL + "2 2 3\n1 1 1\n2 2 1\n1 1 1\n", "a, line 5: element (1, 1) is already on line 3"),
    "two-columns-real": (REAL + "2 2 1\n1 1 1.0 2.0\n", "a, line 3: the line has 4 values instead of 3"),
    "pair-under-real": (REAL + "2 2 1\n1 1 (1.0,2.0)\n", "a, line 3: the value is complex"),
    "not-integer": (
        banner("coordinate integer general") + "2 2 1\n1 1 1.9\n",
        "a, line 3: the integer value 1.9",
    ),
    "short-array": (
        banner("array real general") + "2 2\n1\n0\n0\n",
        "a, line 5: the file ends after 3 of the 4",
    ),
    "extra-entry": (REAL + "2 2 1\n1 1 1\n2 2 1\n", "a, line 4: there are more entries than the 1"),
    "index-zero": (REAL + "2 2 1\n0 1 1\n", "a, line 3: the index 0 is outside 1 to 2"),
    "index-fraction": (REAL + "2 2 1\n1.5 1 1\n", "a, line 3: the index 1.5 is not a whole number"),
    "pattern": (banner("coordinate pattern general") + "2 2 1\n1 1\n", "a, line 1: a pattern file"),
    "skew": (banner("coordinate real skew-symmetric") + "2 2 1\n2 1 1\n", "a, line 1: the matrix is skew"),
    "hermitian": (
        banner("coordinate complex hermitian") + "2 2 1\n2 1 1 1\n",
        "a, line 3: the matrix is Hermitian",
    ),
    "hermitian-table": ("1 (0,1)\n(0,-1) 1\n", "a, line 1: the matrix is Hermitian"),
    "unsymmetric": (REAL + "2 2 3\n1 1 1\n1 2 1\n2 1 2\n", "a, line 4: the matrix is not symmetric"),
    "one-triangle": (REAL + "2 2 2\n1 1 1\n2 1 2\n", "--triangles one"),
    "more-than-file": (REAL + "2 2 99999999999\n1 1 1\n", "a, line 2: the size line promises"),
    "more-than-memory": (REAL + f"{10**14} {10**14} 1\n1 1 1\n", "a, line 2: a matrix of"),
    "huge-triplet": (f"1 1 1.0\n{10**14} 1 1.0\n", "a, line 2: a matrix of"),
    "short-after-size-line": ("2 2 3\n1 1 1.5\n2 1 0.5\n", "a, line 1: this looks like a size line"),
    "ambiguous-table": ("1 0 0.1\n0 2 0\n0 0 3\n", "a, line 1: this may be triplets"),
    "empty": ("", "a: the file is empty"),
    "only-words": ("hello there\n", "a, line 1: the file ends without any row"),
    "projected": ("Welcome to OpenCAP: a program\nVersion 1\n", "nhpt run projected"),
    "unknown-binary": (b"\x01\x00\x00\x00\x02\x03", "a: the content is in none of the known formats"),
    "gzip-cut": (gzip.compress(market(model()[0]).encode())[:-20], "a: the gzip stream is damaged"),
    "gzip-binary": (gzip.compress(BINARY["npy"](np.eye(2))), "a: only text is read through gzip"),
    "pickle": (written(lambda f: np.save(f, np.array([None]))), "a holds pickled Python objects"),
    "npy-cut": (BINARY["npy"](np.eye(2))[:-8], "a: the header promises 32 bytes"),
    "npy-nan": (BINARY["npy"](np.full((2, 2), np.nan)), "a contains NaN"),
    "npy-text": (BINARY["npy"](np.array([["x"]])), "a must hold numbers"),
    "npy-cube": (BINARY["npy"](np.ones((2, 2, 2))), "a must be a square matrix"),
    "several": (npz(one=np.eye(2), two=np.eye(2)), "a holds several matrices: choose from 'one', 'two'"),
    "csr-index": (csr([0, 2], [0, 1, 2]), "a: the index 2 is outside 0 to 1"),
    "csr-negative": (csr([0, -1], [0, 1, 2]), "a: the index -1 is outside"),
    "csr-wraps": (csr([0, 2**32 + 1], [0, 1, 2]), "a: the index 4294967297 is outside"),
    "csr-pointers": (csr([0, 1], [0, 3, 2]), "a: the pointers must rise"),
    "fill-value": (
        npz(coords=[[0], [0]], data=[1.0], shape=(2, 2), fill_value=1.0),
        "a has the fill value 1",
    ),
    "hdf5-unwritten": (
        hdf5(lambda f: f.create_dataset("H", (10**6, 10**6), float, chunks=True)),
        "no numbers",
    ),
    "hdf5-cut": (DIALECTS["hdf5"](np.eye(2))[:-8], "a: the HDF5 file is damaged"),
    "matlab-cut": (BINARY["matlab"](np.eye(2))[:-8], "a: the MATLAB file is damaged"),
    "petsc-cut": (petsc(np.eye(2))[:-4], "a: the size of the PETSc file"),
    "sizes": (BINARY["npy"](np.eye(3)), "the sizes differ: a is 3 × 3 and b is 2"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_gives_one_line(case, file, registry):
    content, message = BAD[case]
    with pytest.raises(InputError) as caught:
        read_matrices(file(content), file("0.5\n1.5\n", "b"), registry=registry)
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_sizes_beyond_memory_are_refused_before_reading(file, registry, monkeypatch):
    monkeypatch.setattr("nhpt_core.text.limits.memory_limit", lambda: 100_000)
    for dialect in ("npy", "npz", "hdf5-chunked", "matlab-compressed", "petsc-dense", "market-array"):
        with pytest.raises(InputError, match="GB of memory"):
            read_matrix(file(DIALECTS[dialect](np.eye(120))), registry=registry)


@pytest.mark.parametrize(
    "content",
    [
        lambda h, w: npz(h=h, w=w, other=np.ones(3)),
        lambda h, w: hdf5(lambda f: (f.create_dataset("H", data=h), csr_group(f, w, "W"))),
        lambda h, w: written(lambda f: scipy.io.savemat(f, {"H": h, "W": sp.csc_array(w)})),
        lambda h, w: petsc(h) + petsc(w),
    ],
    ids=["npz", "hdf5", "matlab", "petsc"],
)
def test_both_matrices_in_one_file(content, file, registry):
    h, w = model()
    name = file(content(h, w), "odd:name")
    for arguments in ([name], [f"{name}:H", f"{name}:W"]):
        provider = read_matrices(*arguments, registry=registry)
        np.testing.assert_array_equal([dense(provider.h), dense(provider.w)], [h, w])
    with pytest.raises(InputError, match="no matrix called 'X': choose from"):
        read_matrices(f"{name}:X", registry=registry)


@pytest.mark.parametrize(
    "content",
    [
        lambda v: "".join(f"{x}\n" for x in v),
        lambda v: "".join(f"{x:g}\n".replace(".", ",") for x in v),
        lambda v: ",".join(map(str, v)),
        lambda v: written(lambda f: scipy.io.mmwrite(f, v[:, None])),
        lambda v: written(lambda f: scipy.io.mmwrite(f, sp.coo_array(v[:, None]))),
        lambda v: written(lambda f: scipy.io.savemat(f, {"w": v})),
        lambda v: struct.pack(f">2i{len(v)}d", 1211214, len(v), *v),
        BINARY["npy"],
        DIALECTS["hdf5"],
    ],
)
def test_a_vector_is_a_diagonal_cap(content, file, registry):
    diagonal = np.arange(12) / 4
    provider = read_matrices(file(market(model()[0])), file(content(diagonal), "b"), registry=registry)
    np.testing.assert_array_equal(dense(provider.w), np.diag(diagonal))


def test_files_written_by_matlab_itself(registry):
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    kinds = ("matrix", "complex", "sparse", "sparsecomplex", "double")
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_[67]*.mat")]
    if not paths:
        pytest.skip("scipy was installed without its test files")
    for path in paths:
        expected = dense(scipy.io.loadmat(path)[path.name.partition("_")[0]]).squeeze()
        np.testing.assert_array_equal(dense(read_matrix(path, registry=registry).matrix), expected)


def test_a_plugin_file_adds_a_format(file):
    plugin = """
import numpy as np
from nhpt_core import hookimpl
from nhpt_core.text import MatrixData

class Diagonal:
    def detect(self, head):
        return head.startswith(b"DIAGONAL")
    def read(self, request):
        return MatrixData(np.diag([float(word) for word in request.path.read_text().split()[1:]]))

@hookimpl
def nhpt_formats():
    return {"diagonal": Diagonal}
"""
    registry = Registry([file(plugin, "plugin.py")])
    provider = read_matrices(file("DIAGONAL 1 2"), file("0.0\n1.0\n", "b"), registry=registry)
    np.testing.assert_array_equal(provider.h, np.diag([1, 2]))
