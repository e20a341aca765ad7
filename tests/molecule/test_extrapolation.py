"""Selected CI of an anion and its neutral molecule, extrapolated, against PySCF's full CI."""

import numpy as np
import pytest
import scipy.sparse.linalg
from pyscf import ao2mo, fci, gto, scf

from nhpt_core import converge, find_resonances
from nhpt_molecule import box_cap, from_pyscf

ETA = 0.01


@pytest.fixture(scope="module")
def system():
    atoms = "H 0.4 0 1; H -0.4 0 1; H 0.45 0 -1; H -0.45 0 -1"
    mol = gto.M(atom=atoms, basis="6-31++G", symmetry="C2v", verbose=0)
    return scf.RHF(mol).run(conv_tol=1e-12), box_cap(mol, (3.0, 2.5, 4.0))


def full_ci(mean_field, cap, electrons, start):
    """The eigenvalue of H − iηW that inverse iteration finds from the energy and vector `start`."""
    orbitals = mean_field.mo_coeff
    count = orbitals.shape[1]
    h, w = (orbitals.T @ matrix @ orbitals for matrix in (mean_field.get_hcore(), cap))
    repulsion = ao2mo.full(mean_field.mol, orbitals)
    operator = fci.direct_spin1.absorb_h1e(h, repulsion, count, electrons, 0.5)
    diagonal = fci.direct_spin1.make_hdiag(h, repulsion, count, electrons)
    shift = start.energy - mean_field.energy_nuc()

    def shifted(vector):
        parts = [np.ascontiguousarray(part) for part in (vector.real, vector.imag)]
        h_real, h_imaginary = (
            fci.direct_spin1.contract_2e(operator, x, count, electrons).ravel() for x in parts
        )
        w_real, w_imaginary = (fci.direct_spin1.contract_1e(w, x, count, electrons).ravel() for x in parts)
        return h_real + 1j * h_imaginary - 1j * ETA * (w_real + 1j * w_imaginary) - shift * vector

    alpha, beta = (
        fci.cistring.strs2addr(count, own, strings.astype(np.int64))
        for own, strings in zip(electrons, start.wave_function.labels.T, strict=True)
    )
    vector = np.zeros(len(diagonal), dtype=complex)
    vector[alpha * fci.cistring.num_strings(count, electrons[1]) + beta] = start.wave_function.coefficients
    matrix = scipy.sparse.linalg.LinearOperator((len(vector),) * 2, shifted, dtype=complex)
    scaling = scipy.sparse.diags_array(1 / (diagonal - shift + 0.1))
    for _ in range(2):
        vector = scipy.sparse.linalg.gmres(matrix, vector, M=scaling, rtol=1e-7, restart=200, maxiter=2)[0]
        vector /= np.sqrt(vector @ vector)
    change = vector @ shifted(vector)
    assert np.linalg.norm(shifted(vector) - change * vector) < 1e-4
    return start.energy + change


def test_the_extrapolated_energy_agrees_with_full_ci_and_both_systems_are_converged_alike(system):
    # Whether the odd orbitals are called B1 or B2 depends on how PySCF turns the molecule.
    (odd,) = set(system[0].mol.irrep_name) - {"A1"}
    provider = from_pyscf(*system, irrep=odd)
    study = converge(provider, references=[60, 120, 240, 480, 960], eta=ETA)
    options = {"eta": ETA, "zero": 0, "order": 0, "references": 960, "wave_functions": True}
    anion = find_resonances(provider, **options).resonances[0]
    neutral = find_resonances(provider.origin(), **options | {"eta": 0}).resonances[0]
    exact = full_ci(*system, (3, 2), anion) - full_ci(*system, (2, 2), neutral)
    limit = study.extrapolated
    assert abs(limit.position - exact.real) <= limit.position_uncertainty < 1e-3
    assert abs(limit.width + 2 * exact.imag) <= limit.width_uncertainty < 1e-3
    for step in study.steps[1:]:
        assert abs(step.origin_second_order) == pytest.approx(abs(step.second_order), rel=0.2)
        assert abs(step.energy - exact) <= step.error
