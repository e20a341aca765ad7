"""Which basis functions are references."""

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from nhpt_core.arrays import Labels
from nhpt_core.problem import Problem

if TYPE_CHECKING:
    from nhpt_core.search.adaptive import Growth


@runtime_checkable
class ReferenceSelector(Protocol):
    def select(self, problem: Problem) -> "Labels | Growth":
        """The references' labels, each once. The core adds the partners that a symmetry requires.

        The adaptive selector returns its own record instead, which also holds the state it grew them for.
        """
