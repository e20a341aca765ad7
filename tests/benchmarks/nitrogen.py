"""N₂⁻ ²Πg in 119 functions: the molecule of the benchmarks."""

from pathlib import Path

import numpy as np

from nhpt_molecule.molecule import Molecule

GEOMETRY = Path(__file__).parents[2] / "docs" / "examples" / "n2.xyz"


def nitrogen_integrals(natural=False):
    """117 orbitals outside the two frozen ones, for 10 electrons in N₂ and 11 in the anion."""
    molecule = Molecule(
        ["N", "N"], np.loadtxt(GEOMETRY, skiprows=2, usecols=(1, 2, 3)), "aug-cc-pVTZ", diffuse="3s3p3d"
    )
    return molecule.solve(box=(2.76, 2.76, 4.88), frozen=2, natural=natural).integrals
