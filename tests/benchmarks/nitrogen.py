"""N₂⁻ ²Πg in 119 functions, for the benchmarks. Run as a script, it checks the benchmark matrix."""

from pathlib import Path

import numpy as np
import scipy.sparse.linalg

from nhpt_molecule import molecule_provider

GEOMETRY = Path(__file__).parents[2] / "docs" / "examples" / "n2.xyz"
# Of the benchmark matrix, by η, from a program independent of nhpt.
EIGENVALUES = {0.003: 0.031014 - 0.001541j, 0.03: 0.034441 - 0.006698j}


def nitrogen_provider(**options):
    """The anion's determinants: 11 electrons in 117 orbitals. `origin()` is the neutral molecule."""
    settings = {"basis": "aug-cc-pVTZ", "diffuse": "3s3p3d", "box": (2.76, 2.76, 4.88), "frozen": 2}
    return molecule_provider(GEOMETRY, **settings | {"irrep": "B2g"} | options)


def nitrogen_integrals(natural=False):
    return nitrogen_provider(orbitals="natural" if natural else "canonical").integrals


def benchmark_matrix():
    """A MatrixProvider of the 11,732 determinants with one particle, or two particles and a hole."""
    return nitrogen_provider(space="2p1h")


def smallest_eigenvalue(h, w, eta):
    """The eigenvalue nearest to zero, by ARPACK on the inverse of H − iηW."""
    matrix = (h - 1j * eta * w).tocsr()
    preconditioner = scipy.sparse.diags_array(1 / matrix.diagonal())

    def solve(vector):
        return scipy.sparse.linalg.bicgstab(matrix, vector, rtol=1e-9, M=preconditioner)[0]

    inverse = scipy.sparse.linalg.LinearOperator(h.shape, solve, dtype=complex)
    start = np.eye(1, h.shape[0], dtype=complex)[0]
    return 1 / scipy.sparse.linalg.eigs(inverse, 1, v0=start, ncv=12, tol=1e-7)[0][0]


if __name__ == "__main__":
    matrix = benchmark_matrix()
    print(f"K = {matrix.size:,}; H has {matrix.h.nnz:,} elements and W {matrix.w.nnz:,}")
    for eta, expected in EIGENVALUES.items():
        found = smallest_eigenvalue(matrix.h, matrix.w, eta)
        print(f"η = {eta}: {found:.8f}, expected {expected}")
        np.testing.assert_allclose(found, expected, rtol=0, atol=7.1e-7)
