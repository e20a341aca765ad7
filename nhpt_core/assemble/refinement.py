"""How far some vectors are from eigenvectors of the whole matrix, and steps that bring them closer."""

from dataclasses import dataclass

import numpy as np

from nhpt_core.arrays import Array, dot, real_columns
from nhpt_core.protocols import SupportsIndexing

# Second order in the residual is an estimate, and no bound.
_SAFETY = 2.0
_GOAL = 1e-9


@dataclass(frozen=True)
class Refined:
    """Columns with qᵀq = 1, their energies, and the errors that are left."""

    vectors: Array
    energies: Array
    errors: Array


def refined(provider: SupportsIndexing, etas: Array, vectors: Array, nearest: float, steps: int) -> Refined:
    """Each column has its own η. A distance from a diagonal element counts as `nearest` at least."""
    h, w = (diagonal[:, None] for diagonal in provider.diagonals(0, provider.size))
    q = vectors / np.sqrt(dot(vectors, vectors))
    images = _images(provider, etas, q)
    best = Refined(q.copy(), dot(q, images), np.full(len(etas), np.inf))
    columns = np.arange(len(etas))
    for step in range(steps + 1):
        energies = dot(q, images)
        # In place, since the vectors may be long.
        residuals: Array = -energies * q
        t: Array = -1j * etas[columns] * w
        residuals += images
        t += h
        t -= energies
        t[np.abs(t) < nearest] = nearest
        np.divide(residuals, t, out=t)
        errors = _SAFETY * np.abs(residuals * t).sum(axis=0)
        # Inside a spectrum a step may do harm, and then it is not kept.
        better = errors < best.errors[columns]
        best.vectors[:, columns[better]], best.errors[columns[better]] = q[:, better], errors[better]
        best.energies[columns[better]] = energies[better]
        if step == steps or not (going := better & (errors > _GOAL)).any():
            break
        columns = columns[going]
        q, images, residuals, t, energies = (part[..., going] for part in (q, images, residuals, t, energies))
        t -= q * dot(q, t)
        t_images = _images(provider, etas[columns], t)
        # The length at which the energy is stationary, to second order.
        lengths = dot(t, residuals) / dot(t, energies * t - t_images)
        sizes = np.sqrt(1 + lengths**2 * dot(t, t))
        q, images = (q + lengths * t) / sizes, (images + lengths * t_images) / sizes
    return best


def _images(provider: SupportsIndexing, etas: Array, vectors: Array) -> Array:
    h, w = (
        np.ascontiguousarray(own, dtype=float).view(complex) for own in provider.apply(real_columns(vectors))
    )
    images: Array = -1j * etas * w
    images += h
    return images
