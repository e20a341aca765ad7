"""What one run asks for, as selectors and solvers see it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from nhpt_core.arrays import Array
from nhpt_core.protocols.provider import MatrixElementProvider
from nhpt_core.running.runner import Runner

if TYPE_CHECKING:
    from nhpt_core.protocols.accumulator import OrderAccumulator
    from nhpt_core.search.adaptive import Growth

# The half-width, in ln η, of the difference that gives η dE/dη at a fixed η.
STENCIL = 0.005


@dataclass(frozen=True)
class Problem:
    """`near` and `window` are on the scale of the provider's diagonal. `etas` ascend.

    `count` and `order` are None where the user left them open. The fields after `wave_functions` are private.
    """

    provider: MatrixElementProvider
    etas: Array
    count: int | None = None
    near: complex | None = None
    window: tuple[float, float] | None = None
    order: int | None = None
    tolerance: float | None = None
    wave_functions: bool = False

    accumulators: "tuple[OrderAccumulator, ...]" = ()
    runner: Runner = field(default_factory=Runner)
    # How far correlation and the CAP move the zero from its diagonal element, at each η.
    zero_shift: Callable[[Array], Array] = np.zeros_like
    wide_range: bool = False
    ground_state: bool = False
    grown: "Growth | None" = None
    second_order_goal: float | None = None

    @property
    def fixed_eta(self) -> bool:
        return len(self.etas) == 1

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest η at which a state may be asked for."""
        margin = np.exp(STENCIL) if self.fixed_eta else 1.0
        return float(self.etas[0] / margin), float(self.etas[-1] * margin)
