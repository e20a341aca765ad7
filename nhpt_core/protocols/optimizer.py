"""Where to sample η, and which points are stationary."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from nhpt_core.arrays import Array
from nhpt_core.results import StationaryPoint


@dataclass(frozen=True)
class Curves:
    """`energies[state, i]` at the ascending `etas[i]`, good to `noise` from one η to the next.

    `evaluate(states, etas)` gives the energy of each state at the η paired with it, in one pass.
    """

    etas: Array
    energies: Array
    evaluate: Callable[[Array, Array], Array]
    noise: float = 0.0


@dataclass(frozen=True)
class Minima:
    """One state's interior minima of |η dE/dη|, and of |η dU/dη| for U = E − η dE/dη."""

    plain: tuple[StationaryPoint, ...] = ()
    corrected: tuple[StationaryPoint, ...] = ()


@runtime_checkable
class EtaOptimizer(Protocol):
    """Says at which η to compute, and finds the stationary points of the curves."""

    def sample(self, etas: Array) -> Array:
        """The η to compute, given those asked for. With a single one, the states are reported there."""

    def minima(self, curves: Curves) -> list[Minima]:
        """The stationary points of each state."""
