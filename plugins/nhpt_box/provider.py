"""Stored matrices whose basis functions can be drawn."""

import numpy as np

from nhpt_core import MatrixProvider, ProviderInfo
from nhpt_core.arrays import Array, Labels, multiply


class ProfileProvider(MatrixProvider):
    """`functions` has a row of values at `positions` for each basis function."""

    def __init__(
        self, h: Array, w: Array, info: ProviderInfo, positions: Array, potential: Array, functions: Array
    ) -> None:
        super().__init__(h, w, info=info, check=False)
        self._positions, self._potential, self._functions = positions, potential, functions

    def profile(self, labels: Labels, coefficients: Array) -> tuple[Array, Array, Array]:
        values = multiply(self._functions[labels].T, np.asarray(coefficients)[:, None])
        return self._positions, self._potential, values[:, 0]
