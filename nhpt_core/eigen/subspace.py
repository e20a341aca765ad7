"""Eigenpairs of a large H − iηW over a range of η, from one real subspace."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from nhpt_core.arrays import Array, dot, multiply, spans, squared_norms
from nhpt_core.base.errors import InputError
from nhpt_core.base.interpolation import log_grid
from nhpt_core.base.machine import memory_in_use, memory_limit, release_freed_memory
from nhpt_core.eigen.basis import SharedBasis, real_span
from nhpt_core.eigen.follower import DensePencil, follow_columns, start_followers
from nhpt_core.eigen.pencil import Pencil, Product
from nhpt_core.protocols.solver import Seed

logger = logging.getLogger(__name__)

# The spacing, in ln η, of the points whose residuals are expanded, and of those that are checked at the end.
_WORKING_STEP = 0.6
_CHECKING_STEP = 0.15
_ITERATIONS = 150
_NEW_PER_STATE = 8
_KEPT_PER_STATE = 100
_COLUMNS_AT_ONCE = 8
# For each function: a vector with its images, a copy and its share of a product; and the other work arrays.
_BYTES_PER_VECTOR, _BYTES_BESIDE = 48, 1200
_FEWEST_VECTORS = 32
# The interpreter alone may exceed a small budget. That is no reason to refuse so few bytes.
_NEGLIGIBLE_BYTES = 1e8


@dataclass(frozen=True)
class Residuals:
    """For each column: ‖r‖, the estimate ‖r‖ ‖r/(E − d)‖ of the energy's error, and r/(E − d)."""

    norms: Array
    errors: Array
    corrections: Array


def _room(size: int) -> int:
    """How many vectors of this size fit into the memory that is left."""
    release_freed_memory()
    limit, used = memory_limit(), memory_in_use()
    least = size * (_BYTES_BESIDE + _FEWEST_VECTORS * _BYTES_PER_VECTOR)
    free = max(limit - used, min(limit, _NEGLIGIBLE_BYTES))
    if least > free:
        raise InputError(
            f"the states of {size:,} functions need {least / 1e9:.3g} GB beside the {used / 1e9:.2g} GB "
            f"in use, more than the {limit / 1e9:.3g} GB of memory"
        )
    return int((free / size - _BYTES_BESIDE) / _BYTES_PER_VECTOR)


def _in_batches(apply: Product, most: int, vectors: Array) -> tuple[Array, Array]:
    if vectors.shape[1] <= most:
        return apply(vectors)
    parts = (np.ascontiguousarray(vectors[:, low:high]) for low, high in spans(0, vectors.shape[1], most))
    h, w = zip(*map(apply, parts), strict=True)
    return np.hstack(h), np.hstack(w)


class SharedSubspace:
    """Davidson's method for all η at once: each product with H and W serves every η and every state.

    A state is the eigenvector most like its seed at the seed's η, followed from there.
    """

    def __init__(self, pencil: Pencil, seeds: Sequence[Seed], start: Array, tolerance: float) -> None:
        self._pencil, self._seeds, self._tolerance = pencil, seeds, tolerance
        self._room = _room(len(start))
        self.basis = SharedBasis(len(start), partial(_in_batches, pencil.apply, self._room // 4))
        self.basis.extend(start / np.sqrt(squared_norms(start)), 1e-5, 16 * len(seeds))
        self.basis.multiply_new()
        self._solve_small()

    def converge(self, low: float, high: float, progress: Callable[[int, int], None]) -> float:
        """Expand until all is converged from `low` to `high`. Returns 0, or the residual it gave up at."""
        working = self.columns(log_grid(low, high, _WORKING_STEP / (1 if self._tolerance > 1e-12 else 2)))
        checking = self.columns(log_grid(low, high, _CHECKING_STEP))
        first_error = None
        for iteration in range(_ITERATIONS):
            residuals = self.residuals(*working)
            if residuals.errors.max() <= self._tolerance:
                errors = self._errors(*checking)
                if errors.max() <= self._tolerance:
                    progress(100, 100)
                    return 0.0
                worst = np.argsort(errors)[-min(4, int(np.sum(errors > self._tolerance))) :]
                working = np.append(working[0], checking[0][worst]), np.append(working[1], checking[1][worst])
                residuals = self.residuals(*working)
            error = residuals.errors.max()
            first_error = first_error or error
            logger.debug("subspace %d: %d vectors, error %.1e", iteration, len(self.basis), error)
            digits = [np.log(max(value / self._tolerance, 1.001)) for value in (error, first_error)]
            progress(int(100 * max(0.0, 1 - digits[0] / digits[1])), 100)
            if not self._expand(residuals, checking):
                break
        progress(100, 100)
        return float(residuals.norms.max())

    def solve(self, states: Array, etas: Array) -> tuple[Array, Array]:
        """The energies, and the unit coefficients of their vectors in the basis."""
        return follow_columns(self._followers, states, etas)

    def residuals(self, states: Array, etas: Array) -> Residuals:
        energies, coefficients = self.solve(states, etas)
        release_freed_memory()
        residuals = self.basis.images(coefficients, etas)
        vectors = multiply(self.basis.vectors, coefficients)
        residuals -= energies * vectors
        corrections = self._pencil.precondition(residuals, etas, energies, vectors)
        norms = np.sqrt(squared_norms(residuals))
        errors = norms * np.sqrt(squared_norms(corrections)) / np.abs(dot(coefficients, coefficients))
        return Residuals(norms, errors, corrections)

    def _errors(self, states: Array, etas: Array) -> Array:
        groups = np.array_split(np.arange(len(etas)), -(-len(etas) // _COLUMNS_AT_ONCE))
        return np.concatenate([self.residuals(states[group], etas[group]).errors for group in groups])

    def columns(self, etas: Array) -> tuple[Array, Array]:
        """Each state at each η. One that was seeded without a CAP stays so."""
        own = [etas if seed.eta else np.zeros(1) for seed in self._seeds]
        return np.repeat(np.arange(len(own)), list(map(len, own))), np.concatenate(own)

    def _expand(self, residuals: Residuals, checking: tuple[Array, Array]) -> bool:
        count = len(self._seeds)
        new = min(_NEW_PER_STATE * count, self._room // 4)
        if len(self.basis) > min(_KEPT_PER_STATE * (count + 1) // 2, self._room - new):
            # Restart from the span of the current solutions, which bounds the memory.
            self.basis.contract(
                real_span(self.solve(*checking)[1], 1e-12)[0][:, : min(40 * count, self._room // 2)]
            )
        pending = residuals.errors > self._tolerance / 4
        corrections = residuals.corrections[:, pending]
        # Even weights would spend directions on columns that are nearly done; true ones would starve them.
        weights = (residuals.errors[pending] / residuals.errors.max()) ** 0.25
        corrections *= weights / np.sqrt(squared_norms(corrections))
        added = self.basis.extend(corrections, 1e-2, new)
        added = added or self.basis.extend(corrections, 1e-9, new)
        release_freed_memory()
        self.basis.multiply_new()
        self._solve_small()
        return added > 0

    def _solve_small(self) -> None:
        anchors = self.basis.coefficients(np.column_stack([seed.vector for seed in self._seeds]))
        self.small = DensePencil(self.basis.h, self.basis.w)
        self._followers = start_followers(self.small, [seed.eta for seed in self._seeds], anchors)
