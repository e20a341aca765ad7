"""From atomic orbitals to `Integrals`, with the frozen orbitals folded into H and W."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from nhpt_core import InputError, threaded_map
from nhpt_core.arrays import Array
from nhpt_core.text import check_memory
from nhpt_molecule.integrals import Integrals, pair_index

# Relative to the largest element. Where symmetry forbids a smaller one, it is a rounding error.
_ROUNDING = 1e-9
_SLICES, _BYTES_PER_N4 = 3, 2.7
_ROWS_AT_ONCE = 16


def import_pyscf() -> ModuleType:
    try:
        import pyscf
    except ImportError:
        raise InputError('molecules need PySCF: run pip install ".[molecule]" in a clone of nhpt') from None
    module: ModuleType = pyscf
    return module


@contextmanager
def one_thread() -> Iterator[None]:
    """For sums whose order, and so whose last digits, would depend on the threads."""
    with threadpool_limits(1), import_pyscf().lib.with_omp_threads(1):
        yield


def check_repulsion_fits(mol: Any) -> None:
    # The transformation holds the packed integrals before and after it, and a slice of its first half.
    check_memory(int(_BYTES_PER_N4 * int(mol.nao) ** 4), f"a basis of {mol.nao} functions")


def repulsion_integrals(mol: Any) -> Array:
    """(μν|κλ), 8-fold packed."""
    check_repulsion_fits(mol)
    return np.asarray(mol.intor("int2e", aosym="s8"))


def transformed(
    core: Array,
    repulsion: Array,
    cap: Array | None,
    nuclear_energy: float,
    coefficients: Array,
    *,
    frozen: int = 0,
    irreps: Array | None = None,
    irrep_names: Iterable[str] = (),
    basis_irreps: Array | None = None,
) -> Integrals:
    """The first `frozen` columns of `coefficients` stay doubly occupied. Each must be purely of its irrep.

    `basis_irreps` are those of the functions that the integrals are given in, if each has one.
    """
    from pyscf import scf

    inner, outer = coefficients[:, :frozen], coefficients[:, frozen:]
    irreps = None if irreps is None else irreps[frozen:]

    with one_thread():
        density = 2 * inner @ inner.T
        coulomb, exchange = scf.hf.dot_eri_dm(repulsion, density, hermi=1)
        field = coulomb - exchange / 2
        one_electron = _between(outer, core + field, irreps)
        absorber = None if cap is None else _between(outer, cap, irreps)
        core_energy = nuclear_energy + np.sum(density * (core + field / 2))
        core_cap = 0.0 if cap is None else np.sum(density * cap)
    if irreps is not None and basis_irreps is not None and _has_small_blocks(basis_irreps):
        two_electron = _block_by_block(repulsion, outer, basis_irreps, irreps)
    else:
        two_electron = _in_orbitals(repulsion, outer)
        if irreps is not None:
            _clear_forbidden(two_electron, irreps)
    numbers = {name: number for number, name in enumerate(irrep_names)}
    return Integrals(one_electron, two_electron, absorber, core_energy, core_cap, irreps, numbers)


def _in_orbitals(repulsion: Array, orbitals: Array) -> Array:
    """(pq|rs), packed like `repulsion`, for a slice of p at a time. Each row is one thread's work."""
    size, count = orbitals.shape
    rows, across = _triangle(size), np.ascontiguousarray(orbitals.T)
    repulsion, result = np.ascontiguousarray(repulsion), np.empty(_triangle(_triangle(count)))

    def turned(packed: Array, low: int, high: int) -> Array:
        """Columns over pairs of functions, as columns over the orbitals q ≤ p, for p from `low` to `high`."""
        left = across[low:high] @ packed.take(square, axis=0).reshape(size, -1)
        both = across[:high] @ left.reshape(high - low, size, -1)
        kept = np.flatnonzero(np.arange(high) <= np.arange(low, high)[:, None])
        return np.asarray(both.reshape(-1, packed.shape[1]).take(kept, axis=0))

    def first_half(half: Array, low: int, high: int, start: int) -> None:
        stop = min(start + _ROWS_AT_ONCE, rows)
        half[:, start:stop] = turned(_unpacked_columns(repulsion, rows, start, stop), low, high)

    def second_half(half: Array, first: int, start: int) -> None:
        packed = np.ascontiguousarray(half[start : start + _ROWS_AT_ONCE].T)
        # Only the pairs up to a row's own are kept.
        high = int(np.searchsorted(_triangle(np.arange(count + 1)), first + start + packed.shape[1]))
        for pair, row in enumerate(turned(packed, 0, high).T, first + start):
            result[_triangle(pair) : _triangle(pair + 1)] = row[: pair + 1]

    square = pair_index(*np.indices((size, size))).ravel()
    edges = np.unique(np.round(count * np.sqrt(np.linspace(0, 1, _SLICES + 1))).astype(int)).tolist()
    for low, high in pairwise(edges):
        half = np.empty((_triangle(high) - _triangle(low), rows))
        list(threaded_map(partial(first_half, half, low, high), range(0, rows, _ROWS_AT_ONCE)))
        list(threaded_map(partial(second_half, half, _triangle(low)), range(0, len(half), _ROWS_AT_ONCE)))
        del half
    return result


def _has_small_blocks(irreps: Array) -> bool:
    pairs = (irreps[:, None] ^ irreps).ravel()
    return bool(3 * np.bincount(pairs).max() <= len(pairs))


def _block_by_block(repulsion: Array, orbitals: Array, old_irreps: Array, new_irreps: Array) -> Array:
    """As `_in_orbitals`, where symmetry leaves only the pairs of one irrep to turn among themselves."""
    result = np.zeros(_triangle(_triangle(len(new_irreps))))

    def pairs_of(irreps: Array, irrep: int) -> tuple[Array, Array]:
        p, q = np.tril_indices(len(irreps))
        kept = irreps[p] ^ irreps[q] == irrep
        return p[kept], q[kept]

    def turn(irrep: int) -> None:
        (p, q), (a, b) = pairs_of(old_irreps, irrep), pairs_of(new_irreps, irrep)
        old, new = pair_index(p, q), pair_index(a, b)
        block = np.empty((len(old), len(old)))
        for row, pair in enumerate(old):
            block[row, : row + 1] = block[: row + 1, row] = repulsion[_triangle(pair) + old[: row + 1]]
        for _ in range(2):
            half = np.empty((len(new), block.shape[1]))
            for lower in np.unique(np.minimum(new_irreps[a], new_irreps[b])):
                rows = np.flatnonzero(np.minimum(old_irreps[p], old_irreps[q]) == lower)
                own = np.flatnonzero(np.minimum(new_irreps[a], new_irreps[b]) == lower)
                left, right = orbitals[p[rows]], orbitals[q[rows]] * (1 + (p != q)[rows, None]) / 2
                rotation = left[:, a[own]] * right[:, b[own]] + right[:, a[own]] * left[:, b[own]]
                half[own] = rotation.T @ block[rows]
            block = half.T
        for row, pair in enumerate(new):
            result[_triangle(pair) + new[: row + 1]] = half[row, : row + 1]

    list(threaded_map(turn, np.unique(new_irreps[:, None] ^ new_irreps).tolist()))
    return result


def _unpacked_columns(packed: Array, size: int, start: int, stop: int) -> Array:
    """Some columns of a symmetric matrix that is stored as its lower triangle."""
    columns, some = np.empty((size, stop - start)), np.arange(start, stop)
    columns[:start] = sliding_window_view(packed, start)[_triangle(some)].T
    columns[start:stop] = packed[pair_index(some[:, None], some)]
    columns[stop:] = sliding_window_view(packed, stop - start)[_triangle(np.arange(stop, size)) + start]
    return columns


def _triangle(count: Any) -> Any:
    return count * (count + 1) // 2


def _between(orbitals: Array, matrix: Array, irreps: Array | None) -> Array:
    result: Array = orbitals.T @ matrix @ orbitals
    if irreps is not None:
        result[(irreps[:, None] != irreps) & (np.abs(result) < _ROUNDING * np.abs(result).max())] = 0
    return np.asarray((result + result.T) / 2)


def _clear_forbidden(packed: Array, irreps: Array) -> None:
    """Nearly dependent functions magnify these rounding errors until they look like broken symmetry."""
    pairs = (irreps[:, None] ^ irreps)[np.tril_indices(len(irreps))].astype(np.int8)
    for pair, irrep in enumerate(pairs):
        start = pair * (pair + 1) // 2
        packed[start : start + pair + 1][pairs[: pair + 1] != irrep] = 0
