"""H and W from files, and back: sparse and dense matrices, and the outputs of projected-CAP programs."""

from nhpt_matrix.plugin import export, read_matrices, read_projected

__all__ = ["export", "read_matrices", "read_projected"]
