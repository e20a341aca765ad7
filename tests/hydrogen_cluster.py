"""H₄⁻ and H₄ with a CAP: small enough for PySCF's full CI, large enough for selection to matter."""

import numpy as np
import scipy.sparse.linalg
from pyscf import ao2mo, fci, gto, scf

from nhpt_core import find_resonances
from nhpt_molecule import box_cap, from_pyscf

ETA = 0.01


def trapezium(top, bottom, height, *, odd):
    """The anion's provider, of odd or even symmetry, with the mean field and the CAP."""
    atoms = [
        ("H", (side * x / 2, 0, z / 2)) for x, z in ((top, height), (bottom, -height)) for side in (1, -1)
    ]
    mol = gto.M(atom=atoms, basis="6-31++G", symmetry="C2v", verbose=0)
    mean_field, cap = scf.RHF(mol).run(conv_tol=1e-12), box_cap(mol, (3.0, 2.5, 4.0))
    # Whether the odd orbitals are called B1 or B2 depends on how PySCF turns the molecule.
    (other,) = set(mol.irrep_name) - {"A1"}
    return from_pyscf(mean_field, cap, irrep=other if odd else "A1"), mean_field, cap


def exact_energy(provider, mean_field, cap, near):
    """The anion's full CI energy less the neutral's. nhpt only supplies the start vectors."""
    options = {"eta": ETA, "order": 0, "references": 960, "wave_functions": True}
    anion = find_resonances(provider, near=near, **options).resonances[0]
    neutral = find_resonances(provider.origin(), **options | {"eta": 0}).resonances[0]
    total = anion.energy + complex(anion.properties["zero_real"], anion.properties["zero_imaginary"])
    return full_ci(mean_field, cap, (3, 2), total, anion.wave_function) - full_ci(
        mean_field, cap, (2, 2), neutral.energy, neutral.wave_function
    )


def full_ci(mean_field, cap, electrons, energy, start):
    """The eigenvalue of H − iηW that inverse iteration finds from this energy and wave function."""
    orbitals = mean_field.mo_coeff
    count = orbitals.shape[1]
    h, w = (orbitals.T @ matrix @ orbitals for matrix in (mean_field.get_hcore(), cap))
    repulsion = ao2mo.full(mean_field.mol, orbitals)
    operator = fci.direct_spin1.absorb_h1e(h, repulsion, count, electrons, 0.5)
    diagonal = fci.direct_spin1.make_hdiag(h, repulsion, count, electrons)
    shift = energy - mean_field.energy_nuc()

    def shifted(vector):
        parts = [np.ascontiguousarray(part) for part in (vector.real, vector.imag)]
        h_real, h_imaginary = (
            fci.direct_spin1.contract_2e(operator, x, count, electrons).ravel() for x in parts
        )
        w_real, w_imaginary = (fci.direct_spin1.contract_1e(w, x, count, electrons).ravel() for x in parts)
        return h_real + 1j * h_imaginary - 1j * ETA * (w_real + 1j * w_imaginary) - shift * vector

    alpha, beta = (
        fci.cistring.strs2addr(count, own, strings.astype(np.int64))
        for own, strings in zip(electrons, start.labels.T, strict=True)
    )
    vector = np.zeros(len(diagonal), dtype=complex)
    vector[alpha * fci.cistring.num_strings(count, electrons[1]) + beta] = start.coefficients
    matrix = scipy.sparse.linalg.LinearOperator((len(vector),) * 2, shifted, dtype=complex)
    scaling = scipy.sparse.diags_array(1 / (diagonal - shift + 0.1))
    for _ in range(2):
        vector = scipy.sparse.linalg.gmres(matrix, vector, M=scaling, rtol=1e-7, restart=200, maxiter=2)[0]
        vector /= np.sqrt(vector @ vector)
    change = vector @ shifted(vector)
    assert np.linalg.norm(shifted(vector) - change * vector) < 1e-4
    return energy + change
