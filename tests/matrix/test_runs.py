"""Files through the command line."""

import numpy as np
import pytest

from matrix.bad_files import BAD
from matrix.dialects import DIALECTS, model
from nhpt_core import HARTREE_IN_EV, MatrixProvider, find_resonances
from nhpt_core.arrays import dense
from nhpt_core.cli import main
from nhpt_core.text import read_matrix
from nhpt_matrix import read_projected

SERIES = ("--references", 6, "--order", 4, "--eta", 0.1, "--near", 1.5)
N2 = ("--zero", -109.36195558)


def energy(result):
    return complex(result["resonances"][0]["position"], -result["resonances"][0]["width"] / 2)


@pytest.fixture(scope="module")
def expected():
    provider = MatrixProvider(*model())
    return find_resonances(provider, references=6, order=4, eta=0.1, near=1.5).resonances[0].energy


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_energy(dialect, expected, file, run):
    files = [file(DIALECTS[dialect](matrix), name) for matrix, name in zip(model(), "ab", strict=True)]
    for stream in ("never", "always") if dialect.startswith(("npy", "hdf5", "matlab-73")) else ("auto",):
        status, result = run("matrix", *files, *SERIES, "--stream", stream)
        assert status == 0
        assert abs(energy(result) - expected) < 1e-12


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_gives_one_line_and_status_2(case, file, run):
    content, message = BAD[case]
    status, error = run("matrix", file(content), file("0.5\n1.5\n", "b"))
    assert (status, len(error.splitlines())) == (2, 1)
    assert message in error


def test_a_run_names_functions_and_reads_an_export(expected, file, run, capsys):
    files = [file(DIALECTS["market"](matrix), name) for matrix, name in zip(model(), "ab", strict=True)]
    assert main(["export", "matrix", *files, "--to", "pair.h5"]) == 0
    capsys.readouterr()
    names = file("\n".join(f"config-{index}" for index in range(12)), "names")
    _, result = run("matrix", "pair.h5", *SERIES, "--labels", names)
    assert abs(energy(result) - expected) < 1e-12
    assert "config-4" in str(result["resonances"][0])


@pytest.mark.parametrize(
    ("name", "options", "minima"),
    [
        ("n2_opencap", N2, [(2.6374, 0.3918), (2.5008, 0.4341), (2.8549, 0.8996)]),
        ("qchem_eomcc", (*N2, "--irrep", "B2g"), [(2.6484, 0.4428), (2.5156, 0.4309)]),
        ("qchem_adc", ("--onset", 3000), [(2.3889, 0.3623), (2.5096, 0.3875)]),
    ],
)
def test_public_projected_outputs(name, options, minima, sample_data, run):
    _, result = run("projected", sample_data / "projected" / f"{name}.out", *options)
    first = result["resonances"][0]
    found = [(point["position"], point["width"]) for point in (first, *first["other_minima"])]
    # The expected values have four decimals, and come from the nearest point of a fine grid of η.
    np.testing.assert_allclose(np.array(found) * HARTREE_IN_EV, minima, atol=3e-4, rtol=0)


def test_the_total_block_of_a_public_output_holds_the_irreps(sample_data):
    total, b2g = (
        read_projected(sample_data / "projected/qchem_eomcc.out", irrep=name) for name in ("total", "B2g")
    )
    np.testing.assert_array_equal(total.w[5:, 5:], b2g.w)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("young1c", "not symmetric"),
        ("cholmod_hermitian", "Hermitian"),
        ("can_24_pattern", "no values"),
        ("nist_freeformat", "not symmetric"),
    ],
)
def test_public_matrices_that_are_refused(name, cause, sample_data, run):
    status, error = run("matrix", *[sample_data / "matrices" / f"{name}.mtx"] * 2)
    assert status == 2
    assert cause in error


def test_public_matrices(sample_data, registry, file, run):
    def read(name):
        return read_matrix(sample_data / "matrices" / name, registry=registry).matrix

    assert (read("nist_freeformat.mtx").shape, read("nist_freeformat.mtx").nnz) == ((5, 5), 8)
    assert (read("LFAT5.mtx").shape, np.count_nonzero(np.tril(dense(read("LFAT5.mtx"))))) == ((14, 14), 30)
    assert read("array_symmetric.mtx").tolist() == [[1, 22, 33], [22, 2, 44], [33, 44, 3]]
    rows, columns, real, imaginary = np.loadtxt(sample_data / "matrices/qc324.txt.gz", unpack=True)
    np.testing.assert_array_equal(
        read("qc324.txt.gz")[rows.astype(int), columns.astype(int)], real + 1j * imaginary
    )

    options = ("--solver", "dense", "--eta", 0.1, "--near", 0)
    _, result = run("matrix", sample_data / "matrices/pts5ldd03.mtx", file("1.0\n" * 161), *options)
    assert abs(energy(result) - (9.693162213551 - 0.1j)) < 1e-11
    _, result = run("matrix", sample_data / "matrices/qc324.txt.gz", file("1.0\n" * 324), *options)
    assert np.abs(np.linalg.eigvals(dense(read("qc324.txt.gz"))) - 0.1j - energy(result)).min() < 1e-9
