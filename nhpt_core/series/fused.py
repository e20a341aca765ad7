"""E₂ of a large block for many η in one compiled loop, with no array of rows × η."""

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.base.compiling import cached_kernel
from nhpt_core.protocols.provider import Block
from nhpt_core.series.blocks import EXACT_ZERO
from nhpt_core.series.states import ReferenceStates

# Rows whose couplings and sums stay in the first-level cache.
_TILE = 256


def second_order_sums(block: Block, states: ReferenceStates) -> Array:
    """Σ b²/(E₀ − d) for each column, over a block of real elements."""
    coefficients = np.ascontiguousarray(states.coefficients.T, complex)
    energies, etas = np.array(states.energies, complex), np.array(states.etas, float)
    w_coupling = np.empty((0, 0)) if block.w_coupling is None else block.w_coupling
    probability = np.empty(0) if block.probability is None else block.probability
    parts = (block.h_diagonal, block.w_diagonal, block.h_coupling, w_coupling, probability)
    sums = np.zeros(len(states), complex)
    _add_rows(*(np.require(part, float, ["C", "W"]) for part in parts), coefficients, energies, etas, sums)
    return sums


@cached_kernel(fastmath={"contract", "reassoc"}, error_model="numpy")
def _add_rows(
    h_diagonal: Array,
    w_diagonal: Array,
    h_coupling: Array,
    w_coupling: Array,
    probability: Array,
    coefficients: Array,
    energies: Array,
    etas: Array,
    sums: Array,
) -> None:
    count = h_coupling.shape[1]
    # The directions are rows here, those of H and then those of W, so that the loops run over functions.
    tile, weights = np.empty((2 * count, _TILE)), np.ones(_TILE)
    real, imaginary = np.empty(_TILE), np.empty(_TILE)
    for start in range(0, len(h_diagonal), _TILE):
        size, has_w = min(_TILE, len(h_diagonal) - start), False
        for i in range(size):
            for k in range(count):
                tile[k, i] = h_coupling[start + i, k]
            for k in range(w_coupling.shape[1]):
                tile[count + k, i] = w_coupling[start + i, k]
                has_w |= tile[count + k, i] != 0
            if len(probability):
                weights[i] = 1 / probability[start + i]
        h, w = h_diagonal[start : start + size], w_diagonal[start : start + size]
        for column in range(len(etas)):
            eta, energy = etas[column], energies[column]
            for i in range(size):
                real[i] = imaginary[i] = 0.0
            for k in range(2 * count if has_w else count):
                factor = coefficients[column, k] if k < count else -1j * eta * coefficients[column, k - count]
                for i in range(size):
                    real[i] += factor.real * tile[k, i]
                    imaginary[i] += factor.imag * tile[k, i]
            total_real = total_imaginary = 0.0
            for i in range(size):
                x, y = energy.real - h[i], energy.imag + eta * w[i]
                x = x if x else EXACT_ZERO
                p, q = real[i] * real[i] - imaginary[i] * imaginary[i], 2 * real[i] * imaginary[i]
                scale = weights[i] / (x * x + y * y)
                total_real += (p * x + q * y) * scale
                total_imaginary += (q * x - p * y) * scale
            sums[column] += complex(total_real, total_imaginary)
