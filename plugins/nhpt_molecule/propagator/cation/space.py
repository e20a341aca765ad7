"""The orbitals in which the cation is expanded, with their integrals: the parent's, or more for the electron.

The parent is not solved again for those. They are made orthogonal to its occupied orbitals, and join its
virtual ones as eigenfunctions of the Fock operator of its density.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.stages import remembered
from nhpt_molecule.continuum.caps import Cap, with_cap
from nhpt_molecule.meanfield.fitting import half_turned
from nhpt_molecule.meanfield.orbitals import (
    LINEAR_DEPENDENCE,
    Orbitals,
    eigenfunctions,
    orthonormal_functions,
)
from nhpt_molecule.meanfield.parent import Parent
from nhpt_molecule.meanfield.relativity import core_hamiltonian
from nhpt_molecule.meanfield.tensors import Tensor, contract, members
from nhpt_molecule.propagator.cation.active import ActiveHoles
from nhpt_molecule.propagator.cation.enlarged import Enlarged, fitted
from nhpt_molecule.propagator.cation.screening import two_hole_correction

# Orbitals of other atoms are left out if the answer to the core hole has a smaller amplitude on them.
_SMALLEST_RESPONSE = 1e-3


@dataclass(frozen=True)
class Space:
    """Holes and particles with the fitted integrals B_ijQ and B_iaQ. `caps` are W and W′ − W."""

    active: ActiveHoles
    particles: Orbitals
    b_oo: Tensor
    b_ov: Tensor
    caps: tuple[Array, Array]

    @property
    def holes(self) -> Orbitals:
        return self.active.orbitals


def parent_space(parent: Parent, active: ActiveHoles) -> tuple[Space, Iterator[Array]]:
    """All of the parent's orbitals. With them comes (jk|ab), for one j after the other."""
    b_oo, b_ov, b_vv = map(parent.factors.tensor, ("oo", "ov", "vv"))
    holes, particles = members(parent.holes.irreps), members(parent.particles.irreps)

    def coulomb() -> Iterator[Array]:
        for irrep, own in holes.items():
            for j in range(len(own)):
                dense = np.zeros((len(parent.holes), *parent.cap.shape))
                blocks = contract("jkQ,abQ->jkab", b_oo.part(irrep, slice(j, j + 1)), b_vv).blocks
                for (_, k, a, b), block in blocks.items():
                    dense[np.ix_(holes[k], particles[a], particles[b])] = block[0]
                yield dense

    return Space(active, parent.particles, b_oo, b_ov, (parent.cap, parent.later_cap - parent.cap)), coulomb()


def enlarged_space(
    parent: Parent, active: ActiveHoles, enlarged: Enlarged, cap: Cap
) -> tuple[Space, Iterator[Array], Array]:
    """As `parent_space`, for a basis that holds the parent's. The dication's correction comes last."""
    from pyscf import lib

    mol, holes = enlarged.mol, active.orbitals
    identity = parent.holes, parent.core, holes, enlarged.identity, active.atom
    stage = "the electron's functions" + ("" if active.atom is None else f" on atom {active.atom + 1}")
    found = remembered(stage, identity, lambda: _enlarged(parent, active, enlarged))
    particles = Orbitals(found["particles"], found["energies"], found["irreps"], 0 * found["energies"])
    b_oo, b_ov = (
        _blocks(found[name], holes.irreps, own.irreps, found["fits"])
        for name, own in (("oo", holes), ("ov", particles))
    )
    with_it = with_cap(replace(parent, mol=mol, particles=particles), cap)
    space = Space(active, particles, b_oo, b_ov, (with_it.cap, with_it.later_cap - with_it.cap))
    pairs = lib.square_mat_in_trilu_indices(len(holes))
    coulomb = (lib.unpack_tril(found["coulomb"][own]) for own in pairs)
    return space, coulomb, found["correction"]


def _blocks(factors: Array, rows: Array, columns: Array, fits: Array) -> Tensor:
    """B_pqQ, from B_Qpq and the irreps of its indices."""
    own, dense = members(fits), factors.transpose(1, 2, 0)
    pairs = product(members(rows).items(), members(columns).items())
    return Tensor(
        {
            (p, q, p ^ q): np.ascontiguousarray(dense[np.ix_(left, right, own[p ^ q])])
            for (p, left), (q, right) in pairs
            if p ^ q in own
        }
    )


def _enlarged(parent: Parent, active: ActiveHoles, enlarged: Enlarged) -> dict[str, Array]:
    from pyscf import gto, lib
    from scipy.linalg import null_space
    from scipy.linalg.blas import dgemm

    mol, holes, count = enlarged.mol, active.orbitals, len(active.orbitals)
    turn = np.hstack([holes.coefficients, null_space(holes.coefficients.T)])
    filled = np.hstack([parent.holes.coefficients @ turn, parent.core.coefficients])
    # Each of the parent's functions is among the new ones.
    occupied, places = np.zeros((mol.nao, filled.shape[1])), gto.intor_cross("int1e_ovlp", mol, parent.mol)
    np.add.at(occupied, places.argmax(axis=0), filled)
    adapted = parent.frame.group.adapted_functions if active.atom is None else lambda own: [np.eye(own.nao)]
    fits, fit_irreps = enlarged.fits(adapted(enlarged.fitting))

    # The densities jk, and the whole one, are fitted first. So (P|μν) need never be stored.
    b_oo = np.concatenate([half_turned(own, filled) @ filled for _, own in enlarged.integrals(parent.mol)])
    b_oo = fitted(fits, b_oo)
    densities = fits @ np.column_stack([2 * np.einsum("Qii->Q", b_oo), b_oo[:, *np.tril_indices(count)]])
    potentials = np.zeros((densities.shape[1], enlarged.pairs))
    half = np.empty((len(fits), *occupied.shape[::-1]))
    for some, packed in enlarged.integrals(mol):
        half[some] = half_turned(packed, occupied)
        dgemm(1.0, packed.T, densities[some], 1.0, potentials.T, overwrite_c=True)
    half = fitted(fits, half)
    rows = half.reshape(-1, mol.nao)
    fock = core_hamiltonian(mol) + lib.unpack_tril(potentials[0]) - rows.T @ rows

    overlap = mol.intor("int1e_ovlp")
    outside = np.eye(mol.nao) - occupied @ occupied.T @ overlap
    functions, irreps = orthonormal_functions(outside.T @ overlap @ outside, adapted(mol))
    particles = _canonical(fock, outside @ functions, irreps)
    b_oo, b_ov = b_oo[:, :count, :count], half[:, :count] @ particles.coefficients
    del half, rows
    tensors = _blocks(b_oo, holes.irreps, holes.irreps, fit_irreps)
    correction = two_hole_correction(
        holes, particles, tensors, _blocks(b_ov, holes.irreps, particles.irreps, fit_irreps)
    )
    if active.atom is not None:
        own = overlap[:, slice(*mol.aoslice_by_atom()[active.atom, 2:])]
        near = _near(particles, own, holes, np.einsum("Qii->Qi", b_oo)[:, active.is_core].mean(axis=1), b_ov)
        kept = _canonical(fock, particles.coefficients @ near, np.zeros(near.shape[1], dtype=int))
        particles, b_ov = kept, b_ov @ (particles.coefficients.T @ overlap @ kept.coefficients)
    vectors = particles.coefficients
    coulomb = np.empty((len(potentials) - 1, len(particles) * (len(particles) + 1) // 2))
    for at, row in enumerate(coulomb, 1):
        row[:] = (half_turned(potentials[at : at + 1], vectors)[0] @ vectors)[
            np.tri(len(particles), dtype=bool)
        ]
    return {
        "particles": vectors,
        "energies": particles.energies,
        "irreps": particles.irreps,
        "fits": fit_irreps,
        "oo": b_oo,
        "ov": b_ov,
        "coulomb": coulomb,
        "correction": correction,
    }


def _canonical(fock: Array, functions: Array, irreps: Array) -> Orbitals:
    """By irrep, and then by energy."""
    energies, coefficients, irreps = eigenfunctions(functions.T @ fock @ functions, functions, irreps)
    return Orbitals(coefficients, energies, irreps, 0 * energies)[np.argsort(irreps, kind="stable")]


def _near(particles: Orbitals, overlaps: Array, holes: Orbitals, density: Array, b_ov: Array) -> Array:
    """The particles that a core hole needs, as orthonormal columns over all of them.

    Its atom's functions, which have these `overlaps` with the AOs, carry the electron. The others are the
    natural orbitals of the first-order answer to the hole's fitted `density`, which screens it.
    """
    on_atom, sizes, _ = np.linalg.svd(particles.coefficients.T @ overlaps, full_matrices=False)
    on_atom = on_atom[:, sizes**2 > LINEAR_DEPENDENCE]
    response = np.tensordot(density, b_ov, 1).T / np.subtract.outer(particles.energies, holes.energies)
    others, sizes, _ = np.linalg.svd(response - on_atom @ (on_atom.T @ response), full_matrices=False)
    return np.hstack([on_atom, others[:, sizes > _SMALLEST_RESPONSE]])
