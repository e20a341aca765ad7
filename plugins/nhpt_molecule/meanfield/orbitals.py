"""Restricted Hartree-Fock orbitals that are the same in every run, signs and degenerate sets included."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from nhpt_core import ConvergenceError, InputError
from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.relativity import core_hamiltonian

# Rounding errors in (pq|rs) grow as the inverse square of the overlap's smallest eigenvalue.
LINEAR_DEPENDENCE = 1e-6
DEGENERATE = 1e-8
_GRADIENT = 1e-13
# Rounding can stop the gradient above _GRADIENT; this is the most that is then accepted.
_GRADIENT_FLOOR = 1e-9
_CYCLES = 200
_HISTORY = 10
_UNKNOWN_CORE = (RuntimeError, LookupError, ValueError, AssertionError)


@dataclass(frozen=True)
class Orbitals:
    """Molecular orbitals: columns of AO coefficients, with their energies, irreps and occupations."""

    coefficients: Array
    energies: Array
    irreps: Array
    occupations: Array

    def __getitem__(self, chosen: Any) -> "Orbitals":
        return Orbitals(
            self.coefficients[:, chosen], self.energies[chosen], self.irreps[chosen], self.occupations[chosen]
        )

    def __len__(self) -> int:
        return len(self.energies)


@dataclass(frozen=True)
class MeanField:
    """A Hartree-Fock solution. `open_shell`: it fills only a part of a degenerate level."""

    orbitals: Orbitals
    energy: float
    open_shell: bool


def orthonormal_functions(
    overlap: Array, adapted: list[Array], smallest: float = LINEAR_DEPENDENCE
) -> tuple[Array, Array]:
    """Orthonormal columns without the nearly dependent combinations, and the irrep of each."""
    blocks = []
    for functions in adapted:
        values, vectors = np.linalg.eigh(functions.T @ overlap @ functions)
        kept = values > smallest
        blocks.append(functions @ vectors[:, kept] / np.sqrt(values[kept]))
    return np.hstack(blocks), np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])


def dependence_notes(dropped: int) -> list[str]:
    note = (
        f"{dropped} nearly dependent combinations of functions are left out "
        f"(overlap eigenvalues below {LINEAR_DEPENDENCE:g})"
    )
    return [note] if dropped else []


def check_frozen(orbitals: Orbitals, frozen: int) -> None:
    if frozen == len(orbitals):
        raise InputError(f"--frozen {frozen} leaves no orbitals")
    if frozen and orbitals.energies[frozen] - orbitals.energies[frozen - 1] < DEGENERATE:
        raise InputError(f"--frozen {frozen} would freeze only part of a degenerate level")


def eigenfunctions(operator: Array, functions: Array, irreps: Array) -> tuple[Array, Array, Array]:
    """Rising eigenvalues, AO coefficients and irreps of an operator given between orthonormal `functions`."""
    values, columns = np.empty(len(irreps)), np.empty_like(functions)
    # Any fixed weights without a pattern will do to choose within a degenerate set, and to choose signs.
    weights = np.sin(np.arange(1, len(functions) + 1) ** 2.0)
    for irrep in np.unique(irreps):
        (members,) = np.nonzero(irreps == irrep)
        values[members], vectors = np.linalg.eigh(operator[np.ix_(members, members)])
        columns[:, members] = functions[:, members] @ vectors
        levels = _levels(values[members])
        for level in np.flatnonzero(np.bincount(levels) > 1):
            equal = columns[:, members[levels == level]]
            columns[:, members[levels == level]] = equal @ np.linalg.eigh(equal.T * weights @ equal)[1]
    columns *= np.where(weights @ columns < 0, -1, 1)
    order = np.argsort(values, kind="stable")
    order = order[np.lexsort((order, irreps[order], _levels(values[order])))]
    return values[order], columns[:, order], irreps[order]


def _levels(rising: Array) -> Array:
    return np.cumsum(np.diff(rising, prepend=rising[:1]) > DEGENERATE)


def hartree_fock(
    mol: Any,
    repulsion: Array | Callable[[Array], tuple[Array, Array]],
    functions: Array,
    irreps: Array,
    goal: float = _GRADIENT,
) -> MeanField:
    """RHF, or ROHF for an odd number of electrons, in the span of orthonormal `functions`.

    `repulsion` holds the integrals, or gives the Coulomb and exchange matrices of a closed-shell density.
    PySCF builds the Fock matrices. Its own iteration stops near a gradient of 1e-8, too early for results
    that must repeat to 1e-10.
    """
    from pyscf import scf

    count = len(irreps)
    if mol.nelec[0] > count:
        raise InputError(
            f"the basis has {count} independent functions, too few for {mol.nelectron} electrons"
        )
    occupations = np.sum([np.arange(count) < electrons for electrons in mol.nelec], axis=0, dtype=float)
    method = (scf.rohf.ROHF if mol.spin else scf.hf.RHF)(mol)
    if callable(repulsion):
        method.get_jk = lambda _, density, *args, **kwargs: repulsion(density)
        method.direct_scf = False
    else:
        method._eri = repulsion
    core, overlap = core_hamiltonian(mol), method.get_ovlp()
    allowed, to_functions = irreps[:, None] == irreps, functions.T @ overlap

    def diagonalised(fock: Array) -> Orbitals:
        energies, coefficients, labels = eigenfunctions(fock, functions, irreps)
        return Orbitals(coefficients, energies, labels, occupations)

    guess = method.get_fock(core, overlap, dm=_atomic_density(method))
    orbitals = start = diagonalised(functions.T @ guess @ functions)
    history: list[tuple[Array, Array]] = []
    sizes = []
    for _ in range(_CYCLES):
        density = method.make_rdm1(orbitals.coefficients, occupations)
        field = method.get_veff(mol, density)
        fock = allowed * (functions.T @ method.get_fock(core, overlap, field, density) @ functions)
        vectors = to_functions @ orbitals.coefficients
        product = fock @ (vectors * occupations) @ vectors.T
        gradient = allowed * (product - product.T)
        sizes.append(np.abs(gradient).max())
        stalled = len(sizes) > 3 and min(sizes[-3:]) > min(sizes[:-3]) / 2
        if sizes[-1] < max(goal, _GRADIENT_FLOOR if stalled else 0):
            final = diagonalised(fock)
            # A stationary point that does not fill the lowest orbitals would change in this last step.
            if np.abs(method.make_rdm1(final.coefficients, occupations) - density).max() < 1e-4:
                open_shell = _splits_a_level(start, final, overlap)
                energy = method.energy_elec(density, core, field)[0] + mol.energy_nuc()
                return MeanField(final, float(energy), open_shell)
            break
        history = [*history[1 - _HISTORY :], (fock, gradient.ravel())]
        orbitals = diagonalised(_extrapolated(history))
    raise ConvergenceError(
        f"Hartree-Fock for the neutral molecule found no ground state (gradient {sizes[-1]:.1e}): "
        "check the geometry, or converge it in PySCF and use nhpt_molecule.from_pyscf"
    )


def _atomic_density(method: Any) -> Array:
    """The starting guess. PySCF knows only the usual cores, so an atom with another starts bare."""
    from pyscf import gto, scf

    mol = method.mol
    with suppress(*_UNKNOWN_CORE):
        return np.asarray(method.init_guess_by_minao())
    density = np.zeros((mol.nao, mol.nao))
    for atom, (*_, start, stop) in enumerate(mol.aoslice_by_atom()):
        with suppress(*_UNKNOWN_CORE):
            alone = gto.M(atom=mol.atom_symbol(atom), basis=mol._basis, ecp=mol._ecp, spin=None, verbose=0)
            density[start:stop, start:stop] = scf.hf.init_guess_by_minao(alone)
    return np.array([density / 2] * 2) if mol.spin else density


def _splits_a_level(start: Orbitals, final: Orbitals, overlap: Array) -> bool:
    """Whether the solution fills unequally the partners of a level of the spherical atoms' field."""
    parts = start.coefficients.T @ overlap @ final.coefficients
    density = parts * final.occupations @ parts.T
    levels = np.split(np.arange(len(start)), np.flatnonzero(np.diff(start.energies) > 1e-5) + 1)
    return any(np.ptp(np.linalg.eigvalsh(density[np.ix_(own, own)])) > 0.5 for own in levels if len(own) > 1)


def _extrapolated(history: list[tuple[Array, Array]]) -> Array:
    """DIIS, solved on the gradients themselves: their Gram matrix would lose half of the digits."""
    focks, gradients = (np.array(column) for column in zip(*history, strict=True))
    steps = gradients[:-1] - gradients[-1]
    lengths = np.linalg.norm(steps, axis=1) + np.finfo(float).tiny
    weights = np.linalg.lstsq(steps.T / lengths, -gradients[-1], rcond=1e-10)[0] / lengths
    return np.asarray(focks[-1] + np.tensordot(weights, focks[:-1] - focks[-1], 1))
