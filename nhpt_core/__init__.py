"""Positions and widths of resonances by non-Hermitian perturbation theory.

The names in `__all__` are public. They load at the first use of one, so that the command line can set up
the threads before numpy starts them. scipy, numba and matplotlib load only where they are used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nhpt_core.api import converge, find_resonances, scan
    from nhpt_core.base.errors import ConvergenceError, InputError, ResonanceWarning
    from nhpt_core.base.files import atomic_path
    from nhpt_core.base.threads import thread_count, threaded_map
    from nhpt_core.base.units import HARTREE_IN_EV
    from nhpt_core.protocols.accumulator import OrderAccumulator, SeriesBlock
    from nhpt_core.protocols.executor import Executor
    from nhpt_core.protocols.optimizer import Curves, EtaOptimizer, Minima
    from nhpt_core.protocols.problem import Problem
    from nhpt_core.protocols.provider import (
        BLOCK_BYTES,
        Block,
        Diagonals,
        MatrixElementProvider,
        Partition,
        ProviderInfo,
    )
    from nhpt_core.protocols.selector import ReferenceSelector
    from nhpt_core.providers.indexed import IndexedProvider
    from nhpt_core.providers.matrix_free import FunctionProvider, OperatorProvider
    from nhpt_core.providers.scaled import ScaledProvider
    from nhpt_core.providers.stored import MatrixProvider
    from nhpt_core.registry import Registry
    from nhpt_core.registry.hooks import hookimpl
    from nhpt_core.results import (
        Channel,
        Convergence,
        ConvergenceStep,
        Extrapolation,
        Intruder,
        Level,
        Profile,
        Resonance,
        Result,
        StationaryPoint,
        Trajectory,
        WaveFunction,
    )
    from nhpt_core.results.emission import Emission
    from nhpt_core.results.scan import Scan
    from nhpt_core.results.storage import load_result, save_result

__all__ = [
    "BLOCK_BYTES",
    "HARTREE_IN_EV",
    "Block",
    "Channel",
    "Convergence",
    "ConvergenceError",
    "ConvergenceStep",
    "Curves",
    "Diagonals",
    "Emission",
    "EtaOptimizer",
    "Executor",
    "Extrapolation",
    "FunctionProvider",
    "IndexedProvider",
    "InputError",
    "Intruder",
    "Level",
    "MatrixElementProvider",
    "MatrixProvider",
    "Minima",
    "OperatorProvider",
    "OrderAccumulator",
    "Partition",
    "Problem",
    "Profile",
    "ProviderInfo",
    "ReferenceSelector",
    "Registry",
    "Resonance",
    "ResonanceWarning",
    "Result",
    "ScaledProvider",
    "Scan",
    "SeriesBlock",
    "StationaryPoint",
    "Trajectory",
    "WaveFunction",
    "atomic_path",
    "converge",
    "find_resonances",
    "hookimpl",
    "load_result",
    "save_result",
    "scan",
    "thread_count",
    "threaded_map",
]
_HOMES = (
    "api",
    "base.errors",
    "base.files",
    "base.threads",
    "base.units",
    "protocols.accumulator",
    "protocols.executor",
    "protocols.optimizer",
    "protocols.problem",
    "protocols.provider",
    "protocols.selector",
    "providers.indexed",
    "providers.matrix_free",
    "providers.scaled",
    "providers.stored",
    "registry",
    "registry.hooks",
    "results",
    "results.emission",
    "results.scan",
    "results.storage",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home in _HOMES:
            members = vars(import_module(f"{__name__}.{home}"))
            for public in members.keys() & __all__:
                globals().setdefault(public, members[public])
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
