"""Which basis functions are references."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from nhpt_core.arrays import Labels
from nhpt_core.protocols.problem import Problem
from nhpt_core.protocols.solver import Seed


@dataclass(frozen=True)
class Selection:
    """References that were chosen for the states `seeds`, of which the first has E₂ = `second_order`.

    `resume` comes back in the Problem of a later run with more references. `space` is the labels'
    ReferenceSpace, if the selector has built it.
    """

    labels: Labels
    seeds: tuple[Seed, ...] = ()
    second_order: complex | None = None
    resume: Any = None
    space: Any = None


@dataclass(frozen=True)
class SelectorTraits:
    """What a selector may declare, as its attribute `traits`.

    `takes` is the field of the Problem that it needs. One that `grows` chooses its own state and returns a
    Selection, so a study doubles its references from step to step.
    """

    takes: Literal["count", "window", "labels"] = "count"
    grows: bool = False


@runtime_checkable
class ReferenceSelector(Protocol):
    """Chooses the functions that are treated exactly. The series corrects for all the others."""

    def select(self, problem: Problem) -> Labels | Selection:
        """The references, each once. To bare labels the core adds the partners that a symmetry requires."""


def selector_traits(selector: ReferenceSelector) -> SelectorTraits:
    return getattr(selector, "traits", None) or SelectorTraits()
