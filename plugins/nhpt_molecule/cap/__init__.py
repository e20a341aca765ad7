"""Absorbing potentials as matrices between the atomic orbitals of a PySCF molecule."""
