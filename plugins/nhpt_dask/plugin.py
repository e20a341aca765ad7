"""The executor behind `--workers` and `--scheduler`."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from nhpt_core import Executor, InputError, hookimpl


def dask_executor(workers: int | None, scheduler: str | None) -> AbstractContextManager[Executor]:
    """A local Dask cluster of one-thread workers, or a running scheduler."""
    if (workers is None) == (scheduler is None):
        raise InputError("give either --workers, to start a local cluster, or --scheduler, to join one")
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"workers must be a whole number of at least 1, not {workers}")
    try:
        from nhpt_dask.cluster import joined_cluster, local_cluster
    except ImportError as error:
        raise InputError(
            f'a cluster needs Dask ({error}): run pip install ".[dask]" in a clone of nhpt'
        ) from None
    return joined_cluster(str(scheduler)) if workers is None else local_cluster(workers)


@hookimpl
def nhpt_executors() -> dict[str, Callable[..., AbstractContextManager[Executor]]]:
    return {"dask": dask_executor}
