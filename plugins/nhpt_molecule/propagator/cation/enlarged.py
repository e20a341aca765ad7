"""The parent's molecule with other functions on some atoms, and its three-index integrals in batches."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.meanfield.basis import Basis
from nhpt_molecule.meanfield.fitting import fitting_molecule, generated_functions, orthonormal_fits

BATCH = 1 << 22


class Enlarged:
    """`mol` has the `shells` on these atoms, in place of their own, and `fitting` has functions to suit."""

    def __init__(self, mol: Any, basis: Basis, shells: dict[int, list[Any]]) -> None:
        from pyscf import df

        atoms, own, fits = list(mol.atom), {}, {}
        for atom, functions in shells.items():
            label = f"{mol.atom_symbol(atom)}2"
            atoms[atom], own[label] = (label, atoms[atom][1]), functions
        self.mol = mol.copy().build(atom=atoms, basis=mol.basis | own)
        for label, atom in {self.mol.atom_symbol(atom): atom for atom in shells}.items():
            fits[label] = generated_functions(mol.atom_pure_symbol(atom), self.mol._basis[label])
        self.fitting = df.addons.make_auxmol(self.mol, fitting_molecule(mol, basis).basis | fits)

    @property
    def identity(self) -> tuple[Array, ...]:
        return self.mol.atom_coords(), self.mol._bas[:, :4], np.concatenate(self.mol.bas_exps())

    @property
    def pairs(self) -> int:
        return int(self.mol.nao * (self.mol.nao + 1) // 2)

    def fits(self, adapted: list[Array] | None = None) -> tuple[Array, Array]:
        return orthonormal_fits(self.fitting, adapted or [np.eye(self.fitting.nao)])

    def integrals(self, mol: Any) -> Iterator[tuple[slice, Array]]:
        """Some fitting functions P at a time, with (P|μν) for the functions μ ≥ ν of `mol`."""
        from pyscf import gto

        both, starts = gto.conc_mol(mol, self.fitting), self.fitting.ao_loc
        tables = both._atm, both._bas, both._env
        screening = gto.moleintor.make_cintopt(*tables, "int3c2e_sph")
        batches = starts[:-1] // max(16, 2 * BATCH // mol.nao**2)
        edges = [*np.unique(batches, return_index=True)[1].tolist(), self.fitting.nbas]
        for first, last in pairwise(edges):
            shells = 0, mol.nbas, 0, mol.nbas, mol.nbas + first, mol.nbas + last
            packed = gto.moleintor.getints3c("int3c2e_sph", *tables, shells, aosym="s2ij", cintopt=screening)
            yield slice(starts[first], starts[last]), packed.T


def fitted(fits: Array, integrals: Array) -> Array:
    """B_Q… from (P|…). It takes the place of the `integrals`."""
    rows, step = integrals.reshape(len(fits), -1), max(1, BATCH // 4 // len(fits))
    for start in range(0, rows.shape[1], step):
        rows[: fits.shape[1], start : start + step] = fits.T @ rows[:, start : start + step]
    return integrals[: fits.shape[1]]
