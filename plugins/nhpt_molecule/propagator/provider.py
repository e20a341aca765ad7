"""The provider that anions and cations share: several sectors as one block-diagonal matrix."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from nhpt_core import IndexedProvider, ProviderInfo
from nhpt_core.arrays import Array, Labels
from nhpt_molecule.meanfield.orbitals import Orbitals
from nhpt_molecule.propagator.dyson import DysonOrbital
from nhpt_molecule.propagator.sector import Sector, numbers_at_once

Part = TypeVar("Part", bound=Sector)
_RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")


class AdcProvider(IndexedProvider, Generic[Part]):
    """The ADC matrix and the CAP in some irreps, with energies from the neutral molecule.

    `orbitals` are all particles or all holes. `neutral_energy` is a total energy, where it is known.
    """

    neutral_energy: float | None = None
    # The heavy stages are matrix products, so local workers are threads.
    threaded = True

    def __init__(self, sectors: Sequence[Part], orbitals: Orbitals, info: ProviderInfo) -> None:
        self._sectors, self._orbitals, self.info = tuple(sectors), orbitals, info
        self.parent, self.size = sectors[0].parent, sum(sector.size for sector in sectors)

    @cached_property
    def _labels(self) -> list[Array]:
        """The rising labels of each sector's functions. By default the sectors follow each other."""
        return np.split(np.arange(self.size), np.cumsum([sector.size for sector in self._sectors])[:-1])

    def split(self, labels: Labels) -> Iterator[tuple[Part, Array, Array, Array]]:
        """Sort labels by sector. Yields it, all its labels, places in `labels`, and its own numbers."""
        for sector, known in zip(self._sectors, self._labels, strict=True):
            places = labels if len(self._sectors) == 1 else np.searchsorted(known, labels)
            own = np.clip(places, 0, len(known) - 1)
            (chosen,) = np.nonzero(known[own] == labels)
            if len(chosen):
                yield sector, known, chosen, own[chosen]

    def diagonals(self, start: int, stop: int) -> tuple[Array, Array]:
        h, w = np.empty((2, stop - start))
        for sector, _, chosen, own in self.split(np.arange(start, stop)):
            h[chosen], w[chosen] = (diagonal[own] for diagonal in sector.diagonals)
        return h, w

    def apply(self, vectors: Array) -> tuple[Array, Array]:
        return self.product(np.arange(self.size), vectors)

    def product(self, labels: Labels, vectors: Array) -> tuple[Array, Array]:
        h = self._times(labels, vectors, lambda s: s.block, lambda s, rows: s.hamiltonian_times(rows))
        return h, self._cap_times(0, labels, vectors)

    def onset_change(self, labels: Labels, vectors: Array) -> Array:
        return self._cap_times(1, labels, vectors)

    def _cap_times(self, which: int, labels: Labels, vectors: Array) -> Array:
        return self._times(
            labels,
            vectors,
            lambda s: s.primary_cap(s.caps[which]),
            lambda s, rows: s.cap_times(s.caps[which], rows),
        )

    def _times(
        self,
        labels: Labels,
        vectors: Array,
        block: Callable[[Sector], Array],
        whole: Callable[[Sector, Array], Array],
    ) -> Array:
        """The product with an operator, given its primary `block` and its action on `whole` rows."""
        image = np.zeros(vectors.shape)
        for sector, _, chosen, own in self.split(labels):
            if own.max() < sector.count:
                image[chosen] = block(sector)[np.ix_(own, own)] @ vectors[chosen]
                continue
            source, target = _as_slice(chosen), _as_slice(own)
            part, step = vectors[source].T, max(2, 4 * numbers_at_once() // sector.size)
            present = [column for column, values in enumerate(part) if values.any()]
            for columns in (present[start : start + step] for start in range(0, len(present), step)):
                rows = np.zeros((len(columns), sector.size))
                for row, column in zip(rows, columns, strict=True):
                    row[target] = part[column]
                for row, column in zip(whole(sector, rows), columns, strict=True):
                    image[source, column] = row[target]
        return image

    def names(self, labels: Labels) -> list[str]:
        names = np.empty(len(labels), dtype=object)
        for sector, _, chosen, own in self.split(labels):
            names[chosen] = sector.names(own)
        return list(names)

    def amplitudes(self, labels: Labels, coefficients: Array) -> Array:
        """A state's primary part, as coefficients of all particles or all holes."""
        whole, orbital = np.zeros(self.size, dtype=complex), np.zeros(len(self._orbitals), dtype=complex)
        whole[labels] = coefficients
        for sector, known in zip(self._sectors, self._labels, strict=True):
            orbital[sector.orbitals] = whole[known[: len(sector.orbitals)]]
        return orbital

    def character(self, labels: Labels, coefficients: Array) -> str:
        """The name of the function with the most weight."""
        return self.names(np.asarray(labels)[[np.abs(coefficients).argmax()]])[0]

    def orbital(self, labels: Labels, coefficients: Array) -> DysonOrbital | None:
        amplitudes = self.amplitudes(labels, coefficients)
        charge = self.parent.mol.charge + (1 if self._orbitals.occupations.any() else -1)
        sign = f"{abs(charge) if abs(charge) > 1 else ''}{'+' * (charge > 0)}{'-' * (charge < 0)}"
        sign, state = sign.translate(_RAISED), self.character(labels, coefficients)
        return DysonOrbital.of(self.parent, self._orbitals.coefficients, amplitudes, sign, state)


def _as_slice(places: Array) -> Array | slice:
    """Consecutive places as a slice, which is much faster."""
    return slice(places[0], places[-1] + 1) if np.all(np.diff(places) == 1) else places
