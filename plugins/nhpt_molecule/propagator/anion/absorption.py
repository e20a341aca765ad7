"""W and W′ − W between vectors with two particles and a hole, in the few orbitals that the CAP reaches."""

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.tensors import members
from nhpt_molecule.propagator.anion.layout import Holes
from nhpt_molecule.propagator.anion.sector import AnionSector


class PairAbsorption:
    """In each irrep W = F Fᵀ, and W′ − W = F Λ Fᵀ with a diagonal Λ: a later CAP reaches nothing more.

    Eigenvalues of W under the share `weakest` of its largest are left out.
    """

    def __init__(self, sector: AnionSector, weakest: float, dtype: type) -> None:
        self._layout, (cap, change) = sector.layout, sector.caps
        self._factors: dict[int, tuple[Array, Array]] = {}
        for irrep, own in members(sector.parent.particles.irreps).items() if cap.any() else ():
            values, axes = np.linalg.eigh(cap[np.ix_(own, own)])
            kept = values > max(weakest, 1e-14) * np.abs(cap).max()
            axes, roots = axes[:, kept], np.sqrt(values[kept])
            ratios, turn = np.linalg.eigh((axes / roots).T @ change[np.ix_(own, own)] @ (axes / roots))
            self._factors[irrep] = (axes * roots @ turn).astype(dtype), ratios.astype(dtype)

    def between(self, rows: Array, holes: Holes) -> Array:
        """Both matrices, for rows in the functions of these holes."""
        matrices = np.zeros((2, len(rows), len(rows)))
        if not (self._factors and len(rows)):
            return matrices
        for (_, _, a, b), y in self._layout.unpack(rows, holes).blocks.items():
            for pairs, (factor, ratios) in ((y, self._factors[b]), (y.mT, self._factors[a])):
                absorbed = pairs @ factor
                flat = absorbed.reshape(len(rows), -1)
                matrices[0] += flat @ flat.T
                matrices[1] += (absorbed * ratios).reshape(flat.shape) @ flat.T
        return matrices
