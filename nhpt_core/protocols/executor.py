"""Where the blocks of a pass run."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol, TypeVar, runtime_checkable

from nhpt_core.base.threads import threaded_map
from nhpt_core.protocols.provider import MatrixElementProvider

Outcome = TypeVar("Outcome")


@runtime_checkable
class Executor(Protocol):
    """It may also have `workers`, the number of its processes, and `for_one_run()`.

    That gives the executor which a run then uses, and which may trust that no provider changes meanwhile.
    """

    def map(
        self,
        work: Callable[[MatrixElementProvider, int], Outcome],
        provider: MatrixElementProvider,
        indices: Sequence[int],
    ) -> Iterator[Outcome]:
        """work(provider, index) for each index, in that order.

        `work` is pure and picklable, and keeps its partition between calls. The provider is the same
        from pass to pass, so a cluster needs it once. The caller may abandon the iterator early.
        """


class ThreadExecutor:
    def map(
        self,
        work: Callable[[MatrixElementProvider, int], Outcome],
        provider: MatrixElementProvider,
        indices: Sequence[int],
    ) -> Iterator[Outcome]:
        return threaded_map(partial(work, provider), indices)
