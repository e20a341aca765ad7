"""Orders 3 and 4: one product of H and W with the few directions that ψ₁ spans."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nhpt_core.arrays import Array, Labels, dot, multiply, squared_norms
from nhpt_core.eigen.basis import SharedBasis
from nhpt_core.errors import InputError
from nhpt_core.protocols.accumulator import SeriesBlock
from nhpt_core.protocols.provider import Block, SupportsProduct
from nhpt_core.protocols.solver import Seed
from nhpt_core.providers.indexed import IndexedProvider
from nhpt_core.series.blocks import coupled, first_order, pieces
from nhpt_core.series.passes import gather, run_pass
from nhpt_core.series.references import ReferenceSpace, ReferenceStates

_COLUMNS_AT_ONCE = 12
# Up to this many functions a product costs next to nothing, so no direction is dropped.
_SMALL_COMPLEMENT = 2000


def first_order_vectors(space: ReferenceSpace, seeds: Sequence[Seed], etas: Array) -> Array:
    """q + ψ₁ of each seed's state at each η, in the whole basis, to start an exact solver.

    An intruder's amplitude is cut to 1, so that it cannot drown the state.
    """
    assert isinstance(space.provider, IndexedProvider)
    numbers = np.repeat(np.arange(len(seeds)), len(etas))
    states = space.follow(seeds, etas.min(), etas.max(), rough=True).at(numbers, np.tile(etas, len(seeds)))
    vectors = np.zeros((space.provider.size, len(states)), dtype=complex)
    vectors[space.labels] = states.vectors
    complement = gather(space, states.basis)
    if complement is not None:
        psi1 = first_order(complement, slice(0, len(complement)), states).psi1
        vectors[complement.labels[np.arange(len(complement))]] = psi1 / np.maximum(1, np.abs(psi1))
    return vectors


class HigherOrders:
    """Keeps the directions it has multiplied, so that an η between those it has seen costs no product."""

    def __init__(self, space: ReferenceSpace) -> None:
        if not isinstance(space.provider, SupportsProduct):
            raise InputError("orders 3 and 4 need a provider with the method product(labels, vectors)")
        self._provider, self._space = space.provider, space
        self._basis: SharedBasis | None = None
        self._t_images: list[tuple[Array, Array]] = []
        self._outer: ReferenceSpace | None = None

    def run(self, states: ReferenceStates, empty: Sequence[Any], *, beyond: bool) -> list[Any]:
        """Copies of the `empty` accumulators, filled. `beyond` adds the functions that only ψ₁ couples to."""
        collectors = copy.deepcopy(list(empty))
        complement = gather(self._space, states.basis)
        if complement is None:
            return collectors
        labels = np.concatenate([self._space.labels, complement.labels[np.arange(len(complement))]])
        self._basis = basis = self._basis or SharedBasis(len(complement), partial(self._multiply, labels))
        coefficients = self._expand(basis, complement, states)
        if not len(basis):
            return collectors
        off_diagonal = replace(
            complement,
            h_coupling=basis.h_images - complement.h_diagonal[:, None] * basis.vectors,
            w_coupling=basis.w_images - complement.w_diagonal[:, None] * basis.vectors,
        )
        for rows in pieces(len(complement), len(states)):
            piece = first_order(complement, rows, states)
            s = coupled(off_diagonal, rows, states.etas, coefficients)
            piece = replace(piece, s=s, psi2=piece.g * s, space=self._space)
            for collector in collectors:
                collector.add(piece)
        references = self._reference_block(states, coefficients)
        for collector in collectors:
            collector.add(references)
        if beyond and not isinstance(self._provider, IndexedProvider):
            outer = self._beyond(labels, basis, coefficients, states, empty)
            for collector, part in zip(collectors, outer, strict=True):
                collector.merge(part)
        return collectors

    def _expand(self, basis: SharedBasis, complement: Block, states: ReferenceStates) -> Array:
        """ψ₁ as coefficients of the basis, which first grows to hold it."""
        tolerance = 1e-14 if len(complement) <= _SMALL_COMPLEMENT else 1e-8
        # New directions cost a pass, so a later call may be a little less exact than the first.
        tolerance *= 30 if len(basis) else 1
        at_once = int(np.clip(self._space.runner.block_bytes // (64 * len(complement)), 1, _COLUMNS_AT_ONCE))
        groups = -(-len(states) // at_once)
        parts = []
        for group in range(groups):
            # Interleaved, so that the first group spans the range and the others add little.
            columns = slice(group, None, groups)
            psi1 = first_order(complement, slice(0, len(complement)), states.take(columns)).psi1
            lengths = np.sqrt(squared_norms(psi1)) + 1e-300
            basis.extend(psi1 / lengths, tolerance)
            parts.append((columns, basis.coefficients(psi1)))
        basis.multiply_new()
        coefficients = np.zeros((len(basis), len(states)), dtype=complex)
        for columns, part in parts:
            coefficients[: len(part), columns] = part
        return coefficients

    def _multiply(self, labels: Labels, vectors: Array) -> tuple[Array, Array]:
        count, report = len(self._space), self._space.runner.report
        report("the product with H and W", 0, 1)
        h, w = self._provider.product(labels, np.vstack([np.zeros((count, vectors.shape[1])), vectors]))
        report("the product with H and W", 1, 1)
        self._t_images.append((h[:count].copy(), w[:count].copy()))
        return h[count:], w[count:]

    def _reference_block(self, states: ReferenceStates, coefficients: Array) -> SeriesBlock:
        h, w = (np.hstack(images) for images in zip(*self._t_images, strict=True))
        t = multiply(h, coefficients) - 1j * states.etas * multiply(w, coefficients)
        q, zero = states.vectors, np.zeros_like(t)
        t -= q * dot(q, t)
        psi2 = self._space.resolve(states.etas, states.energies, q, t)
        return SeriesBlock(self._space.labels, states.etas, states.energies, zero, zero, zero, t, psi2, False)

    def _beyond(
        self,
        labels: Labels,
        basis: SharedBasis,
        coefficients: Array,
        states: ReferenceStates,
        empty: Sequence[Any],
    ) -> list[Any]:
        """For determinants, the triple and quadruple excitations: the complement of the complement."""
        self._outer = self._outer or ReferenceSpace(self._space.provider, labels, self._space.runner)
        sizes = np.sqrt(squared_norms(coefficients.T) / len(states)) + 1e-300
        vectors = np.vstack([np.zeros((len(self._space), len(basis))), basis.vectors * sizes])
        psi1 = ReferenceStates(states.etas, states.energies, vectors, coefficients / sizes[:, None])
        return run_pass(self._outer, psi1, empty, "fourth order", as_second_order=True)
