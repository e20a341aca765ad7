"""A partition's numbered pieces of work, on the run's executor."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from nhpt_core.arrays import Labels
from nhpt_core.base.machine import release_freed_memory
from nhpt_core.protocols.provider import MatrixElementProvider, Partition
from nhpt_core.protocols.runner import Runner

Outcome = TypeVar("Outcome")


class _Work(Generic[Outcome]):
    """A pure function of an index. It travels without its partition, which a worker builds once."""

    def __init__(
        self, references: Labels, block_bytes: int, partition: Partition, task: Callable[[Any, int], Outcome]
    ) -> None:
        self._references, self._block_bytes, self._task = references, block_bytes, task
        self._partition: Partition | None = partition
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_partition": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def __call__(self, provider: MatrixElementProvider, index: int) -> Outcome:
        with self._lock:
            if self._partition is None:
                self._partition = provider.partition(self._references, self._block_bytes)
        return self._task(self._partition, index)


class PartitionedBasis:
    """A provider's basis, split at the references `labels`."""

    def __init__(self, provider: MatrixElementProvider, labels: Labels, runner: Runner) -> None:
        self.provider, self.labels, self.runner = provider, labels, runner
        self.partition = provider.partition(labels, runner.block_bytes)

    def __len__(self) -> int:
        return len(self.labels)

    @contextmanager
    def shared_out(self, task: Callable[[Any, int], Outcome], indices: range) -> Iterator[Iterator[Outcome]]:
        """task(partition, index) for each index, in order."""
        release_freed_memory()
        work = _Work(self.labels, self.runner.block_bytes, self.partition, task)
        outcomes = self.runner.executor.map(work, self.provider, indices)
        try:
            yield outcomes
        finally:
            if hasattr(outcomes, "close"):
                outcomes.close()
