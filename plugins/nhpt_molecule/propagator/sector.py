"""What the ADC matrices of an anion and a cation have in common.

The primary functions, with one particle or one hole, come first. The complement follows. Vectors are rows.
"""

from abc import ABC, abstractmethod

import numpy as np

from nhpt_core import thread_count, threaded_map
from nhpt_core.arrays import Array
from nhpt_core.stages import tracked
from nhpt_core.text import memory_limit
from nhpt_molecule.meanfield.orbitals import Orbitals
from nhpt_molecule.meanfield.parent import Parent
from nhpt_molecule.meanfield.tensors import Tensor, members, operator_matrix
from nhpt_molecule.propagator.attachment import static_term
from nhpt_molecule.propagator.methods import Method

NUMBERS_AT_ONCE = 1 << 22


def numbers_at_once() -> int:
    """The size of a batch, which is less where memory is short."""
    return min(NUMBERS_AT_ONCE, memory_limit() // 2000)


def threads_for(size: int) -> int:
    """All threads, if each can hold so many bytes. Or else one, which leaves the cores to BLAS."""
    return thread_count() if 25 * size * thread_count() < memory_limit() else 1


def self_energy(method: Method, orbitals: Orbitals, others: Orbitals, factors: Tensor) -> Array:
    """The second-order term between all particles or all holes, if the method has it.

    `others` are the orbitals of the other kind, which the first index of the `factors` runs over.
    """
    own, summed = (
        {irrep: part.energies[chosen] for irrep, chosen in members(part.irreps).items()}
        for part in (orbitals, others)
    )
    terms = [(irrep, i, energy) for irrep, energies in summed.items() for i, energy in enumerate(energies)]

    def part(term: tuple[int, int, float]) -> Tensor:
        irrep, i, energy = term
        return static_term(factors.part(irrep, slice(i, i + 1)), factors, summed, own, energy)

    threads = threads_for(40 * len(others) * len(orbitals) ** 2)
    parts = threaded_map(part, tracked("the self-energy", terms), most_threads=threads)
    total = sum(parts if method.primary == 2 else (), Tensor({}))
    matrix = operator_matrix(total, orbitals.irreps)
    return np.asarray((matrix + matrix.T) / 2)


class Sector(ABC):
    """The ADC matrix and the CAP within one irrep. A subclass supplies the complement.

    `primary` is H between all particles or all holes, whose irreps are `irreps`. The sector takes `count`
    of these, at the positions `orbitals`, and `block` is H between them.
    """

    size: int

    def __init__(self, parent: Parent, primary: Array, irreps: Array, irrep: int) -> None:
        self.parent, self.irrep = parent, irrep
        self.orbitals = np.flatnonzero(irreps == irrep)
        self.count = len(self.orbitals)
        self.block = primary[np.ix_(self.orbitals, self.orbitals)]

    @property
    def caps(self) -> tuple[Array, Array]:
        """W and W′ − W, as `cap_times` takes them: here between the parent's particles."""
        return self.parent.cap, self.parent.later_cap - self.parent.cap

    def hamiltonian_times(self, rows: Array) -> Array:
        x, y = rows[:, : self.count], rows[:, self.count :]
        return np.hstack([x @ self.block + self.back_coupling(y), self.complement_image(x, y)])

    def cap_times(self, cap: Array, rows: Array) -> Array:
        """The product with one of the `caps`. It leaves holes alone."""
        x, y = rows[:, : self.count], rows[:, self.count :]
        return np.hstack([x @ self.primary_cap(cap), *self.complement_cap(cap, y)])

    @property
    @abstractmethod
    def diagonals(self) -> tuple[Array, Array]:
        """The diagonal elements of H and W."""

    @abstractmethod
    def back_coupling(self, y: Array) -> Array:
        """H y in the primary functions, for rows y in the complement."""

    @abstractmethod
    def complement_image(self, x: Array, y: Array) -> Array:
        """H (x + y) in the complement, for rows with the primary part x and the rest y."""

    @abstractmethod
    def primary_cap(self, cap: Array) -> Array:
        """The CAP between the primary functions."""

    @abstractmethod
    def complement_cap(self, cap: Array, y: Array) -> list[Array]:
        """W y for rows y in the complement, as consecutive groups of columns."""

    @abstractmethod
    def names(self, functions: Array) -> list[str]:
        """What to call these functions in a report."""
