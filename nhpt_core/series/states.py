"""The states of a reference space: at some η, or as paths that give them at any."""

from dataclasses import dataclass

import numpy as np

from nhpt_core.arrays import Array, dot, multiply
from nhpt_core.eigen.basis import real_span
from nhpt_core.eigen.follower import Follower, follow_columns


@dataclass(frozen=True)
class ReferenceStates:
    """Eigenpairs of the reference block as columns: q = basis @ coefficients, a real basis, qᵀq = 1."""

    etas: Array
    energies: Array
    basis: Array
    coefficients: Array

    @classmethod
    def of(cls, etas: Array, energies: Array, vectors: Array) -> "ReferenceStates":
        vectors = _normalised(vectors)
        if vectors.shape[1] >= len(vectors):
            return cls(etas, energies, np.eye(len(vectors)), vectors)
        axes, sizes = real_span(vectors, 1e-15)
        return cls(etas, energies, axes * sizes, multiply((axes / sizes).T, vectors))

    def __len__(self) -> int:
        return len(self.etas)

    @property
    def vectors(self) -> Array:
        return multiply(self.basis, self.coefficients)

    def beside(self, other: "ReferenceStates") -> "ReferenceStates":
        ours, theirs = self.coefficients, other.coefficients
        zeros = np.zeros((len(ours), len(other))), np.zeros((len(theirs), len(self)))
        return ReferenceStates(
            np.append(self.etas, other.etas),
            np.append(self.energies, other.energies),
            np.hstack([self.basis, other.basis]),
            np.block([[ours, zeros[0]], [zeros[1], theirs]]),
        )

    def take(self, columns: Array | slice) -> "ReferenceStates":
        return ReferenceStates(
            self.etas[columns], self.energies[columns], self.basis, self.coefficients[:, columns]
        )


def _normalised(vectors: Array) -> Array:
    # At an exceptional point itself qᵀq is 0; the diagnostics warn long before.
    return np.asarray(vectors / np.sqrt(dot(vectors, vectors) + 1e-100))


@dataclass(frozen=True)
class ReferencePaths:
    """Reference states at any η. In a large space they lie in `basis`, whose columns have lengths `sizes`."""

    followers: list[Follower]
    noise: float
    basis: Array | None = None
    sizes: Array | None = None

    def energies(self, states: Array, etas: Array) -> Array:
        return follow_columns(self.followers, states, etas)[0]

    def at(self, states: Array, etas: Array) -> ReferenceStates:
        energies, vectors = follow_columns(self.followers, states, etas)
        if self.basis is None or self.sizes is None:
            return ReferenceStates.of(etas, energies, vectors)
        return ReferenceStates(etas, energies, self.basis, _normalised(vectors) / self.sizes[:, None])
