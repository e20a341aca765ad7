"""Solvers beyond fourth order, used by name: dense, arnoldi, subspace, series and pade."""

__all__: list[str] = []
