"""Putting the occupied orbitals first. Molpro and Psi4 list orbitals irrep by irrep, not by energy."""

from dataclasses import replace

import numpy as np

from nhpt_core.arrays import Array
from nhpt_molecule.integrals import Integrals, pair_index

_LEAST_GAIN = 1e-6


def occupied_first(integrals: Integrals, alpha: int, beta: int, by_energy: bool) -> Array:
    """The orbitals by falling occupation in the lowest determinant found, then as they are or `by_energy`."""
    numbers = np.arange(integrals.orbitals)
    pairs = pair_index(numbers[:, None], numbers)
    coulomb = integrals.two_electron[pair_index(pairs.diagonal()[:, None], pairs.diagonal())]
    exchange = integrals.two_electron[pair_index(pairs, pairs)]
    core = integrals.one_electron.diagonal()

    def fock(filled: Array) -> Array:
        return np.asarray(core + filled.sum(axis=0) @ coulomb - filled @ exchange)

    def relaxation(matrix: Array) -> Array:
        return np.asarray((matrix.diagonal()[:, None] + matrix.diagonal()) / 2 - matrix)

    def descend(ranks: Array) -> tuple[float, Array]:
        """Exchange the occupations of two orbitals for as long as that lowers the energy."""
        filled = np.array([ranks < alpha, ranks < beta], dtype=float)
        for _ in range(4 * len(ranks)):
            moved, levels = filled[:, :, None] - filled[:, None], fock(filled)
            change = (moved * (levels[:, None] - levels[:, :, None]) - moved**2 * relaxation(exchange)).sum(
                axis=0
            )
            change += moved.sum(axis=0) ** 2 * relaxation(coulomb)
            p, q = np.unravel_index(change.argmin(), change.shape)
            if change[p, q] > -_LEAST_GAIN:
                break
            filled[:, [p, q]] = filled[:, [q, p]]
        return float(np.sum(filled * (core + fock(filled))) / 2), filled

    (energy, filled), (other_energy, other) = descend(numbers), descend(core.argsort(kind="stable").argsort())
    if other_energy < energy - _LEAST_GAIN:
        filled = other
    within = fock(filled).mean(axis=0).round(8) if by_energy else numbers
    return np.asarray(np.lexsort((within, -filled.sum(axis=0))))


def reordered(integrals: Integrals, order: Array) -> Integrals:
    """Orbital p of the result is orbital order[p]."""
    high, low = np.tril_indices(len(order))
    old, grid = pair_index(order[high], order[low]), np.ix_(order, order)
    two_electron = np.empty_like(integrals.two_electron)
    for pair, source in enumerate(old):
        start = pair * (pair + 1) // 2
        two_electron[start : start + pair + 1] = integrals.two_electron[pair_index(source, old[: pair + 1])]
    return replace(
        integrals,
        one_electron=integrals.one_electron[grid],
        two_electron=two_electron,
        cap=None if integrals.cap is None else integrals.cap[grid],
        irreps=None if integrals.irreps is None else integrals.irreps[order],
    )
