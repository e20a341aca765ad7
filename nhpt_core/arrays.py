"""Array types, and products that keep real matrices in real arithmetic."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

__all__ = ["Array", "Labels", "Matrix", "dense", "dot", "multiply", "squared_norms"]

Array: TypeAlias = NDArray[Any]
# The first axis runs over basis functions: indices for a matrix, bit strings for determinants.
Labels: TypeAlias = NDArray[Any]
# A numpy array or a scipy sparse array; scipy has no common static type for the two.
Matrix: TypeAlias = Any

# Multiplications, below which loading the compiled sparse product would take longer than it saves.
_WORTH_A_KERNEL = 2e7


def dense(matrix: Matrix) -> Array:
    """A small block as a numpy array."""
    return np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)


def real_columns(vectors: Array) -> Array:
    """Complex columns as pairs of real ones, each real part before its imaginary part."""
    return np.ascontiguousarray(vectors, dtype=complex).view(float)


def multiply(matrix: Matrix, vectors: Array) -> Array:
    """matrix @ vectors, for columns of vectors, without making a real matrix complex."""
    if vectors.dtype.kind == "c" and matrix.dtype.kind != "c":
        return np.ascontiguousarray(matrix @ real_columns(vectors)).view(complex)
    return np.asarray(matrix @ vectors)


def dot(left: Array, right: Array) -> Array:
    """The bilinear product of each column with its partner: no complex conjugation."""
    return np.asarray(np.einsum("ij,ij->j", left, right))


def squared_norms(vectors: Array) -> Array:
    """Σ|x|² of each column."""
    pairs = real_columns(vectors)
    sums = dot(pairs, pairs)
    return np.asarray(sums[::2] + sums[1::2])


def times_columns(matrix: Matrix, vectors: Array) -> Array:
    """A symmetric matrix times a few real columns, as fast as its storage allows."""
    if isinstance(matrix, np.ndarray):
        # BLAS is faster with the thin factor on the left.
        return np.asarray((vectors.T @ matrix).T)
    if matrix.format == "csr" and matrix.dtype == float and matrix.nnz * vectors.shape[1] > _WORTH_A_KERNEL:
        from nhpt_core.sparse_product import csr_times_columns

        return csr_times_columns(matrix, vectors)
    return np.asarray(matrix @ vectors)
