"""The blocks of a pass on a Dask cluster."""

from nhpt_dask.executor import DaskExecutor

__all__ = ["DaskExecutor"]
