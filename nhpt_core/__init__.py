"""Positions and widths of resonances by non-Hermitian perturbation theory.

The names in `__all__` are public. scipy, numba and matplotlib load only where they are used, so that the
command line starts quickly.
"""

from nhpt_core.api import converge, find_resonances
from nhpt_core.errors import ConvergenceError, InputError, ResonanceWarning
from nhpt_core.files import atomic_path
from nhpt_core.hooks import hookimpl
from nhpt_core.problem import Problem
from nhpt_core.protocols.accumulator import OrderAccumulator, SeriesBlock
from nhpt_core.protocols.executor import Executor
from nhpt_core.protocols.optimizer import Curves, EtaOptimizer, Minima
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
from nhpt_core.providers.stored import MatrixProvider
from nhpt_core.registry import Registry
from nhpt_core.results import (
    Convergence,
    ConvergenceStep,
    Extrapolation,
    Intruder,
    Profile,
    Resonance,
    Result,
    StationaryPoint,
    Trajectory,
    WaveFunction,
)
from nhpt_core.running.threads import thread_count
from nhpt_core.scan import Scan
from nhpt_core.storage import load_result, save_result
from nhpt_core.units import HARTREE_IN_EV

__all__ = [
    "BLOCK_BYTES",
    "HARTREE_IN_EV",
    "Block",
    "Convergence",
    "ConvergenceError",
    "ConvergenceStep",
    "Curves",
    "Diagonals",
    "EtaOptimizer",
    "Executor",
    "Extrapolation",
    "FunctionProvider",
    "IndexedProvider",
    "InputError",
    "Intruder",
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
    "thread_count",
]
