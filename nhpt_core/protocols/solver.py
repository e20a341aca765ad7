"""How the states that were kept are computed along η."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from nhpt_core.arrays import Array
from nhpt_core.problem import Problem
from nhpt_core.results import Intruder, WaveFunction

if TYPE_CHECKING:
    from nhpt_core.series.references import ReferenceSpace


@dataclass(frozen=True)
class Seed:
    """A state at one η: its vector on the references, and the best energy known so far."""

    eta: float
    vector: Array
    energy: complex


@dataclass(frozen=True)
class Description:
    """One state at one η in full. `slope` is η dE/dη, where the solver has it from the vectors.

    `vector` need only hold the leading components unless wave functions were asked for.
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


class States(Protocol):
    """The seeds' states, numbered in their order. Each state is paired with the η at the same position.

    An optional attribute `failures` holds a line for each failure to converge along the range.
    """

    @property
    def noise(self) -> float:
        """How rough the energies may be from one η to the next."""

    def energies(self, states: Array, etas: Array) -> Array: ...

    def describe(self, states: Array, etas: Array) -> list[Description]: ...


@runtime_checkable
class Solver(Protocol):
    """A solver with a true attribute `whole_matrix` gets every basis function as a reference."""

    def follow(self, problem: Problem, space: "ReferenceSpace", seeds: Sequence[Seed]) -> States: ...
