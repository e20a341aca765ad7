"""The energy of a hole on one atom, as the difference of two MP2 energies, each in its own orbitals.

ADC relaxes the orbitals only in part, and so leaves such a hole 1 to 2 eV too low.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nhpt_core import ConvergenceError
from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.fitting import half_turned
from nhpt_molecule.meanfield.orbitals import orthonormal_functions
from nhpt_molecule.meanfield.parent import Parent
from nhpt_molecule.meanfield.relativity import core_hamiltonian, is_relativistic
from nhpt_molecule.propagator.cation.enlarged import BATCH, Enlarged, fitted

# Second order overshoots the change in the pairs' correlation. This share of it is fitted to nine holes.
_PAIRS = 0.6
# Two electrons may fill the hole and leave. That continuum is smoothed over this share of the hole's energy.
_SMOOTHING = 0.1
_GRADIENT, _CYCLES, _LEAST_OVERLAP = 1e-4, 60, 0.8


def relaxed_hole(parent: Parent, enlarged: Enlarged, atom: int, orbital: Array) -> dict[str, Array]:
    """The hole in `orbital`, a column over the parent's functions, in a basis that is uncontracted on `atom`.

    Gives its "energy", and the part of it that is due to "relativity", which is 0 if the parent has that.
    """
    from pyscf import gto, scf

    mol, label = enlarged.mol, enlarged.mol.atom_symbol(atom)
    alone = gto.M(atom=label, basis={label: mol._basis[label]}, spin=None, verbose=0)
    core, functions = (
        core_hamiltonian(mol),
        orthonormal_functions(mol.intor("int1e_ovlp"), [np.eye(mol.nao)])[0],
    )
    factors = np.empty((enlarged.fitting.nao, enlarged.pairs))
    for some, packed in enlarged.integrals(mol):
        factors[some] = packed
    factors = fitted(enlarged.fits()[0], factors)
    field = _MeanField(core, functions, factors)

    project = field.functions.T @ gto.intor_cross("int1e_ovlp", mol, parent.mol)
    occupied = _orthonormal(project @ np.hstack([parent.core.coefficients, parent.holes.coefficients]))
    neutral = field.solved(occupied, 0)
    wanted = neutral.orbitals[:, : neutral.pairs].T @ project @ orbital
    # The hole comes last.
    turn = np.linalg.svd(wanted[:, None])[0][:, ::-1]
    ion = field.solved(neutral.orbitals[:, : neutral.pairs] @ turn, 1)
    if abs(ion.orbitals[:, ion.pairs] @ project @ orbital) < _LEAST_OVERLAP:
        raise ConvergenceError("the hole does not stay in its orbital")
    difference = ion.energy - neutral.energy
    energy = difference + field.correlation(ion, _SMOOTHING * difference) - field.correlation(neutral, 0.0)
    if mol.atom_nelec_core(atom) or is_relativistic(mol):
        return {"energy": np.array(energy), "relativity": np.array(0.0)}

    # Only the hole's own atom has functions that can follow the spin-free X2C Hamiltonian.
    own, free = slice(*mol.aoslice_by_atom()[atom, 2:]), scf.ROHF(alone)
    core[own, own] += free.sfx2c1e().get_hcore() - free.get_hcore()
    field, filled = _MeanField(core, functions, factors), neutral.pairs
    before, after = (field.solved(state.orbitals[:, :filled], state.single) for state in (neutral, ion))
    relativity = after.energy - before.energy - difference
    return {"energy": np.array(energy + relativity), "relativity": np.array(relativity)}


def _orthonormal(columns: Array) -> Array:
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left @ right)


@dataclass(frozen=True)
class _Determinant:
    """Of the `orbitals`, the first `pairs` are filled, and `single` more hold an α electron."""

    orbitals: Array
    pairs: int
    single: int
    focks: Array
    energy: float


class _MeanField:
    """Restricted Hartree-Fock without symmetry. Orbitals are columns over the orthonormal `functions`.

    The `factors` are B_Qμν for μ ≥ ν.
    """

    def __init__(self, core: Array, functions: Array, factors: Array) -> None:
        self.functions, self._core, self._factors = functions, functions.T @ core @ functions, factors

    def _halves(self, occupied: Array) -> Iterator[tuple[Array, Array]]:
        """The factors of some Q at a time, and B_Qiμ for these orbitals."""
        step = max(1, BATCH // 8 // occupied.size)
        for start in range(0, len(self._factors), step):
            yield (some := self._factors[start : start + step]), half_turned(some, self.functions @ occupied)

    def _determinant(self, orbitals: Array, pairs: int, single: int) -> _Determinant:
        from pyscf import lib

        occupied, size = orbitals[:, : pairs + single], len(self.functions)
        weighted = (self.functions @ occupied * np.repeat([2.0, 1.0], [pairs, single])).T
        coulomb, (every, alone) = np.zeros(self._factors.shape[1]), np.zeros((2, size, size))
        for factors, half in self._halves(occupied):
            coulomb += np.tensordot(half, weighted, 2) @ factors
            for exchange, rows in (
                (every, half.reshape(-1, size)),
                (alone, half[:, pairs:].reshape(-1, size)),
            ):
                exchange += rows.T @ rows
        alpha = lib.unpack_tril(coulomb) - every
        focks = self._core + self.functions.T @ np.array([alpha, alpha + alone]) @ self.functions
        spins = zip(focks, (occupied, occupied[:, :pairs]), strict=True)
        energy = sum(np.sum(own * ((self._core + fock) @ own)) for fock, own in spins) / 2
        return _Determinant(orbitals, pairs, single, focks, float(energy))

    def solved(self, occupied: Array, single: int) -> _Determinant:
        """The stationary determinant next to these orbitals, of which the last `single` lose an electron.

        A hole is a saddle point, so each rotation takes its own Newton step, and DIIS joins those.
        """
        from pyscf.lib.diis import DIIS
        from scipy.linalg import expm, null_space

        pairs, filled = occupied.shape[1] - single, occupied.shape[1]
        blocks = occupied[:, :pairs], occupied[:, pairs:], null_space(occupied.T)
        state = self._determinant(np.hstack(blocks), pairs, single)
        start = np.hstack([_canonical(own, state.focks.mean(axis=0))[1] for own in blocks])
        occupations = np.arange(len(start)) < np.array([[filled], [pairs]])
        moves = 1.0 * occupations[:, None] - occupations[:, :, None]
        focks, angles, diis = start.T @ state.focks @ start, np.zeros(start.shape), DIIS()
        levels = np.einsum("spp->sp", focks)
        curvatures = np.sum(moves * (levels[:, :, None] - levels[:, None]), axis=0)
        # Between holes of one shell, as of equivalent atoms, it may vanish.
        curvatures = np.copysign(np.abs(curvatures).clip(min=0.2), curvatures + 0.2)
        diis.space, diis.verbose = 12, 0
        for _ in range(_CYCLES):
            gradient = np.sum(moves * focks, axis=0)
            if np.abs(gradient).max() < _GRADIENT:
                return state
            steps = -gradient / curvatures
            angles = diis.update(angles + steps, steps * np.abs(curvatures) ** 0.5)
            state = self._determinant(orbitals := start @ expm(angles), pairs, single)
            focks = orbitals.T @ state.focks @ orbitals
        raise ConvergenceError("Hartree-Fock for the hole does not converge")

    def correlation(self, state: _Determinant, smoothing: float) -> float:
        """Second order in semicanonical orbitals. The hole is the first of the empty β orbitals."""
        factors, gaps, total = [], [], 0.0
        for spin, filled in enumerate((state.pairs + state.single, state.pairs)[: 1 + state.single]):
            fock = state.focks[spin]
            (below, occupied), (above, empty) = (
                _canonical(own, fock) for own in np.split(state.orbitals, [filled], axis=1)
            )
            factors.append(self._excitations(occupied, self.functions @ empty))
            gaps.append(above - below[:, None])
            total -= (2 - state.single) * np.sum(((occupied.T @ fock @ empty) ** 2 / gaps[-1])[:, spin:])
        # Two spins, with the weights of their direct and their exchanged integrals.
        kinds = [(0, 0, 0.5, 0.5), (1, 1, 0.5, 0.5), (0, 1, 1, 0)] if state.single else [(0, 0, 2, 1)]
        for one, other, direct, exchanged in kinds:
            fills = np.logical_or.outer(*(np.arange(gaps[s].shape[1]) < s for s in (other, one)))
            for i, j in np.ndindex(len(gaps[one]), len(gaps[other])):
                if times := 1 if one != other else 1 + np.sign(i - j):
                    integrals = factors[other][j] @ factors[one][i].T
                    squares = (
                        times * integrals * (direct * integrals - (exchanged and exchanged * integrals.T))
                    )
                    steps = gaps[other][j][:, None] + gaps[one][i]
                    total -= np.sum(squares[fills] / (steps[fills] + 1j * smoothing)).real
                    steps[fills] = np.inf
                    total -= _PAIRS * np.sum(squares / steps)
        return float(total)

    def _excitations(self, occupied: Array, empty: Array) -> Array:
        """B_iaQ. The `empty` orbitals are columns over the AOs."""
        factors, end = np.empty((occupied.shape[1], empty.shape[1], len(self._factors))), 0
        for _, half in self._halves(occupied):
            factors[..., end : (end := end + len(half))] = (half @ empty).transpose(1, 2, 0)
        return factors


def _canonical(orbitals: Array, fock: Array) -> tuple[Array, Array]:
    energies, turn = np.linalg.eigh(orbitals.T @ fock @ orbitals)
    return energies, orbitals @ turn
