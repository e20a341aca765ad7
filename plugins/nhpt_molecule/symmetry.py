"""Whether integrals obey the irreps that their orbitals are said to have."""

from collections.abc import Iterator

import numpy as np

from nhpt_core.arrays import Array

# A forbidden integral of this size changes an energy by about its square.
TOLERANCE = 1e-7


def _forbidden(values: Array, irreps: Array) -> Iterator[tuple[Array, Array]]:
    """Views of a matrix or of 8-fold packed integrals, each with a mask of what symmetry forbids."""
    products = irreps[:, None] ^ irreps
    if values.ndim == 2:
        yield values, products != 0
        return
    pairs = products[np.tril_indices(len(irreps))].astype(np.int8)
    for pair, irrep in enumerate(pairs):
        start = pair * (pair + 1) // 2
        yield values[start : start + pair + 1], pairs[: pair + 1] != irrep


def obeys(values: Array, irreps: Array) -> bool:
    """For a matrix between orbitals, or for 8-fold packed two-electron integrals."""
    return all(np.abs(part[mask]).max(initial=0) <= TOLERANCE for part, mask in _forbidden(values, irreps))


def clear_forbidden(values: Array, irreps: Array) -> None:
    """Set to zero, in place, the rounding errors where symmetry allows nothing."""
    for part, mask in _forbidden(values, irreps):
        part[mask] = 0
