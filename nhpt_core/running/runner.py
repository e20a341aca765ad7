"""The means of one run: its executor, memory, checkpoint and progress callback."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from nhpt_core.arrays import Array
from nhpt_core.protocols.executor import Executor
from nhpt_core.protocols.provider import BLOCK_BYTES
from nhpt_core.running.checkpoint import Checkpoint, entry_key
from nhpt_core.running.threads import ThreadExecutor

Item = TypeVar("Item")
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Runner:
    executor: Executor = field(default_factory=ThreadExecutor)
    block_bytes: int = BLOCK_BYTES
    checkpoint: Checkpoint | None = None
    progress: Progress | None = None

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)

    def track(self, stage: str, items: Iterable[Item], total: int, done: int = 0) -> Iterator[Item]:
        self.report(stage, done, total)
        for count, item in enumerate(items, done + 1):
            yield item
            self.report(stage, count, total)

    def remember(
        self, identity: tuple[object, ...], compute: Callable[[], dict[str, Array]]
    ) -> dict[str, Array]:
        """compute(), or what it gave for the same identity before an interruption."""
        if self.checkpoint is None:
            return compute()
        key = entry_key(*identity)
        arrays = self.checkpoint.get(key)
        if arrays is None:
            arrays = compute()
            self.checkpoint.put(key, arrays)
        return arrays
