"""What is inferred, what is doubted, and the options that overrule both."""

import numpy as np
import pytest
import scipy.linalg

from matrix.dialects import BINARY, market, model, table, triplets
from nhpt_core import InputError
from nhpt_core.arrays import dense
from nhpt_matrix import read_matrices

H, W = model()
npy = BINARY["npy"]


@pytest.fixture
def read(file, registry):
    return lambda h, w, **options: read_matrices(file(h), file(w, "b"), registry=registry, **options)


@pytest.mark.parametrize("base", [0, 1])
def test_a_cap_on_inner_functions_counts_like_the_hamiltonian(base, read):
    provider = read(triplets(H, base), "5 5 0.5\n")
    assert np.flatnonzero(provider.w.diagonal()).tolist() == [5 - base]
    assert all(f"counted from {base}, one triangle mirrored" in note for note in provider.info.notes)


def test_a_cap_whose_base_nothing_shows_is_refused(read):
    with pytest.raises(InputError, match="--index-base"):
        read(npy(H), "5 5 0.5\n")
    assert read(npy(H), "5 5 0.5\n", index_base=0).w[5, 5] == 0.5


def test_each_file_may_have_its_own_base(read):
    np.testing.assert_array_equal(dense(read(triplets(H, 0), triplets(W, 1)).w), W)


def test_triangles_and_layout_can_be_overruled(read):
    mixed = "1 1 1.0\n2 2 2.0\n3 3 3.0\n2 1 0.5\n2 3 0.25\n"
    with pytest.raises(InputError, match="line 4: the matrix is not symmetric"):
        read(mixed, npy(np.ones(3)))
    assert read(mixed, npy(np.ones(3)), triangles="one").h[2, 1] == 0.25
    with pytest.raises(InputError, match="not symmetric"):
        read(triplets(H), npy(W), triangles="both")
    either = "1 1 2\n1 2 3\n2 3 5\n"
    assert read(either, npy(np.ones(3))).h[2, 2] == 5
    assert read(either, npy(np.ones(3)), layout="triplets").h[2, 1] == 5


def test_the_smallest_list_of_triplets(read):
    np.testing.assert_array_equal(dense(read("1 1 1\n1 2 0.1\n2 2 2\n", "2 2 1.0\n").h), [[1, 0.1], [0.1, 2]])


@pytest.mark.parametrize("write", [npy, BINARY["npz-csr"]])
def test_one_triangle_is_mirrored_but_never_averaged(write, read):
    with pytest.raises(InputError, match="--triangles one"):
        read(write(np.triu(H)), npy(W), symmetrise=True)
    np.testing.assert_array_equal(dense(read(write(np.triu(H)), npy(W), triangles="one").h), H)


def test_symmetrise_takes_the_mean(read):
    skewed = H + 1e-3 * np.eye(12, k=1)
    provider = read(table(skewed), npy(W), symmetrise=True)
    np.testing.assert_array_equal(provider.h, (skewed + skewed.T) / 2)
    assert "differed by up to 0.001" in provider.info.notes[1]


def test_the_sign_of_the_cap(read):
    with pytest.raises(InputError, match=r"b is negative.*H − iηW.*--flip-cap"):
        read(npy(H), npy(-W))
    with pytest.raises(InputError, match="leave out --flip-cap"):
        read(npy(H), npy(W), flip_cap=True)
    with pytest.raises(InputError, match="b is imaginary"):
        read(npy(H), npy(-1j * W))
    np.testing.assert_array_equal(read(npy(H), npy(-W), flip_cap=True).w, W)


def test_doubts_are_warnings(read, file, registry):
    positive = H + 5 * np.eye(12)
    assert "b is zero" in read(npy(H), npy(0 * W)).info.warnings[0]
    assert "look swapped" in read(npy(W), npy(H)).info.warnings[-1]
    assert "look swapped" in read(npy(W), npy(positive)).info.warnings[-1]
    misnamed = read_matrices(
        file(npy(W + np.eye(12)), "W.npy"), file(npy(positive), "H.npy"), registry=registry
    )
    assert "look swapped" in misnamed.info.warnings[0]
    with pytest.raises(InputError, match="swapped"):
        read(npy(W), npy(H - 100 * np.eye(12)))
    with pytest.raises(InputError, match="swapped"):
        read(npy(W.diagonal()), npy(H))


def test_labels(read, file):
    names = [f"2σ {index}" for index in range(12)]
    provider = read(npy(H), npy(W), labels=file("# names\n" + "\n".join(names), "names"))
    assert provider.names(np.array([3, 0])) == ["2σ 3", "2σ 0"]
    with pytest.raises(InputError, match="names, line 11: the file ends after 11 labels"):
        read(npy(H), npy(W), labels=file("\n".join(names[1:]), "names"))


def eigenvalues(h, w, overlap=None):
    return np.sort_complex(scipy.linalg.eigvals(h - 0.1j * w, overlap))


def test_an_overlap_gives_the_generalised_eigenvalues(read, file):
    basis = (np.eye(12) + 0.1 * np.random.default_rng(0).standard_normal((12, 12))) * np.geomspace(
        1e-3, 1e3, 12
    )
    h, w, s = (basis.T @ matrix @ basis for matrix in (H, W, np.eye(12)))
    provider = read(market(h), npy(w), overlap=file(npy(s), "s"))
    np.testing.assert_allclose(eigenvalues(provider.h, provider.w), eigenvalues(H, W), atol=1e-11)


def test_dependent_functions_are_removed_and_reported(read, file):
    basis = np.hstack([np.eye(12)[:, :1], np.eye(12)])
    basis[1, 0] = 1e-6
    h, w, s = (basis.T @ matrix @ basis for matrix in (H, W, np.eye(12)))
    provider = read(npy(h), npy(w), overlap=file(npy(s), "s"))
    np.testing.assert_allclose(eigenvalues(provider.h, provider.w), eigenvalues(H, W), atol=1e-11)
    np.testing.assert_allclose(provider.h.diagonal(), H.diagonal(), atol=1e-6)
    assert "removed 1 below 1e-07" in provider.info.notes[-1]
    assert provider.names(np.array([11])) == ["12"]


@pytest.mark.parametrize(
    ("overlap", "message"),
    [
        (H, "diagonal element 0"),
        (2 * np.ones((12, 12)) - np.eye(12), "eigenvalue"),
        (np.eye(3), "sizes differ"),
    ],
)
def test_a_bad_overlap(overlap, message, read, file):
    with pytest.raises(InputError, match=message):
        read(npy(H), npy(W), overlap=file(npy(overlap), "s"))
