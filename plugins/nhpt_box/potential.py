"""A radial potential, wherever it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nhpt_core import InputError
from nhpt_core.arrays import Array

WALL_HINT = "if a wall is too singular, cut it off with min(…, HEIGHT)"


@dataclass(frozen=True)
class Potential:
    """`knots` are radii at which the function is known not to be smooth."""

    function: Callable[[Array], Array]
    knots: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __call__(self, r: Array) -> Array:
        values = self.function(r)
        if (bad := ~np.isfinite(values)).any():
            hint = f"; {WALL_HINT}" if values[bad][0] > 0 else ""
            raise InputError(f"the potential is not a finite real number at r = {r[bad][0]:.6g}{hint}")
        return values
