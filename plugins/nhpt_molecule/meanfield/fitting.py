"""Density fitting: (pq|rs) = Σ_Q B_pqQ B_rsQ, with fitting functions Q that are adapted to the symmetry."""

import warnings
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from nhpt_core import threaded_map
from nhpt_core.arrays import Array, spans
from nhpt_core.stages import tracked
from nhpt_molecule.geometry.point_group import PointGroup
from nhpt_molecule.meanfield.basis import Basis
from nhpt_molecule.meanfield.orbitals import Orbitals, orthonormal_functions
from nhpt_molecule.meanfield.tensors import Key, Tensor, members

# Combinations of fitting functions with a smaller Coulomb self-energy would only magnify rounding errors.
_SMALLEST_REPULSION = 1e-9
# In hartree: the least that a natural fitting function adds to Σ (ip|ip) if the partial waves use it.
_LEAST_EXCHANGE = 1e-5
_EMPTY = 1e-13
_NUMBERS_AT_ONCE, _FITS_AT_ONCE, _IN_CACHE = 1 << 21, 16, 1 << 17


def fitting_molecule(mol: Any, basis: Basis) -> Any:
    """The molecule in its fitting basis: each element's JKFIT set, or one generated from its functions."""
    from pyscf import df, gto

    chosen = {}
    for atom in range(mol.natm):
        label, symbol = mol.atom_symbol(atom), mol.atom_pure_symbol(atom)
        name = basis[symbol].name if symbol in basis and not basis[symbol].potential else None
        # Pople's sets are paired with a fitting set that is too small for correlation.
        if label not in chosen and name and ("cc-pv" in name.lower() or "def2" in name.lower()):
            with warnings.catch_warnings(action="ignore"):
                made = df.make_auxbasis(gto.M(atom=symbol, basis={symbol: name}, spin=None, verbose=0))
            if isinstance(made[symbol], str):
                chosen[label] = made[symbol]
        if label not in chosen:
            chosen[label] = generated_functions(symbol, mol._basis[label])
    return df.addons.make_auxmol(mol, chosen)


def generated_functions(symbol: str, shells: list[Any]) -> list[Any]:
    """AutoAux's fitting functions for an atom's shells."""
    from pyscf import df, gto

    # It expects the momenta of the element's occupied shells, which a core potential may have taken away.
    # The last element of a kind then stands in.
    heaviest = {0: "He", 1: "Ca", 2: "Ba"}.get(max(shell[0] for shell in shells), symbol)
    element = min(symbol, heaviest, key=gto.charge)
    return list(df.autoaux(gto.M(atom=element, basis={element: shells}, spin=None, verbose=0))[element])


def factor_bytes(functions: int, fits: int, order: int) -> tuple[int, int]:
    """The memory of the factors between AOs, and of those between orbitals in a group of this order."""
    return 4 * functions**2 * fits + 24 * _FITS_AT_ONCE * functions**2, 8 * functions**2 * fits // order


def orthonormal_fits(fitting: Any, adapted: list[Array]) -> tuple[Array, Array]:
    """Combinations of the fitting functions that are orthonormal in their repulsion, and their irreps."""
    return orthonormal_functions(fitting.intor("int2c2e"), adapted, _SMALLEST_REPULSION)


def half_turned(packed: Array, orbitals: Array) -> Array:
    """X_Piμ = Σ_ν C_νi X_Pνμ, for symmetric matrices that are given by their lower triangles."""
    from pyscf import lib

    size, count = orbitals.shape
    half = np.empty((len(packed), count, size))
    # OpenMP's threads would take the cores from ours and from those of BLAS at every step.
    with lib.with_omp_threads(1):
        for low, high in spans(0, len(packed), max(1, _IN_CACHE // size**2)):
            np.matmul(orbitals.T, lib.unpack_tril(packed[low:high]), out=half[low:high])
    return half


def natural_fits(squares: Array, smallest: float) -> Array:
    """The eigenvectors of BᵀB whose eigenvalue is at least this, as columns."""
    weights, axes = np.linalg.eigh(squares)
    return np.asarray(axes[:, weights >= smallest])


@dataclass(frozen=True)
class FittedDensity:
    """The electrons' density, as `coefficients` of the fitting functions of `mol`.

    The columns of `exchange` combine those into orthonormal functions with these `irreps`, which suffice for
    the products with an occupied orbital.
    """

    mol: Any
    coefficients: Array
    exchange: Array
    irreps: Array


class FittedRepulsion:
    """The factors B between the AOs, as a lower triangle for each Q."""

    def __init__(self, mol: Any, fitting: Any, group: PointGroup) -> None:
        from pyscf import df

        self._fitting = fitting
        self._fits, self._irreps = orthonormal_fits(fitting, group.adapted_functions(fitting))
        packed, count = df.incore.aux_e2(mol, fitting, aosym="s2ij").T, len(self._irreps)
        for low, high in tracked("the integrals", spans(0, packed.shape[1], _NUMBERS_AT_ONCE // count)):
            packed[:count, low:high] = self._fits.T @ packed[:, low:high]
        self._packed = packed[:count]

    def coulomb_and_exchange(self, density: Array) -> tuple[Array, Array]:
        """The AO matrices J and K."""
        from pyscf import lib

        occupations, vectors = np.linalg.eigh(density)
        filled = occupations > _EMPTY * occupations.max()
        rows = np.ascontiguousarray((vectors[:, filled] * np.sqrt(occupations[filled])).T)

        def part(span: tuple[int, int]) -> Array:
            coulomb, exchange = np.zeros(self._packed.shape[1]), np.zeros(density.shape)
            for low, high in spans(*span, _FITS_AT_ONCE):
                halves = half_turned(self._packed[low:high], rows.T)
                coulomb += halves.reshape(len(halves), -1) @ rows.ravel() @ self._packed[low:high]
                flat = halves.reshape(-1, len(density))
                exchange += flat.T @ flat
            return np.array([lib.unpack_tril(coulomb), exchange])

        step = max(4 * _FITS_AT_ONCE, _NUMBERS_AT_ONCE // self._packed.shape[1])
        coulomb, exchange = reduce(np.add, threaded_map(part, spans(0, len(self._packed), step)))
        return coulomb, exchange

    def fitted(self, orbitals: Orbitals) -> FittedDensity:
        """The fit to the density of a closed shell, given all of its orbitals."""
        charges, exchange = np.zeros(len(self._irreps)), []
        rows = np.ascontiguousarray(orbitals.coefficients.T[orbitals.occupations > 0])
        # A slow electron has little part in the high and the deep orbitals.
        weighted = orbitals.coefficients / (1 + np.abs(orbitals.energies)) ** 2
        for own in members(self._irreps).values():
            products = np.empty((len(own), len(rows), len(orbitals)), dtype=np.float32)
            for low, high in spans(0, len(own), _FITS_AT_ONCE):
                halves = half_turned(self._packed[own[0] + low : own[0] + high], rows.T)
                charges[own[low:high]] = 2 * halves.reshape(len(halves), -1) @ rows.ravel()
                products[low:high] = halves @ weighted
            flat = products.reshape(len(own), -1)
            exchange.append(self._fits[:, own] @ natural_fits((flat @ flat.T).astype(float), _LEAST_EXCHANGE))
        irreps = np.repeat(np.unique(self._irreps), [own.shape[1] for own in exchange])
        return FittedDensity(self._fitting, self._fits @ charges, np.hstack(exchange), irreps)

    def between(self, orbitals: Array, irreps: Array, holes: int) -> "Factors":
        """Transform B to orbitals: `holes` occupied ones and then the virtual ones, each by irrep."""
        fits = members(self._irreps)
        factors = Factors(irreps, holes, {irrep: len(own) for irrep, own in fits.items()})
        tensors, rows = {kinds: factors.tensor(kinds) for kinds in ("oo", "ov", "vv")}, orbitals.T.copy()

        def turn(batch: tuple[int, int, int]) -> None:
            irrep, low, high = batch
            halves = half_turned(self._packed[fits[irrep][0] + low : fits[irrep][0] + high], rows.T)
            for kinds, tensor in tensors.items():
                for (p, q, fit), block in tensor.blocks.items():
                    if fit == irrep:
                        left, right = factors.orbitals[kinds[0]][p], factors.orbitals[kinds[1]][q]
                        turned = halves[:, left[0] : left[-1] + 1] @ orbitals[:, right]
                        block[:, :, low:high] = turned.transpose(1, 2, 0)

        batches = [
            (irrep, *span) for irrep, own in fits.items() for span in spans(0, len(own), _FITS_AT_ONCE)
        ]
        for _ in zip(threaded_map(turn, batches), tracked("the orbitals' integrals", batches), strict=True):
            pass
        return factors


class Factors:
    """B between orbitals, as tensors and as single integrals. The occupied orbitals are numbered first."""

    def __init__(self, irreps: Array, holes: int, fits: dict[int, int]) -> None:
        self.orbitals = {
            "o": members(irreps[:holes]),
            "v": {irrep: holes + own for irrep, own in members(irreps[holes:]).items()},
        }
        self._irreps = irreps
        self._rows = np.zeros((len(irreps), len(irreps)), dtype=int)
        used = dict.fromkeys(fits, 0)
        for first, second in ("oo", "ov", "vv"):
            for p, rows in self.orbitals[first].items():
                for q, columns in self.orbitals[second].items():
                    if p ^ q in used:
                        places = used[p ^ q] + np.arange(len(rows) * len(columns)).reshape(len(rows), -1)
                        self._rows[np.ix_(rows, columns)] = places
                        used[p ^ q] += places.size
        self._rows[holes:, :holes] = self._rows[:holes, holes:].T
        # A row for each pair of orbitals.
        self._tables = {fit: np.empty((used[fit], count)) for fit, count in fits.items()}

    def tensor(self, kinds: str) -> Tensor:
        """A view of B_ijQ, B_iaQ or B_abQ, for "oo", "ov" or "vv"."""
        blocks: dict[Key, Array] = {}
        for p, rows in self.orbitals[kinds[0]].items():
            for q, columns in self.orbitals[kinds[1]].items():
                if p ^ q in self._tables:
                    start = self._rows[rows[0], columns[0]]
                    table = self._tables[p ^ q][start : start + len(rows) * len(columns)]
                    blocks[p, q, p ^ q] = table.reshape(len(rows), len(columns), -1)
        return Tensor(blocks)

    def natural(self, least: float) -> dict[int, Array]:
        """For each irrep the combinations of Q that add at least this to Σ (ia|ia), in single precision."""
        return {fit: natural_fits(own, least).astype(np.float32) for fit, own in self._squares.items()}

    @cached_property
    def _squares(self) -> dict[int, Array]:
        squares: dict[int, Any] = {}
        for (_, _, fit), block in self.tensor("ov").blocks.items():
            flat = block.reshape(-1, block.shape[2])
            squares[fit] = squares.get(fit, 0) + flat.T @ flat
        return squares

    def repulsion(self, p: Array, q: Array, r: Array, s: Array, where: Array | bool = True) -> Array:
        """(pq|rs) for arrays of orbitals that broadcast together, and 0 outside `where`."""
        left, right, fits, others, wanted = np.broadcast_arrays(
            self._rows[p, q],
            self._rows[r, s],
            self._irreps[p] ^ self._irreps[q],
            self._irreps[r] ^ self._irreps[s],
            where,
        )
        values = np.zeros(left.shape)
        (allowed,) = np.nonzero((wanted & (fits == others)).ravel())
        for fit, table in self._tables.items():
            chosen, step = allowed[fits.flat[allowed] == fit], max(1, (1 << 16) // table.shape[1])
            for start in range(0, len(chosen), step):
                here = chosen[start : start + step]
                values.flat[here] = np.vecdot(table[left.flat[here]], table[right.flat[here]])
        return values
