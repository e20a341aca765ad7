"""A provider from a finished PySCF calculation."""

from typing import Any

import numpy as np

from nhpt_core import InputError, ProviderInfo
from nhpt_core.arrays import Array
from nhpt_molecule.determinants import DeterminantProvider
from nhpt_molecule.determinants.sector import symmetry_breaker
from nhpt_molecule.integrals import Integrals
from nhpt_molecule.point_group import IRREPS
from nhpt_molecule.transform import one_thread, repulsion_integrals, transformed

_SUBGROUPS = {"Dooh": "D2h", "SO3": "D2h", "Coov": "C2v"}


def from_pyscf(
    method: Any,
    cap: Any = None,
    *,
    charge: int = -1,
    frozen: int = 0,
    irrep: str | None = None,
    multiplicity: int | None = None,
    active: tuple[int, int] | None = None,
    screening: float | None = None,
) -> DeterminantProvider:
    """Determinants in the orbitals of a restricted mean-field, CASCI or CASSCF object.

    `cap` is W between the atomic orbitals, and `charge` that of the resonance. If the object's molecule has
    another charge, it is the default zero. A CAS object's active space, with the extra electrons, is the
    default of `active`.
    """
    mol, extra = method.mol, method.mol.charge - charge
    integrals = _integrals(method, cap, frozen)
    if hasattr(method, "ncas"):
        active = active or (int(np.sum(method.nelecas)) + extra, int(method.ncas))
    irreps = integrals.irreps
    if extra and irrep is None and irreps is not None and not symmetry_breaker(integrals, irreps):
        raise InputError(
            f"the molecule is {mol.groupname}: give irrep, one of {', '.join(integrals.irrep_names)}"
        )
    electrons = mol.nelectron - 2 * frozen
    warnings = [] if method.converged else ["the PySCF calculation that gave the orbitals did not converge"]
    if extra and mol.spin > 1:
        warnings.append(f"the default zero has the lowest multiplicity, not the molecule's {mol.spin + 1}")
    if multiplicity is None and not extra:
        multiplicity = abs(mol.spin) + 1
    return DeterminantProvider(
        integrals,
        electrons + extra,
        multiplicity=multiplicity,
        irrep=irrep,
        active=active,
        origin_electrons=electrons if extra else None,
        screening=screening,
        info=ProviderInfo({"eta": 0.0} if cap is None else {}, warnings=tuple(warnings)),
    )


def _integrals(method: Any, cap: Any, frozen: int) -> Integrals:
    from pyscf import ao2mo

    mol, coefficients, mean_field = method.mol, _coefficients(method), getattr(method, "_scf", method)
    functions, orbitals = coefficients.shape
    if hasattr(method, "ncas"):
        closed = method.ncore
    else:
        closed = int(np.count_nonzero(method.mo_occ == 2))
        coefficients = coefficients[:, np.argsort(-method.mo_occ, kind="stable")]
    if not 0 <= frozen <= (most := min(closed, orbitals - 1)):
        raise InputError(f"frozen counts doubly occupied orbitals, from 0 to {most}: not {frozen}")
    cap = None if cap is None else _checked_cap(np.asarray(cap), functions)
    with one_thread():
        core, overlap = method.get_hcore(), mean_field.get_ovlp()
    if not np.allclose(coefficients.T @ overlap @ coefficients, np.eye(orbitals), atol=1e-7):
        raise InputError("the object's orbitals are not orthonormal: are they from another geometry?")
    irreps = _irreps(mol, coefficients, overlap)
    names = () if irreps is None else IRREPS[_SUBGROUPS.get(mol.groupname, mol.groupname)]
    # A model Hamiltonian has its repulsion only here.
    stored = getattr(mean_field, "_eri", None)
    repulsion = repulsion_integrals(mol) if stored is None else ao2mo.restore(8, stored, functions)
    return transformed(
        core,
        repulsion,
        cap,
        method.energy_nuc(),
        coefficients,
        frozen=frozen,
        irreps=irreps,
        irrep_names=names,
    )


def _coefficients(method: Any) -> Array:
    if method.mo_coeff is None:
        raise InputError("the PySCF object has no orbitals yet: call its run() first")
    coefficients = np.asarray(method.mo_coeff)
    if coefficients.ndim != 2 or len(coefficients) != (method.mol.nao or len(coefficients)):
        raise InputError(
            "the orbitals are unrestricted, and nhpt needs one set for both spins: use RHF or ROHF"
        )
    if coefficients.dtype.kind == "c":
        raise InputError("the orbitals are complex, and determinants need real ones")
    return coefficients


def _checked_cap(cap: Array, functions: int) -> Array:
    if cap.shape != (functions, functions):
        raise InputError(f"the CAP has the shape {cap.shape}, not that of {functions} atomic orbitals")
    if cap.dtype.kind not in "iuf" or not np.allclose(cap, cap.T, rtol=1e-8):
        raise InputError("the CAP must be a real symmetric matrix: W itself, without the factor −iη")
    return cap


def _irreps(mol: Any, coefficients: Array, overlap: Array) -> Array | None:
    """The irrep of each orbital in the largest abelian subgroup, or None if one of them has none."""
    if not mol.symmetry or mol.groupname == "C1":
        return None
    # For linear molecules and atoms, the last digit of PySCF's number is the irrep in the subgroup.
    numbers = np.array(mol.irrep_id) % 10
    weights = np.zeros((8, coefficients.shape[1]))
    for number, functions in zip(numbers, mol.symm_orb, strict=True):
        part = functions @ (functions.T @ coefficients)
        weights[number] += np.sum(part * (overlap @ part), axis=0)
    return np.asarray(weights.argmax(axis=0)) if np.sort(weights, axis=0)[-2].max() < 1e-14 else None
