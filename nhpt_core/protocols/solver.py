"""How the states that were kept are computed along η."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from nhpt_core.arrays import Array
from nhpt_core.protocols.problem import Problem
from nhpt_core.protocols.provider import Reduction
from nhpt_core.results import Intruder, WaveFunction


@dataclass(frozen=True)
class Seed:
    """A state at one η: its vector on the references, and the best energy known so far."""

    eta: float
    vector: Array
    energy: complex


@dataclass(frozen=True)
class Description:
    """One state at one η in full. `slope` is η dE/dη, where the solver has it from the vectors.

    `vector` need only hold the leading components unless wave functions were asked for. A solver without a
    CAP may give `fluxes`: rows of each function's share in the width, one for each estimate of it.
    `left` is the left eigenvector, on the labels of `vector`, where the matrix is not symmetric.
    """

    energy: complex
    vector: WaveFunction
    error: float | None
    slope: complex | None = None
    terms: dict[str, complex] = field(default_factory=dict)
    converged: bool = True
    reference_weight: float | None = None
    intruder: Intruder | None = None
    properties: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    fluxes: Array | None = None
    left: Array | None = None


class States(Protocol):
    """The seeds' states, numbered in their order. Each state is paired with the η at the same position.

    An optional attribute `failures` holds a line for each failure to converge along the range. An
    optional method `widen(problem)` makes them serve a wider range, for which they are else followed anew.
    """

    @property
    def noise(self) -> float:
        """How rough the energies may be from one η to the next."""

    def energies(self, states: Array, etas: Array) -> Array: ...

    def describe(self, states: Array, etas: Array) -> list[Description]: ...


@runtime_checkable
class SupportsTerms(Protocol):
    """States that give their first terms apart, which a convergence study extrapolates."""

    def zeroth_order(self, states: Array, etas: Array) -> Array: ...

    def second_order(self, states: Array, etas: Array) -> Array: ...


@dataclass(frozen=True)
class SolverTraits:
    """What a solver may declare, as its attribute `traits`. Without any, it is taken to be local.

    With `whole_matrix` it gets every basis function as a reference. A `truncated` one sums the series
    through the problem's order, with its accumulators, in passes that serve all states and all η.
    A `local` one pays for each state and each decade of η, and leaves sparse matrices sparse. One that
    works `without_cap` is asked at η = 0 alone, for the widths of the references' states.
    """

    whole_matrix: bool = False
    truncated: bool = False
    local: bool = False
    without_cap: bool = False


@runtime_checkable
class Solver(Protocol):
    """Computes the states that were kept, along η. It may declare `SolverTraits`."""

    def follow(self, problem: Problem, space: Any, seeds: Sequence[Seed]) -> States:
        """`space` is the ReferenceSpace that the seeds' vectors lie in."""


@dataclass(frozen=True)
class Subspace:
    """States that a solver found by itself: a `reduction` whose basis is in the provider's functions.

    The search went from `floor` to the reduction's ceiling. With a `threshold`, the levels under it are
    bound. `error(eta, energy, vector)` says how far an eigenpair is from one of the whole matrix.
    """

    reduction: Reduction
    floor: float
    threshold: float | None
    error: Callable[[float, complex, Array], float]


@runtime_checkable
class SupportsSearch(Protocol):
    """A solver that needs no references. It is then asked to follow the states within its own subspaces."""

    def search(self, problem: Problem) -> Sequence[Subspace]:
        """At least one, which may be empty. With an `open_range`, the problem has no η."""


def solver_traits(solver: Solver) -> SolverTraits:
    """A true attribute `whole_matrix` declares that trait too."""
    whole = bool(getattr(solver, "whole_matrix", False))
    return getattr(solver, "traits", None) or SolverTraits(whole_matrix=whole, local=not whole)
