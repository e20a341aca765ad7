"""Slater determinants as a basis, with no matrix stored."""

from nhpt_molecule.determinants.provider import DeterminantProvider

__all__ = ["DeterminantProvider"]
